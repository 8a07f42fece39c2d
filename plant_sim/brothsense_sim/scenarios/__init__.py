"""The processes that the plant can run, one a file."""

from brothsense_sim.errors import PlantError
from brothsense_sim.scenario import Scenario
from brothsense_sim.scenarios.ecoli import ECOLI
from brothsense_sim.scenarios.hek293 import HEK293
from brothsense_sim.scenarios.hybridoma import HYBRIDOMA
from brothsense_sim.scenarios.penicillin import PENICILLIN
from brothsense_sim.scenarios.penicillin_nir import PENICILLIN_NIR
from brothsense_sim.scenarios.two_substrate import TWO_SUBSTRATE
from brothsense_sim.scenarios.yeast import YEAST
from brothsense_sim.scenarios.yeast_shared import YEAST_SHARED

SCENARIOS: dict[str, Scenario] = {
    scenario.name: scenario
    for scenario in (
        PENICILLIN,
        YEAST,
        HYBRIDOMA,
        TWO_SUBSTRATE,
        HEK293,
        ECOLI,
        PENICILLIN_NIR,
        YEAST_SHARED,
    )
}


def find_scenario(name: str) -> Scenario:
    if name not in SCENARIOS:
        raise PlantError(f"unknown scenario {name!r}: choose one of {', '.join(SCENARIOS)}")
    return SCENARIOS[name]
