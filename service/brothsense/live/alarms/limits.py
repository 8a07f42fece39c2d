"""Which of a run's estimates call for an alarm by the limits in force.

Each rule gets the keys of the alarms that are `active`, and holds on to those for longer than it
takes to raise them, so that a value near a limit raises one alarm and not a series.
"""

import math
from collections.abc import Collection, Iterator, Mapping

from brothsense.config.alarms import Limit
from brothsense.engine.archive import Rows
from brothsense.engine.forecast import Crossing, Forecast, crossing
from brothsense.models.model import Model, Quantity
from brothsense.models.text.noise import Noise
from brothsense.store.alarms import AlarmKind, Trouble

_NARROW_AGAIN = 0.8


def limit_troubles(
    model: Model, limit: Limit, now: Rows, ahead: Forecast | None, active: Collection[str]
) -> Iterator[Trouble]:
    """`ahead` is needed for a limit with `within`."""
    for column, quantity in _named(model, limit.quantity):
        value = float(now.value[-1, column])
        for side, word, level in limit.levels:
            key = f"{quantity.name} {word} {level:g} within {limit.within_h:g} h"
            held = level - side * limit.hysteresis.at(level) if key in active else level
            outlook = ahead if limit.within_h else None
            is_due = outlook and crossing(outlook, column, side, held).expected <= limit.within_h
            if not (is_due or side * (value - held) > 0):
                continue
            # The hysteresis only decides how long the alarm lasts. The message is about the limit.
            bound = f"{level:g} {quantity.unit}".strip()
            when = outlook and crossing(outlook, column, side, level)
            if side * (value - level) > 0:
                state = f"is {word} {bound}"
            elif when and not math.isnan(when.expected):
                state = f"is expected {word} {bound} {_in_words(when)}"
            elif side * (value - held) > 0:
                state = f"is still close to its limit of {bound}"
            else:
                state = f"is expected close to its limit of {bound}"
            kind: AlarmKind = "forecast" if limit.within_h else "limit"
            yield Trouble(key, kind, quantity.name, f"{quantity.label} {state}")


def _in_words(when: Crossing) -> str:
    text = f"in {when.expected:.1f} h"
    if math.isnan(when.earliest) or f"{when.earliest:.1f}" == f"{when.latest:.1f}":
        return text
    if math.isnan(when.latest):
        return f"{text} ({when.earliest:.1f} at the earliest)"
    return f"{text} ({when.earliest:.1f} to {when.latest:.1f})"


def sample_troubles(
    model: Model, widest: Mapping[str, Noise], now: Rows, active: Collection[str]
) -> Iterator[Trouble]:
    for name, width in widest.items():
        for column, quantity in _named(model, name):
            key, lo, hi = f"sample {name}", now.lo[-1, column], now.hi[-1, column]
            allowed = width.at(now.value[-1, column]) * (_NARROW_AGAIN if key in active else 1)
            if hi - lo > allowed:
                span = f"{lo:.3g} to {hi:.3g} {quantity.unit}".strip()
                message = f"A sample is due: {quantity.label} could be anywhere from {span}"
                yield Trouble(key, "sample", name, message)


def _named(model: Model, name: str) -> list[tuple[int, Quantity]]:
    """None where a run, by its own tuning or an earlier model, does not estimate it."""
    return [(i, quantity) for i, quantity in enumerate(model.quantities) if quantity.name == name]
