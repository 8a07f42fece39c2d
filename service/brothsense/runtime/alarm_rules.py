"""What in a run's estimates calls for an alarm.

Each rule gets the keys of the alarms that are `active`, and holds on to those for longer than it
takes to raise them, so that a value near a limit raises one alarm and not a series.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from brothsense.arrays import Floats
from brothsense.config.alarms import Limit
from brothsense.engine.archive import Assessment, Rows
from brothsense.engine.forecast import Crossing, Forecast, crossing
from brothsense.engine.settings import RunSettings
from brothsense.estimators.contract import (
    CHANGE,
    DISPUTED,
    DROPOUT,
    EXTRAPOLATED,
    FROZEN,
    TROUBLES,
    UNMATCHED,
)
from brothsense.models.model import Model, Quantity
from brothsense.models.noise import Noise
from brothsense.store.alarms import AlarmKind, Finding

WINDOW_H = 3.0  # of rows that `channel_findings` needs
_PERSISTS_H = 0.5
_FAULT_H = 0.15
_LEAST_READINGS = 3
_RAISE_SD, _CLEAR_SD = 3.0, 1.5
_NARROW_AGAIN = 0.8
_FAULTS: dict[int, tuple[str, AlarmKind]] = {
    FROZEN: ("frozen", "sensor"),
    DROPOUT: ("dropout", "sensor"),
    EXTRAPOLATED: ("extrapolated", "model"),
    UNMATCHED: ("unmatched", "model"),
}


def channel_findings(
    settings: RunSettings, rows: Rows, active: Collection[str]
) -> Iterator[Finding]:
    """Channels that the estimator cannot use, and those that keep disagreeing with the model."""
    hours = settings.hours(rows.cycles)
    for column, name in enumerate(settings.model.spec.online):
        read = ~np.isnan(rows.verdict[:, column])
        if not read.any():
            continue
        age = hours[read][-1] - hours[read]
        verdicts, surprises = rows.verdict[read, column], rows.surprise[read, column]
        for fault, (word, kind) in _FAULTS.items():
            key, faulty = f"{word} {name}", verdicts == fault
            lasts = len(age) >= _LEAST_READINGS and _last(faulty, age, _FAULT_H).all()
            if _last(faulty, age, _PERSISTS_H).any() if key in active else lasts:
                yield Finding(key, kind, name, f"{name} {TROUBLES[fault]}")
        used = ~np.isin(verdicts, (FROZEN, DROPOUT)) & ~np.isnan(surprises)
        key = f"disagrees {name}"
        if side := _disagreement(age[used], verdicts[used], surprises[used], key in active):
            advice = "check the sensor and the feed lines, and take a sample"
            reads = "higher" if side > 0 else "lower"
            message = f"{name} keeps reading {reads} than the model expects; {advice}"
            yield Finding(key, "model", name, message)


def _last(values: Floats, age: Floats, hours: float) -> Floats:
    """Those of the past `hours`; of a sensor that is seldom read, the last few."""
    return values[-max(int((age <= hours).sum()), _LEAST_READINGS) :]


def _disagreement(age: Floats, verdicts: Floats, surprises: Floats, is_active: bool) -> float:
    """The typical surprise where it is too large, or else zero."""
    if len(age) < _LEAST_READINGS:
        return 0.0
    typical = float(np.median(_last(surprises, age, _PERSISTS_H)))
    if is_active:
        disputed = np.isin(_last(verdicts, age, 2 * _PERSISTS_H), (DISPUTED, CHANGE)).any()
        return typical if disputed or abs(typical) > _CLEAR_SD else 0.0
    return typical if age[0] >= _PERSISTS_H and abs(typical) > _RAISE_SD else 0.0


def lab_findings(assessments: Iterable[Assessment]) -> Iterator[Finding]:
    """Analytes whose results keep falling on one side of what was expected."""
    surprises: dict[str, list[float]] = {}
    for assessment in sorted(assessments, key=lambda assessment: assessment.cycle):
        if not math.isnan(assessment.surprise):
            surprises.setdefault(assessment.analyte, []).append(assessment.surprise)
    for name, own in surprises.items():
        for side, word in ((-1, "lower"), (1, "higher")):
            if _keeps_exceeding(side * surprise for surprise in own):
                message = f"The lab keeps finding {name} {word} than the model expects"
                yield Finding(f"lab {name} {word}", "model", name, f"{message}; check the feeds")


def _keeps_exceeding(surprises: Iterable[float]) -> bool:
    """A cumulative sum of what exceeds one standard deviation. No single value, such as a typo,
    can raise it, and it is capped so that a few good ones end it."""
    total, is_raised = 0.0, False
    for surprise in surprises:
        total = min(max(total + min(surprise, _RAISE_SD) - 1, 0), _RAISE_SD + 1)
        is_raised = total > (_CLEAR_SD if is_raised else _RAISE_SD)
    return is_raised


def limit_findings(
    model: Model, limit: Limit, now: Rows, ahead: Forecast | None, active: Collection[str]
) -> Iterator[Finding]:
    """`ahead` is needed for a limit with `within`."""
    for column, quantity in _named(model, limit.quantity):
        value = float(now.value[-1, column])
        for side, word, level in ((-1, "below", limit.below), (1, "above", limit.above)):
            if level is None:
                continue
            key = f"{quantity.name} {word} {level:g} within {limit.within_h:g} h"
            held = level - side * limit.hysteresis.at(level) if key in active else level
            bound = f"{word} {level:g} {quantity.unit}".strip()
            kind: AlarmKind = "forecast" if limit.within_h else "limit"
            if side * (value - held) > 0:
                yield Finding(key, kind, quantity.name, f"{quantity.label} is {bound}")
            elif ahead is not None and limit.within_h:
                when = crossing(ahead, column, side, held)
                if when.expected <= limit.within_h:
                    message = f"{quantity.label} is expected {bound} {_in_words(when)}"
                    yield Finding(key, kind, quantity.name, message)


def _in_words(when: Crossing) -> str:
    text = f"in {when.expected:.1f} h"
    if math.isnan(when.earliest):
        return text
    if math.isnan(when.latest):
        return f"{text} ({when.earliest:.1f} at the earliest)"
    return f"{text} ({when.earliest:.1f} to {when.latest:.1f})"


def sample_findings(
    model: Model, widest: Mapping[str, Noise], now: Rows, active: Collection[str]
) -> Iterator[Finding]:
    for name, width in widest.items():
        for column, quantity in _named(model, name):
            key, lo, hi = f"sample {name}", now.lo[-1, column], now.hi[-1, column]
            allowed = width.at(now.value[-1, column]) * (_NARROW_AGAIN if key in active else 1)
            if hi - lo > allowed:
                span = f"{lo:.3g} to {hi:.3g} {quantity.unit}".strip()
                message = f"A sample is due: {quantity.label} could be anywhere from {span}"
                yield Finding(key, "sample", name, message)


def _named(model: Model, name: str) -> list[tuple[int, Quantity]]:
    """None where a run, by its own tuning or an earlier model, does not estimate it."""
    return [(i, quantity) for i, quantity in enumerate(model.quantities) if quantity.name == name]
