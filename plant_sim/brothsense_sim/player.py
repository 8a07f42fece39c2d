"""Play recorded runs in (sped-up) real time, over OPC UA and HTTP."""

import asyncio
import heapq
import itertools
import logging
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from operator import itemgetter
from typing import Any, Literal, Self

import httpx
import numpy as np

from brothsense_sim import lab, service
from brothsense_sim.errors import PlantError
from brothsense_sim.faults import KINDS, Fault, parse_faults
from brothsense_sim.nodes import WRITABLE
from brothsense_sim.recording import Recording
from brothsense_sim.server import TagServer

log = logging.getLogger(__name__)

SHORTEST_SLEEP_S = 0.05
SUBSCRIBER_PATIENCE_S = 30

# A time in hours, a reactor, and what happens then. A number is a row of its readings.
Entry = tuple[float, str, int | lab.Message | Literal["switch", "restamp"]]
_TIME = itemgetter(0)


class Player(ABC):
    """Reactors behind one OPC UA server, and their lab.

    Entering it records the runs and serves their first readings; `run` plays the rest. Port 0
    takes a free port. Without a `service_url` there is no lab. Faults strike every reactor.
    """

    started_at: datetime
    """Process time zero; set on entering."""
    recordings: dict[str, Recording]
    """Each reactor's whole run, with its truth; set on entering."""

    def __init__(
        self,
        name: str,
        *,
        speed: float,
        port: int = 4840,
        reactors: Sequence[str] = ("R1",),
        service_url: str | None = None,
        host: str = "127.0.0.1",
        faults: Sequence[Fault | str] = (),
        history: bool = True,
        end_previous: bool = False,
        writable: bool = False,
    ) -> None:
        _check(host, port, speed, reactors)
        self.name, self.speed, self._reactors = name, speed, reactors
        self.faults = parse_faults(faults)
        self._service_url = None if service_url is None else service.parse_service_url(service_url)
        self._end_previous = end_previous
        self._client: httpx.AsyncClient | None = None
        writable |= any(f.tag in WRITABLE or f.kind == "subtypes" for f in self.faults)
        self._server = TagServer(host, port, history=history, writable=writable)

    @abstractmethod
    def _record(self, number: int) -> Recording:
        """The run of the reactor at that place in the list, with the faults."""

    def _run_settings(self, recording: Recording) -> dict[str, Any]:
        return {"initial": recording.initial}

    @property
    def url(self) -> str:
        return self._server.url

    async def __aenter__(self) -> Self:
        await self._server.prepare()
        self.recordings = {}
        for number, reactor in enumerate(self._reactors):
            self.recordings[reactor] = await asyncio.to_thread(self._record, number)
            await self._server.add_reactor(reactor, self.recordings[reactor].tags.values())
            self._check_targets(self.recordings[reactor])
        self.started_at = datetime.now(UTC).replace(microsecond=0)
        for reactor, recording in self.recordings.items():
            for row in range(int((recording.time_h <= 0).sum())):
                await self._show(reactor, row)
        await self._set_faults(0)
        async with AsyncExitStack() as stack:
            if self._service_url is not None:
                self._client = await stack.enter_async_context(service.connect(self._service_url))
                # Before the tags are served: only between runs does a source clock go back.
                for reactor in self._reactors if self._end_previous else ():
                    await service.end_run(self._client, reactor)
            await self._server.start()
            stack.push_async_callback(self._server.stop)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def start_runs(self) -> None:
        """Start a run for each reactor at the service, waiting until the service answers."""
        if self._client is None:
            raise PlantError("starting runs needs an entered plant with a service URL")
        is_repeat = self._end_previous or await self._follows_ended_runs(self._client)
        if is_repeat and await self.wait_for_subscribers(SUBSCRIBER_PATIENCE_S):
            await self._server.flush()  # or the service's clock would still be the last run's
        for reactor, recording in self.recordings.items():
            name = self._run_name(reactor)
            body = self._run_settings(recording) | {
                "name": name,
                "started_at": self.started_at.isoformat(),
            }
            try:
                await service.post(self._client, reactor, "runs", body)
            except service.RefusedError as refusal:
                advice = ". --end-previous ends a run that is under way" * ("409" in str(refusal))
                raise PlantError(
                    f"the service refused a run on {reactor}: {refusal}{advice}"
                ) from refusal
            log.info("%s: started run %s", reactor, name)

    async def end_runs(self) -> None:
        """End the runs of `start_runs`, unless somebody else has."""
        if self._client is None:
            raise PlantError("ending runs needs an entered plant with a service URL")
        for reactor in self.recordings:
            try:
                run = await service.run_under_way(self._client, reactor)
                if run and run["name"] == self._run_name(reactor):
                    end = self._end_of(self.recordings[reactor], run["cycle_s"] / 3600)
                    body = {"ended_at": end.isoformat(), "reason": "the simulated run is over"}
                    await service.post(self._client, reactor, f"runs/{run['id']}/end", body)
            except service.RefusedError as refusal:
                log.warning("%s: the service did not end the run: %s", reactor, refusal)

    def _end_of(self, recording: Recording, cycle_h: float) -> datetime:
        """As in a replay: the last cycle that the readings complete, or a later sample."""
        last_h = float(recording.time_h[-1])
        complete_h = math.floor(last_h / cycle_h + 1e-9) * cycle_h
        sampled = [own.sampled_h for own in recording.samples if own.sampled_h <= last_h]
        return lab.moment(self.started_at, max(complete_h, 0, *sampled))

    def _run_name(self, reactor: str) -> str:
        return f"{self.name}-{reactor}-{self.started_at:%Y%m%d-%H%M%S}"

    async def _follows_ended_runs(self, client: httpx.AsyncClient) -> bool:
        try:
            runs = [run for name in self.recordings for run in await service.runs(client, name)]
        except service.RefusedError:  # the start will be refused too, and says why
            return False
        return bool(runs) and all(run["ended_at"] for run in runs)

    async def wait_for_subscribers(self, patience_s: float) -> bool:
        """Wait until a client subscribes to every reactor; False if none did in time."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + patience_s
        while not all(map(self._server.is_watched, self.recordings)):
            if loop.time() >= deadline:
                return False
            await asyncio.sleep(SHORTEST_SLEEP_S)
        return True

    async def run(self) -> None:
        """Return when the cultures have ended and the service has answered all the lab sent."""
        outbox = lab.Outbox()
        async with asyncio.TaskGroup() as tasks:
            if self._client is not None:
                tasks.create_task(outbox.deliver(self._client, self._server.wait_until_heard))
            await self._play(outbox)
            outbox.close()
            await self._server.set_reachable(True)
            await self._server.wait_until_heard()
            await self._server.flush()

    async def _play(self, outbox: lab.Outbox) -> None:
        loop = asyncio.get_running_loop()
        # The wait before `run` counts at speed 1, so an unhurried plant agrees with the wall clock.
        waited_s = (datetime.now(UTC) - self.started_at).total_seconds()
        zero = loop.time() - waited_s / self.speed
        for time_h, reactor, happening in self._timeline():
            early_s = zero + time_h * 3600 / self.speed - loop.time()
            # A plant that has fallen behind skips nothing, but lets the subscriptions publish.
            await asyncio.sleep(max(early_s, SHORTEST_SLEEP_S) if early_s > 0 else 0)
            out = any(fault.kind == "outage" and fault.covers(time_h) for fault in self.faults)
            await self._server.set_reachable(not out)
            if isinstance(happening, lab.Message):
                outbox.add(happening)
            elif happening == "switch":
                await self._set_faults(time_h)
            elif happening == "restamp":
                await self._server.restamp(lab.moment(self.started_at, time_h))
            else:
                await self._show(reactor, happening)

    def _check_targets(self, recording: Recording) -> None:
        for fault in self._server_faults:
            if target := KINDS[fault.kind].target:
                fault.check_target(recording.tags if target == "tag" else WRITABLE)

    @property
    def _server_faults(self) -> list[Fault]:
        return [fault for fault in self.faults if fault.place == "server"]

    async def _set_faults(self, time_h: float) -> None:
        faults = [fault for fault in self._server_faults if fault.covers(time_h)]
        await self._server.set_faults(faults, lab.moment(self.started_at, time_h))

    def _timeline(self) -> Iterator[Entry]:
        """All that happens after time zero, in order. At one time, faults switch first."""
        end_h = max(float(recording.time_h[-1]) for recording in self.recordings.values())
        edges = {edge for fault in self._server_faults for edge in (fault.start_h, fault.end_h)}
        timeline: list[Entry] = [(edge, "", "switch") for edge in edges if 0 < edge <= end_h]
        for reactor, recording in self.recordings.items():
            times = recording.time_h.tolist()
            timeline += [(time_h, reactor, row) for row, time_h in enumerate(times) if time_h > 0]
            for message in lab.messages(reactor, recording.samples, self.started_at):
                timeline.append((message.due_h, reactor, message))
        restamps = [_restamps(f, end_h) for f in self._server_faults if f.kind == "restamp"]
        return heapq.merge(sorted(timeline, key=_TIME), *restamps, key=_TIME)

    async def _show(self, reactor: str, row: int) -> None:
        recording = self.recordings[reactor]
        time_h = float(recording.time_h[row])
        time = lab.moment(self.started_at, time_h)
        for tag in recording.tags.values():
            if not np.isnan(value := tag.values[row]).all():
                await self._server.write(
                    reactor, tag.name, None if tag.is_bad(row) else value.tolist(), time
                )


def _restamps(fault: Fault, end_h: float) -> Iterator[Entry]:
    """Each comes half a period late, so that it does not fall on a reading."""
    for count in itertools.count():
        time_h = fault.start_h + (count + 0.5) * (fault.size or 1) / 3600
        if time_h >= min(fault.end_h, end_h):
            return
        yield time_h, "", "restamp"


def _check(host: str, port: int, speed: float, reactors: Sequence[str]) -> None:
    if not host:
        raise PlantError("the host is empty: give an address such as 127.0.0.1")
    if not 0 <= port < 2**16:
        raise PlantError(f"the port must be from 0 to 65535, not {port}")
    if not 0 < speed < math.inf:
        raise PlantError(f"the speed must be a finite number above 0, not {speed:g}")
    if isinstance(reactors, str) or not reactors:
        raise PlantError("reactors must be a list of one or more names")
    for name in reactors:
        if not re.fullmatch(r"[\w-]+", name):
            raise PlantError(f"reactor name {name!r} may hold only letters, digits, _ and -")
        if reactors.count(name) > 1:
            raise PlantError(f"reactor {name} is named twice")
