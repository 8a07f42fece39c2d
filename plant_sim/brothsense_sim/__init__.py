"""Simulated bioreactors behind a real OPC UA server, with a lab that reports late.

It shares no code with brothsense, so that an error in one shows against the other.
"""

from brothsense_sim.errors import PlantError
from brothsense_sim.faults import Fault, parse_fault
from brothsense_sim.folder import write_run_folder
from brothsense_sim.plant import Plant
from brothsense_sim.playback import FolderPlant
from brothsense_sim.recording import LabSample, Recording, Tag
from brothsense_sim.scenario import Scenario, simulate
from brothsense_sim.scenarios import SCENARIOS, find_scenario

__all__ = [
    "SCENARIOS",
    "Fault",
    "FolderPlant",
    "LabSample",
    "Plant",
    "PlantError",
    "Recording",
    "Scenario",
    "Tag",
    "find_scenario",
    "parse_fault",
    "simulate",
    "write_run_folder",
]
