"""A scenario as a live plant."""

from typing import Any

from brothsense_sim.player import Player
from brothsense_sim.recording import Recording
from brothsense_sim.scenario import Scenario, simulate
from brothsense_sim.scenarios import find_scenario


class Plant(Player):
    """Takes the options of `Player`, with the scenario's speed by default.

    The second reactor runs with `seed + 1`, and so on.
    """

    def __init__(
        self, scenario: Scenario | str, *, speed: float | None = None, seed: int = 0, **options: Any
    ) -> None:
        self.scenario = find_scenario(scenario) if isinstance(scenario, str) else scenario
        speed = self.scenario.speed if speed is None else speed
        super().__init__(self.scenario.name, speed=speed, **options)
        self._seed = seed

    def _record(self, number: int) -> Recording:
        return simulate(self.scenario, self._seed + number, faults=self.faults)
