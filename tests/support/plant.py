"""An asyncua server that tests set by hand, and the service that follows it."""

import asyncio
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from time import sleep

import numpy as np
from asyncua import Server, ua

from brothsense import times
from brothsense.store.readings import ReadingLog
from brothsense_sim.history import History
from tests.support.service import monod_reactor, served

NOW = object()


def node(name):
    return f"nsu=urn:plant;s={name}"


class HandPlant:
    """In each of the `decoys`, a namespace before the plant's, every tag reads -1."""

    def __init__(self, decoys=(), prepare=None, port=0):
        self._decoys, self._prepare, self.port = decoys, prepare, port
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._names, self.history = set(), History()

    def __enter__(self):
        self._thread.start()
        self.call(self._start())
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        return self

    def __exit__(self, *_):
        self.call(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def set(self, name, value, kind=None, *, status="Good", time=NOW, history=True, writable=False):
        if time is NOW:
            sleep(0.002)  # of two values in one millisecond, history gives only the later
            time = datetime.now(UTC)
        variant = ua.Variant(value, kind and ua.VariantType[kind])
        code = getattr(ua.StatusCodes, status) if isinstance(status, str) else status
        stamp = times.to_datetime(time) if isinstance(time, int) else time
        reading = ua.DataValue(variant, ua.StatusCode(code), SourceTimestamp=stamp)
        self.call(self._set(name, reading, history and stamp, writable))

    def get(self, name):
        return self.server.iserver.aspace.read_attribute_value(
            ua.NodeId(name, self.index), ua.AttributeIds.Value
        )

    async def _start(self):
        self.server = server = Server()
        await server.init()
        # Like many a PLC, it advertises a name that only it knows.
        server.set_endpoint("opc.tcp://plc.invalid:4840")
        server.socket_address = ("127.0.0.1", self.port)
        server.set_match_discovery_endpoint_url(False)
        server.set_match_discovery_client_ip(False)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.iserver.history_manager.set_storage(self.history)
        self._decoys = [await server.register_namespace(uri) for uri in self._decoys]
        self.index = await server.register_namespace("urn:plant")
        if self._prepare:
            await self._prepare(server)
        await server.start()
        self.port = server.bserver.port

    async def _stop(self):
        await self.server.stop()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        await self._loop.shutdown_default_executor()

    async def _set(self, name, reading, history, writable):
        objects, own = self.server.nodes.objects, ua.NodeId(name, self.index)
        if name not in self._names:
            self._names.add(name)
            for index in self._decoys:
                await objects.add_variable(ua.NodeId(name, index), name, -1.0)
            variable = await objects.add_variable(
                own, ua.QualifiedName(name, self.index), reading.Value
            )
            await variable.set_writable(writable)
        if history:
            self.history.add(own, reading)
        await self.server.write_attribute_value(own, reading)


def secured_by(identity):
    async def prepare(server):
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.iserver.certificate, server.iserver.private_key = identity.certificate, identity.key

    return HandPlant(prepare=prepare)


def reactor_on(folder, url, signals, opcua=(), **keys):
    """`signals` holds the name of each one's tag, or its whole table."""
    tables = {
        name: {"node": node(given)} if isinstance(given, str) else given
        for name, given in signals.items()
    }
    connection = {"url": url, "interval": "50 ms", "timeout": "30 s", **dict(opcua)}
    keys = {"clock": "wall", "cycle": "200 ms", **keys}
    return monod_reactor(folder, signals=tables, opcua=connection, **keys)


@contextmanager
def following(folder, url, signals, opcua=(), service=(), **keys):
    reactors = {"R1": reactor_on(folder, url, signals, opcua, **keys)}
    with served(folder, reactors, **dict(service)) as api:
        yield api


def state(api):
    return api.get("../R1").json()


def signal(api, name):
    return state(api)["signals"][name]


def problem(api):
    return state(api)["connection"]["problem"] or ""


def journal(api, name):
    """A signal's readings in the latest run, as times and values, with None for a gap."""
    reactor = api.service.reactor("R1")
    reactor.ownership.flush()
    series = ReadingLog(reactor.database, reactor.runs.latest()).readings(name, -1, 2**60, 1)
    return [(int(t), None if np.isnan(v) else float(v)) for t, v in zip(*series, strict=True)]


def values(api, name):
    return [value for _, value in journal(api, name)]
