"""Which of a run's estimates call for an alarm by the limits that were configured.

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
        for side, word, level in ((-1, "below", limit.below), (1, "above", limit.above)):
            if level is None:
                continue
            key = f"{quantity.name} {word} {level:g} within {limit.within_h:g} h"
            held = level - side * limit.hysteresis.at(level) if key in active else level
            bound = f"{word} {level:g} {quantity.unit}".strip()
            kind: AlarmKind = "forecast" if limit.within_h else "limit"
            if side * (value - held) > 0:
                yield Trouble(key, kind, quantity.name, f"{quantity.label} is {bound}")
            elif ahead is not None and limit.within_h:
                when = crossing(ahead, column, side, held)
                if when.expected <= limit.within_h:
                    message = f"{quantity.label} is expected {bound} {_in_words(when)}"
                    yield Trouble(key, kind, quantity.name, message)


def _in_words(when: Crossing) -> str:
    text = f"in {when.expected:.1f} h"
    if math.isnan(when.earliest):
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
