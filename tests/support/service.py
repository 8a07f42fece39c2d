"""The whole service in a thread of the test's process, behind real HTTP."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import contextmanager

from brothsense import times
from brothsense.api.server import bind, serving
from brothsense.config.loading import build_config
from tests.support.models import MONOD
from tests.support.processes import client_for

START = "2026-03-02T08:00:00Z"


def at(hours):
    return times.to_text(times.parse(START, None, "") + round(hours * 3_600_000))


def monod_reactor(folder, **keys):
    (folder / "monod.toml").write_text(MONOD)
    return {"model": "monod.toml", "clock": "source", **keys}


@contextmanager
def served(folder, reactors, **service):
    """Yields a client for the routes of R1. Its `service` is the running service."""
    config = build_config(
        {"service": {"timezone": "Europe/Vienna", **service}, "reactors": reactors}, "test", folder
    )
    started, stop = Future(), threading.Event()

    async def main(listener):
        async with serving(config, listener) as running:
            started.set_result(running)
            await asyncio.to_thread(stop.wait)
        leaked = asyncio.all_tasks() - {asyncio.current_task()}
        assert not leaked

    def run(listener):
        try:
            asyncio.run(main(listener))
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    with bind("127.0.0.1", 0) as listener, client_for(listener.getsockname()[1]) as client:
        thread = threading.Thread(target=run, args=[listener])
        thread.start()
        try:
            client.service = started.result()
            yield client
        finally:
            client.close()
            stop.set()
            thread.join()
