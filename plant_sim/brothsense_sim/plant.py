"""Play simulated runs in (sped-up) real time, over OPC UA and HTTP."""

import asyncio
import logging
import math
import re
from collections.abc import Sequence
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta
from typing import Self

import httpx

from brothsense_sim import lab, service
from brothsense_sim.errors import PlantError
from brothsense_sim.recording import Recording
from brothsense_sim.scenario import Scenario, simulate
from brothsense_sim.scenarios import find_scenario
from brothsense_sim.server import TagServer

log = logging.getLogger(__name__)

SHORTEST_SLEEP_S = 0.05


class Plant:
    """Reactors behind one OPC UA server, and their lab.

    Entering it simulates the runs and serves their first readings; `run` plays the rest. Port 0
    takes a free port, and the speed defaults to the scenario's. The second reactor runs with
    `seed + 1`, and so on. Without a `service_url` there is no lab.
    """

    started_at: datetime
    """Process time zero; set on entering."""
    recordings: dict[str, Recording]
    """Each reactor's whole run, with its truth; set on entering."""

    def __init__(
        self,
        scenario: Scenario | str,
        *,
        port: int = 4840,
        speed: float | None = None,
        seed: int = 0,
        reactors: Sequence[str] = ("R1",),
        service_url: str | None = None,
        host: str = "127.0.0.1",
    ) -> None:
        self.scenario = find_scenario(scenario) if isinstance(scenario, str) else scenario
        self.speed = self.scenario.speed if speed is None else speed
        _check(host, port, self.speed, reactors)
        self._seeds = {reactor: seed + i for i, reactor in enumerate(reactors)}
        self._service_url = None if service_url is None else service.parse_service_url(service_url)
        self._client: httpx.AsyncClient | None = None
        self._server = TagServer(host, port)

    @property
    def url(self) -> str:
        return self._server.url

    async def __aenter__(self) -> Self:
        await self._server.prepare()
        self.recordings = {}
        for reactor, seed in self._seeds.items():
            self.recordings[reactor] = await asyncio.to_thread(simulate, self.scenario, seed)
            await self._server.add_reactor(reactor, self.recordings[reactor].tags.values())
        self.started_at = datetime.now(UTC).replace(microsecond=0)
        for reactor in self.recordings:
            await self._show(reactor, 0)
        async with AsyncExitStack() as stack:
            if self._service_url is not None:
                self._client = await stack.enter_async_context(service.connect(self._service_url))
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
        for reactor, recording in self.recordings.items():
            name = f"{self.scenario.name}-{reactor}-{self.started_at:%Y%m%d-%H%M%S}"
            body = {
                "name": name,
                "started_at": self.started_at.isoformat(),
                "initial": recording.initial,
            }
            try:
                await service.post(self._client, reactor, "runs", body)
            except service.RefusedError as refusal:
                raise PlantError(f"the service refused a run on {reactor}: {refusal}") from refusal
            log.info("%s: started run %s", reactor, name)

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
                tasks.create_task(outbox.deliver(self._client))
            await self._play(outbox)
            outbox.close()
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
            if isinstance(happening, lab.Message):
                outbox.add(happening)
            else:
                await self._show(reactor, happening)

    def _timeline(self) -> list[tuple[float, str, int | lab.Message]]:
        """All that happens after time zero, in order: rows of readings, and the lab's messages."""
        timeline: list[tuple[float, str, int | lab.Message]] = []
        for reactor, recording in self.recordings.items():
            times = recording.time_h.tolist()
            timeline += [(times[row], reactor, row) for row in range(1, len(times))]
            for message in lab.messages(reactor, recording.samples, self.started_at):
                timeline.append((message.due_h, reactor, message))
        return sorted(timeline, key=lambda entry: entry[0])

    async def _show(self, reactor: str, row: int) -> None:
        recording = self.recordings[reactor]
        time = self.started_at + timedelta(hours=float(recording.time_h[row]))
        for tag in recording.tags.values():
            await self._server.write(reactor, tag.name, float(tag.values[row]), time)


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
