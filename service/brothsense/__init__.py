"""brothsense, a soft sensor for bioreactors. What `__all__` lists is the public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from brothsense.errors import BrothsenseError, EstimationError, InputError

if TYPE_CHECKING:
    from brothsense.models.text.loading import load_model
    from brothsense.offline.replay import replay

__all__ = ["BrothsenseError", "EstimationError", "InputError", "load_model", "replay"]

# Imported on first use, as the numerical libraries take seconds and `--help` needs none of them.
_HOMES = {"load_model": "brothsense.models.text.loading", "replay": "brothsense.offline.replay"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'brothsense' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
