"""The connections to plants, for the reactors that this instance is on duty for."""

import asyncio
from collections.abc import Collection
from dataclasses import replace

from brothsense import units
from brothsense.config.loading import Config
from brothsense.live.cycles.runner import Duty
from brothsense.live.tasks import spawn
from brothsense.opcua.client import PlantLink
from brothsense.opcua.settings import Access
from brothsense.opcua.subscription import Tag


class Links:
    """Reactors on one server share a connection, as servers limit their sessions.

    Those that are taken over later get another, so that the first ones miss no reading.
    """

    def __init__(self, config: Config) -> None:
        self._accesses = {
            name: config.access(setup)
            for name, setup in config.reactors.items()
            if setup.config.opcua
        }
        self._served: dict[asyncio.Task[None], set[Duty]] = {}
        self._closing: set[asyncio.Task[None]] = set()

    def serve(self, duties: Collection[Duty]) -> None:
        wanted = {
            duty
            for duty in duties
            if duty.name in self._accesses and (duty.setup.config.tags or duty.write_back)
        }
        for task, served in list(self._served.items()):
            if not served <= wanted:
                del self._served[task]
                task.cancel()
                self._closing.add(task)
                task.add_done_callback(self._closing.discard)
        by_server: dict[Access, list[Duty]] = {}
        for duty in sorted(wanted.difference(*self._served.values()), key=self._haste):
            access = self._accesses[duty.name]
            any_interval = replace(access, settings=access.settings.replace(interval=""))
            by_server.setdefault(any_interval, []).append(duty)
        for group in by_server.values():
            self._served[spawn(self._link(group).follow_forever())] = set(group)

    async def close(self) -> None:
        self.serve([])
        await asyncio.gather(*self._closing, return_exceptions=True)

    def _haste(self, duty: Duty) -> tuple[int, str]:
        return units.milliseconds(self._accesses[duty.name].settings.interval), duty.name

    def _link(self, duties: list[Duty]) -> PlantLink:
        """It samples as often as the first of them asks."""
        link = PlantLink(self._accesses[duties[0].name])
        for duty in duties:
            link.receivers.append(duty.intake)
            link.tags += [Tag(node, k, duty.intake) for k, node in duty.setup.config.tags.items()]
            if duty.write_back:
                link.write_backs.append(duty.write_back)
        return link
