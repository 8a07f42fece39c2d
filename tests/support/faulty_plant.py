"""The simulator's server, with tags that a test writes and faults that it switches."""

import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import numpy as np

from brothsense_sim import Tag, parse_fault
from brothsense_sim.server import TagServer
from tests.support.processes import PATIENCE_S


@asynccontextmanager
async def faulty_server(history=True):
    server = TagServer("127.0.0.1", 0, history=history, writable=True)
    await server.prepare()
    await server.start()
    try:
        yield server
    finally:
        await server.stop()


async def add_reactor(server, name, time=None, **values):
    await server.add_reactor(name, [Tag(tag, "", "", np.zeros(1)) for tag in values])
    for tag, value in values.items():
        await server.write(name, tag, value, time or datetime.now(UTC))


async def switch(server, *faults):
    """Only these are in force from now on. They are written without a start: `overflow=2`."""
    texts = [fault.replace("=", "@0=") if "=" in fault else f"{fault}@0" for fault in faults]
    await server.set_faults(map(parse_fault, texts), datetime.now(UTC))


async def until(condition, patience_s=PATIENCE_S / 4):
    async with asyncio.timeout(patience_s):
        while not condition():  # noqa: ASYNC110 (it may be anything)
            await asyncio.sleep(0.02)
