"""The connections to plants, for the reactors that this instance owns."""

import asyncio
from collections.abc import Collection
from dataclasses import replace

from brothsense import units
from brothsense.config.loading import Config
from brothsense.live.cycles.runner import CycleRunner
from brothsense.live.tasks import spawn
from brothsense.opcua.client import PlantLink
from brothsense.opcua.settings import Access
from brothsense.opcua.subscriptions.items import Tag


class PlantConnections:
    """Reactors on one server share a connection, as servers limit their sessions.

    Those that are taken over later get another, so that the first ones miss no reading.
    """

    def __init__(self, config: Config) -> None:
        self._accesses = {
            name: config.access(setup)
            for name, setup in config.reactors.items()
            if setup.config.opcua
        }
        self._served: dict[asyncio.Task[None], set[CycleRunner]] = {}
        self._runners: set[CycleRunner] = set()  # as last given
        self._closing: set[asyncio.Task[None]] = set()

    def serve(self, runners: Collection[CycleRunner]) -> None:
        if (given := set(runners)) == self._runners:
            return
        wanted = {
            runner
            for runner in runners
            if runner.name in self._accesses and (runner.setup.config.tags or runner.write_back)
        }
        for task, served in list(self._served.items()):
            if not served <= wanted:
                del self._served[task]
                task.cancel()
                self._closing.add(task)
                task.add_done_callback(self._closing.discard)
        by_server: dict[Access, list[CycleRunner]] = {}
        for runner in sorted(wanted.difference(*self._served.values()), key=self._by_interval):
            access = self._accesses[runner.name]
            any_interval = replace(access, settings=access.settings.replace(interval=""))
            by_server.setdefault(any_interval, []).append(runner)
        for group in by_server.values():
            self._served[spawn(self._link(group).follow_forever())] = set(group)
        self._runners = given

    async def close(self) -> None:
        self.serve([])
        await asyncio.gather(*self._closing, return_exceptions=True)

    def _by_interval(self, runner: CycleRunner) -> tuple[int, str]:
        return units.milliseconds(self._accesses[runner.name].settings.interval), runner.name

    def _link(self, runners: list[CycleRunner]) -> PlantLink:
        """It samples as often as the first of them asks."""
        link = PlantLink(self._accesses[runners[0].name])
        for runner in runners:
            link.receivers.append(runner.acquisition)
            link.tags += [
                Tag(node, k, runner.acquisition) for k, node in runner.setup.config.tags.items()
            ]
            if runner.write_back:
                link.write_backs.append(runner.write_back)
        return link
