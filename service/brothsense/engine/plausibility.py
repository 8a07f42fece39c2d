"""Lab values so far from anything that a run can hold that their unit is probably wrong.

This needs no estimate, and leaves a wide margin. Lesser outliers are for the estimator to judge.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

from brothsense import units
from brothsense.engine.lab import LabValue
from brothsense.models.model import Model
from brothsense.models.text.schema import LabChannel

_FAR = 500  # times; a slip of one prefix is 1000, and the true value may be half of the reference
_SOLID_G_PER_L = 1000
_SYRUP_G_PER_L, _FAR_FOR_SYRUP = 300, 30
# The size of usual results, in the method's absolute standard deviations. It says more about a
# product, which starts from nothing, than the initial value does.
_USUAL_SDS, _USUAL_SDS_OF_A_PRODUCT = 20, 200
_START_MS = units.MS_PER_HOUR // 2
_BIOMASS = re.compile(r"X[vt]?$|VCD|biomass|cells", re.IGNORECASE)


def implausibility(
    model: Model, analyte: str, value: LabValue, time: int, trusted: Iterable[float] = ()
) -> str | None:
    """Why a value sampled at `time` in the run cannot be meant, or None if it can.

    `trusted` are the run's other results for the analyte.
    """
    spec, sizes = model.spec.lab[analyte], [abs(number) for number in trusted]
    state = model.spec.states.get(spec.expr.text.strip())
    initial = abs(state.initial) if state and state.unit in ("", spec.unit) else 0.0
    known = max(initial, state.sd.at(initial) if state else 0.0, *sizes)
    usual = spec.sd.absolute * (_USUAL_SDS if initial else _USUAL_SDS_OF_A_PRODUCT)
    high, low = (pick(map(abs, value.replicates)) for pick in (max, min))
    said = f"{analyte} is {high:g} {spec.unit}".rstrip()
    if (grams := high * _in_grams_per_litre(spec)) > _SOLID_G_PER_L:
        return f"{said}, which is more than any broth holds"
    is_syrup = grams > _SYRUP_G_PER_L and high > _FAR_FOR_SYRUP * known
    if is_syrup or 0 < _FAR * max(known, usual) < high:
        return f"{said}, but nothing in this run or its model suggests more than {known or usual:g}"
    # Anything but cells can be used up, though not within minutes.
    names = (analyte, spec.label, spec.unit, state.label if state else None)
    stays = any(_BIOMASS.match(own) or "cells" in own for own in names if own) or time <= _START_MS
    least = min(filter(None, (initial, *sizes)), default=0.0)
    if stays and not value.side and initial > spec.sd.absolute and 0 < _FAR * low < least:
        return (
            f"{analyte} is {low:g} {spec.unit}".rstrip() + f", but the run began with {initial:g}"
        )
    return None


def _in_grams_per_litre(spec: LabChannel) -> float:
    """NaN unless the unit is that of a mass concentration, or can be turned into one."""
    with suppress(ValueError):
        return units.written_factor(spec.unit, "g/L", spec.molar_mass)
    return math.nan
