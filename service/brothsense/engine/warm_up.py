"""Compiling beforehand what the first cycle or the first fault would have to wait for."""

from contextlib import suppress

import numpy as np

from brothsense.engine.recording import Recording, play
from brothsense.engine.settings import RunSettings, Tuning, settle
from brothsense.errors import EstimationError
from brothsense.estimators.registry import compile_search
from brothsense.models.text.loading import load_model
from brothsense.signals.series import Series
from brothsense.signals.settings import SignalSettings


def warm_up(settings: RunSettings) -> None:
    """Plays one cycle. A model that cannot take its made-up readings is compiled all the same."""
    steady = Series(np.array([0, settings.cycle_ms]), np.ones(2))
    with suppress(EstimationError):
        play(settings, Recording(dict.fromkeys(settings.conditioner.signals, steady)))
    if settings.diagnosis:
        with suppress(EstimationError):
            compile_search(settings.estimator, settings.model)


def usual_settings() -> RunSettings:
    """Kernels serve all models, so warming these up does for most plants."""
    scale = SignalSettings(kind="weight", unit="g", density="1 kg/L")
    signals = {"F_glc": scale, "F_pox": SignalSettings(), "X_probe": SignalSettings()}
    return settle(load_model("penicillin"), signals, Tuning())
