"""Three hundred reactors, each with ten tags that change every second on one OPC UA server."""

import asyncio
import time
from contextlib import closing

import numpy as np

from brothsense import times
from brothsense.signals.offgas import AMBIENT
from brothsense.store.database import Database
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import RunTable
from brothsense_sim import SCENARIOS, simulate
from brothsense_sim.recording import Tag
from brothsense_sim.server import TagServer
from tests.benchmarks.serving.watching import delay_s, memory_mb, processor_s
from tests.support.instances import Instance
from tests.support.plant import node
from tests.support.processes import repeating, wait_for
from tests.support.timing import duration, header, row, verdict

NAMES = [f"R{number}" for number in range(1, 301)]
CYCLE_S = 30
SCENARIO = SCENARIOS["penicillin"]


def measure(folder, url, quick):
    asyncio.run(_measure(folder, url, CYCLE_S * (3 if quick else 10)))


async def _measure(folder, url, seconds):
    culture, server = simulate(SCENARIO), TagServer("127.0.0.1", 0, history=False)
    wiring = {name: own for each in SCENARIO.instruments for name, own in each.wiring.items()}
    wiring |= {gas: (gas, {"unit": "%"}) for gas in AMBIENT}
    steady = {gas: np.full(len(culture.time_h), level) for gas, level in AMBIENT.items()}
    tags = culture.tags | {gas: Tag(gas, "%", gas, values) for gas, values in steady.items()}
    tags = [tags[tag] for tag, _ in wiring.values()]

    async def show(second):
        instant = times.now()
        values = {t.name: np.interp(second / 3600, culture.time_h, t.values) for t in tags}
        for name in NAMES:
            for tag, value in values.items():
                await server.write(name, tag, value + second * 1e-9, times.to_datetime(instant))
            await asyncio.sleep(0)  # a write does not yield, and the server must go on answering
        return instant

    await server.prepare()
    for name in NAMES:
        await server.add_reactor(name, tags)
    await show(0)
    await server.start()
    common = {"model": "penicillin", "cycle": f"{CYCLE_S} s", "diagnosis": True}
    common["opcua"] = {"url": server.url}
    reactors = {
        name: common
        | {"signals": {s: keys | {"node": node(f"{name}.{t}")} for s, (t, keys) in wiring.items()}}
        for name in NAMES
    }
    try:
        with Instance(folder, url, reactors) as instance:
            await asyncio.to_thread(_start_runs, instance)
            with closing(Database(url, folder)) as database:
                await _watch(instance, database, show, server, list(wiring), seconds)
    finally:
        await server.stop()


def _start_runs(instance):
    """All at one instant, so that all their cycles fall due together."""
    instance.ready()
    wait_for(lambda: instance.api.get(f"../{NAMES[-1]}").json()["connection"]["connected"])
    start = {"name": "crowd", "started_at": times.to_text(times.now())}
    for name in NAMES:
        instance.api.post(f"../{name}/runs", json=start).raise_for_status()


async def _watch(instance, database, show, server, signals, seconds):
    def look():
        return delay_s(database, NAMES, CYCLE_S * 1000), memory_mb(instance)

    sent, start, used_s = [], time.monotonic(), processor_s(instance)
    with repeating(look, 0.25) as seen:
        for second in range(1, seconds + 1):
            await asyncio.sleep(max(start + second - time.monotonic(), 0))
            sent.append(await show(second))
    taken_s, used_s = time.monotonic() - start, processor_s(instance) - used_s
    await server.flush()
    instance.process.terminate()
    assert await asyncio.to_thread(instance.process.wait) == 0
    lost = 0
    for name in NAMES:
        run = RunTable(database, name).active()
        for signal in signals:
            kept = ReadingLog(database, run).readings(signal, 0, 2**60, 0)
            lost += len(set(sent) - set((kept.times + run.started_at).tolist()))
    delay, memory = np.max(seen, axis=0)
    count = len(sent) * len(NAMES) * len(signals)
    header(f"{len(NAMES)} reactors for {taken_s:.0f} s", "measured", "target")
    row("the latest cycle, after its end", duration(delay), verdict("none missed", delay < CYCLE_S))
    row(f"readings lost, of {count:,}", lost, verdict("none", not lost))
    row("memory at most", f"{memory:.0f} MB", verdict("1.5 GB", memory < 1500))
    row("processor", f"{used_s / taken_s:.0%} of a core", "")
