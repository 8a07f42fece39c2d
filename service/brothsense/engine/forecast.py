"""The present belief carried forward, and when it will cross a limit."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.archive import Checkpoint
from brothsense.engine.events import Event, scalings
from brothsense.engine.phases import switched_inputs, switches
from brothsense.engine.ramps import Ramp
from brothsense.engine.settings import RunSettings
from brothsense.estimators.contract import OBSERVATION, STEP, Steps
from brothsense.estimators.diagnosis.checks.bounds import HeldStates
from brothsense.estimators.registry import build_estimator, without_kinetics
from brothsense.units import MS_PER_HOUR

LONGEST_H = 336.0
_STEPS = 60


class Forecast(NamedTuple):
    ahead_h: Floats  # the first is zero
    value: Floats  # these three by time and quantity
    lo: Floats
    hi: Floats
    notes: Sequence[str] = ()  # why it may be wrong


class Crossing(NamedTuple):
    """Hours ahead. NaN if not within the forecast, or if the estimator gives no interval."""

    expected: float
    earliest: float
    latest: float


def forecast(
    settings: RunSettings,
    position: Checkpoint,
    inputs: Sequence[Ramp],
    hours: float,
    events: Iterable[Event] = (),
) -> Forecast:
    """Run the estimator on without observations, as if every sensor fell silent now.

    `events` are the run's and any that are planned. Their phases and values apply.
    """
    model, ordered = settings.model, switches(events)
    now_ms = position.cycle * settings.cycle_ms
    now, shown = now_ms / MS_PER_HOUR, np.linspace(0, hours, _STEPS + 1)
    switched_at = np.array([(event.time - now_ms) / MS_PER_HOUR for event in ordered])
    ends = np.union1d(shown, switched_at[(switched_at > 0) & (switched_at < hours)])
    starts = np.append(0.0, ends[:-1])
    table = np.zeros(len(ends), STEP)
    table["start"], table["end"], table["reports"] = now + starts, now + ends, np.isin(ends, shown)
    table["cycle"] = position.cycle + 1 + np.arange(len(ends))
    table["jumps"] = np.isin(ends, switched_at)
    means = np.empty((len(ends), len(inputs)))
    for column, (ramp, spec) in enumerate(zip(inputs, model.signal_inputs.values(), strict=True)):
        course = ramp.level + ramp.slope * (starts + ends) / 2
        means[:, column] = np.clip(course, spec.min, spec.max)
    applied = np.searchsorted(switched_at, starts, "right")
    means = np.hstack([means, switched_inputs(model, ordered, applied)])
    scaling = np.array(list(scalings(model).values()) if ordered else [], np.int64)
    no_jumps = np.zeros((len(ends), len(model.spec.states))), scaling
    estimator = build_estimator(
        settings.estimator, model, settings.options, settings.seed, settings.diagnosis
    )
    steps = Steps(table, np.empty(0, OBSERVATION), means, *no_jumps)
    _, estimates = estimator.advance(position.state, steps)
    held = HeldStates(model, without_kinetics(settings.estimator, model))
    bounds = np.array([(quantity.min, quantity.max) for quantity in model.quantities]).T
    value, lo, hi = np.clip(np.moveaxis(estimates.table, 2, 0), *bounds)
    return Forecast(shown, value, lo, hi, held.notes(steps, estimates.table))


def crossing(ahead: Forecast, column: int, side: int, limit: float) -> Crossing:
    """When a quantity is first below (`side` -1) or above (+1) a limit.

    The interval runs from when the near end of the quantity's own interval crosses to when the far
    end does.
    """
    near, far = (ahead.lo, ahead.hi) if side < 0 else (ahead.hi, ahead.lo)
    return Crossing._make(
        _first_positive(ahead.ahead_h, side * (curve[:, column] - limit))
        for curve in (ahead.value, near, far)
    )


def _first_positive(hours: Floats, excess: Floats) -> float:
    beyond = np.flatnonzero(excess > 0)
    if not len(beyond):
        return np.nan
    k = beyond[0]
    if k == 0 or np.isnan(excess[k - 1]):
        return float(hours[k])
    return float(np.interp(0, excess[k - 1 : k + 1], hours[k - 1 : k + 1]))
