"""What a calibration says of the channel that it feeds: how noisy, and how biased, it may be."""

import ast
import math
from collections.abc import Iterator, Mapping
from typing import Any

from brothsense.models.model import Model
from brothsense.models.text.editing import edited
from brothsense.models.text.expressions import PREFIX
from brothsense.models.text.noise import Noise
from brothsense.signals.conversion import conversions
from brothsense.signals.settings import SignalSettings

# In a new run a calibration is often off by far more than its cross-validation suggests.
_SD_IN_ERRORS, _SD_IN_RANGES = 2.0, 0.1
# What the calibration does not know of changes with the broth, by its error in about ten hours.
_DRIFT_IN_ERRORS = 0.3


def with_biases(model: Model, signals: Mapping[str, SignalSettings]) -> Model:
    """Each calibrated channel gets an adapted bias, which lab results then correct.

    Noise levels in the model are raised to the calibration's, and never lowered. The result is a
    model like any other, so a run freezes it, and a reactor's own tuning wins over it.
    """
    calibrations = {name: s.calibration for name, s in signals.items() if s.calibration}
    if not calibrations:
        return model
    gains = conversions(model, signals)
    for name, calibration in calibrations.items():
        channel, gain = model.spec.online[name], abs(gains[name].gain)
        error = gain * calibration.rmsecv
        sd = max(_SD_IN_ERRORS * error, _SD_IN_RANGES * gain * calibration.trained.width)
        drift = _DRIFT_IN_ERRORS * error
        online: dict[str, Any] = {"sd": _at_least(channel.sd, error)}
        keys: dict[str, Any]
        if bias := _bias_in(model, name):
            had = model.spec.parameters[bias]
            keys = {"sd": _at_least(had.sd, sd), "drift": _at_least(had.drift, drift)}
            keys |= {"min": -math.inf, "max": math.inf}
        else:
            bias = f"{name}_bias"
            while bias in (*model.arguments, *model.expressions):
                bias += "_"
            keys = {"label": f"Bias of {name}", "value": 0.0, "unit": channel.unit, "adapt": True}
            keys |= {"sd": _at_least(Noise(), sd), "drift": _at_least(Noise(), drift)}
            online["expr"] = f"{channel.expr.text} + {bias}"
        model = edited(model, {"parameters": {bias: keys}, "online": {name: online}})
    return model


def _bias_in(model: Model, channel: str) -> str | None:
    """An adapted parameter that the channel's formula adds or subtracts."""
    terms = _terms(model.spec.online[channel].expr.tree)
    names = (term.id.removeprefix(PREFIX) for term in terms if isinstance(term, ast.Name))
    return next((name for name in names if name in model.adapted), None)


def _terms(tree: ast.expr) -> Iterator[ast.expr]:
    while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
        yield tree.right
        tree = tree.left
        if isinstance(tree, ast.Name):
            yield tree


def _at_least(noise: Noise, absolute: float) -> float | str:
    size = max(noise.absolute, float(f"{absolute:.3g}"))
    return f"{size:g} + {100 * noise.relative:g}%" if noise.relative else size
