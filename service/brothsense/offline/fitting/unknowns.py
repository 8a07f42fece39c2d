"""What a fit varies. Each unknown has a coordinate of order one, which is zero where it starts."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.models.model import Model
from brothsense.models.text.schema import Parameter

INITIAL = "initial."
# A free value is drawn to its start as if that were known to a factor of ten. This decides only
# what the data leave open.
_FAINT_LOG_SD = math.log(10)
_FAINT_SD = 10.0
_BEYOND_RUNS = 2.0  # an adapted one's usual value is known this much less well than runs differ by
_LEAST_DOUBT = 0.25
_FARTHEST_LOG = math.log(1e9)


class Unknown(NamedTuple):
    name: str  # of a state or a parameter
    start: float
    unit: float | None  # of the coordinate; none where that is a logarithm
    pull: float  # one over the standard deviation, in the coordinate, of what is known beforehand
    min: float
    max: float

    def values(self, coordinates: Floats) -> Floats:
        if self.unit is None:
            moved = self.start * np.exp(np.minimum(coordinates, 2 * _FARTHEST_LOG))
        else:
            moved = self.start + self.unit * coordinates
        return np.clip(moved, self.min, self.max)

    def value(self, coordinate: float) -> float:
        return float(self.values(np.array([coordinate]))[0])

    @property
    def bounds(self) -> tuple[float, float]:
        if self.unit is not None:
            return (self.min - self.start) / self.unit, (self.max - self.start) / self.unit
        lower = math.log(self.min / self.start) if self.min > 0 else -math.inf
        return max(lower, -_FARTHEST_LOG), min(math.log(self.max / self.start), _FARTHEST_LOG)


def free_parameter(name: str, spec: Parameter) -> Unknown:
    """A positive one stays positive, unless its `min` or its `sd` says that it need not."""
    if spec.value > 0 and (spec.min >= 0 or (spec.min == -math.inf and spec.logarithmic)):
        return Unknown(name, spec.value, None, 1 / _FAINT_LOG_SD, spec.min, spec.max)
    size = max(abs(spec.value), spec.sd.at(spec.value))
    unit = size or min(spec.max - spec.min, 1.0)
    return Unknown(name, spec.value, unit, 1 / _FAINT_SD if size else 0.0, spec.min, spec.max)


def roughly_known(name: str, spec: Parameter) -> Unknown:
    """A free one that is drawn to its stated value.

    A general model has more parameters than a few runs can tell apart. Without this pull they
    would trade against each other, and end far from any real culture's.
    """
    own = free_parameter(name, spec)
    sd = spec.sd.at(spec.value) / (own.unit or spec.value)
    return own._replace(pull=1 / max(sd * (_BEYOND_RUNS if spec.adapt else 1), _LEAST_DOUBT))


def own_unknowns(model: Model, free: Collection[str], exact_start: bool) -> list[Unknown]:
    """What differs from run to run: all that the model gives an `sd`, and freed start values."""
    unknowns = []
    for name, state in model.spec.states.items():
        sd = 0.0 if exact_start else state.sd.at(state.initial)
        size = max(abs(state.initial), sd)
        lowest = max(state.min, 1e-3 * state.initial) if name == model.volume else state.min
        if INITIAL + name in free:
            pull = 1 / _FAINT_SD**2 if size else 0.0
            unknowns.append(Unknown(name, state.initial, size or 1.0, pull, lowest, state.max))
        elif sd:
            unknowns.append(Unknown(name, state.initial, size, size / sd, lowest, state.max))
    for name, p in model.adapted.items():
        if name not in free and not exact_start and (sd := p.sd.at(p.value)):
            size = max(abs(p.value), sd)
            unit, pull = (None, p.value / sd) if p.logarithmic else (size, size / sd)
            unknowns.append(Unknown(name, p.value, unit, pull, p.min, p.max))
    return unknowns
