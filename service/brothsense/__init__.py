"""brothsense, a soft sensor for bioreactors. What `__all__` lists is the public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from brothsense.errors import BrothsenseError, ConflictError, EstimationError, InputError

if TYPE_CHECKING:
    from brothsense.models.model import Model
    from brothsense.models.text.loading import load_model
    from brothsense.offline.examples import example_run
    from brothsense.offline.jobs.calibrate import CalibrationResult, calibrate
    from brothsense.offline.jobs.fit import FitResult, fit
    from brothsense.offline.jobs.inspect import InspectionResult, inspect
    from brothsense.offline.jobs.job import Monitor
    from brothsense.offline.jobs.learn import LearnResult, learn
    from brothsense.offline.jobs.new import new
    from brothsense.offline.jobs.observe import ObservabilityResult, observe
    from brothsense.offline.jobs.replay import ReplayResult, replay, replay_result
    from brothsense.offline.jobs.runs import RunTables
    from brothsense.offline.jobs.train import TrainResult, train
    from brothsense.offline.jobs.tune import TuneResult, tune
    from brothsense.offline.jobs.validate import ValidationResult, validate
    from brothsense.python.client import Client
    from brothsense.python.replies import Estimate, Forecast
    from brothsense.python.sensor import Sensor

    __version__: str

__all__ = [
    "BrothsenseError",
    "CalibrationResult",
    "Client",
    "ConflictError",
    "Estimate",
    "EstimationError",
    "FitResult",
    "Forecast",
    "InputError",
    "InspectionResult",
    "LearnResult",
    "Model",
    "Monitor",
    "ObservabilityResult",
    "ReplayResult",
    "RunTables",
    "Sensor",
    "TrainResult",
    "TuneResult",
    "ValidationResult",
    "calibrate",
    "example_run",
    "fit",
    "inspect",
    "learn",
    "load_model",
    "new",
    "observe",
    "replay",
    "replay_result",
    "train",
    "tune",
    "validate",
]

# Imported on first use, as the numerical libraries take seconds and `--help` needs none of them.
_HOMES = {
    "models.text.loading": ["load_model"],
    "models.model": ["Model"],
    "offline.examples": ["example_run"],
    "offline.jobs.calibrate": ["CalibrationResult", "calibrate"],
    "offline.jobs.fit": ["FitResult", "fit"],
    "offline.jobs.inspect": ["InspectionResult", "inspect"],
    "offline.jobs.job": ["Monitor"],
    "offline.jobs.learn": ["LearnResult", "learn"],
    "offline.jobs.new": ["new"],
    "offline.jobs.observe": ["ObservabilityResult", "observe"],
    "offline.jobs.replay": ["ReplayResult", "replay", "replay_result"],
    "offline.jobs.runs": ["RunTables"],
    "offline.jobs.train": ["TrainResult", "train"],
    "offline.jobs.tune": ["TuneResult", "tune"],
    "offline.jobs.validate": ["ValidationResult", "validate"],
    "python.client": ["Client"],
    "python.replies": ["Estimate", "Forecast"],
    "python.sensor": ["Sensor"],
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module 'brothsense' has no attribute {name!r}")


def __dir__() -> list[str]:
    """For a notebook's completion."""
    return [*__all__, "__version__"]
