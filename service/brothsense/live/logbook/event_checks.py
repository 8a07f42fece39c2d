"""What an event would do to the broth, and whether it can have been meant."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from brothsense import units
from brothsense.engine.events import WITHDRAWALS, Event, bolus_units, in_order, scalings
from brothsense.engine.phases import phase_at, switches
from brothsense.estimators import jumps
from brothsense.models.model import Model
from brothsense.units import MS_PER_HOUR

# Shares of the broth: from the first on an event is doubted, and from the second it is grave.
_LARGE_BOLUS, _HUGE_BOLUS = 0.2, 1.0
_LARGE_SAMPLE, _HUGE_SAMPLE = 0.1, 0.3
# From this many litres on, the number may be meant as millilitres. Smaller shares then count.
_LIKE_MILLILITRES_L = 0.5
_NOTABLE_BOLUS, _NOTABLE_SAMPLE = 0.07, 0.002
_FAR = 8  # times; a slip of the decimal mark is 10
_PURE_G_PER_L, _SYRUP_G_PER_L = 1300, 300  # glycerol has 1260
_SAME_TIME_MS = 5 * 60_000

States = Mapping[str, float]


class Doubt(NamedTuple):
    message: str
    is_grave: bool = False  # if it is a slip, the estimates are of no use


class Effect(NamedTuple):
    name: str
    label: str
    unit: str
    before: float
    after: float


def mixed(model: Model, states: States, event: Event, undo: bool = False) -> dict[str, float]:
    """The states just after an event or, with `undo`, as they would be without it."""
    if model.volume is None or event.is_switch:
        return dict(states)
    sign, is_drawn, before = -1 if undo else 1, event.kind in WITHDRAWALS, states[model.volume]
    volume = before + sign * (-event.volume if is_drawn else event.volume)
    after = {**states, model.volume: volume}
    for name, scaling in scalings(model).items() if min(before, volume) > 0 else ():
        added = sign * event.amounts.get(name, 0.0)
        if scaling == jumps.CONCENTRATION and not is_drawn:
            after[name] = (states[name] * before + added) / volume
        elif scaling == jumps.AMOUNT:
            after[name] = states[name] * (volume / before if is_drawn else 1) + added
        if added < 0:  # it may have been used up since
            after[name] = max(after[name], model.spec.states[name].min)
    return after


def effects(model: Model, states: States, event: Event, others: Sequence[Event]) -> list[Effect]:
    """On the states, or on the settable parameters, at the event's time."""
    if event.is_switch:
        was = phase_at(model, others, event.time)
        old, new = was.values, was.after(model, event).values
    else:
        old, new = dict(states), mixed(model, states, event)
    described = {name: (s.label, s.unit) for name, s in model.spec.states.items()}
    described |= {name: (own.label, own.unit) for name, own in model.settable.items()}
    return [
        Effect(name, described[name][0] or name, described[name][1], old[name], value)
        for name, value in new.items()
        if not math.isclose(value, old[name])
    ]


def doubts(model: Model, states: States, event: Event, others: Sequence[Event]) -> list[Doubt]:
    """`states` are those just before the event, and `others` the run's other events."""
    found = list(_about_repeats(event, others))
    if event.is_switch:
        found += _about_switch(model, event, others)
    elif model.volume and states[model.volume] > 0:
        found += _about_volume(model, states[model.volume], event, others)
        found += _about_contents(model, states, event)
    return found


def _about_volume(
    model: Model, held: float, event: Event, others: Sequence[Event]
) -> Iterator[Doubt]:
    spec = model.spec.states[str(model.volume)]
    size, litres = event.volume, event.volume * _factor(spec.unit, "L")
    said = f"A {event.kind} of {size:g} {spec.unit}"
    is_like_ml = litres >= _LIKE_MILLILITRES_L
    question = f" Was {size:g} mL meant?" if is_like_ml and litres == size else ""
    compared = f"{said} is {_share(size / held)} the {held:.3g} {spec.unit} in the reactor."
    alike = [e.volume for e in others if e.kind == event.kind and e.volume]
    if event.kind == "bolus":
        room = max(_harvested(others, event.time), spec.initial - held)
        share = (size - room) / (held + room)
        if (
            share > (_NOTABLE_BOLUS if is_like_ml and not alike else _LARGE_BOLUS)
            or held + size > spec.max
        ):
            yield Doubt(compared + question, share > _HUGE_BOLUS)
            return
        alike = alike if size > room else []
    elif event.kind == "harvest":
        return
    elif size > (_NOTABLE_SAMPLE if is_like_ml else _LARGE_SAMPLE) * held:
        yield Doubt(compared + question, size > _HUGE_SAMPLE * held)
        return
    if alike and size > _FAR * (usual := statistics.median_low(alike)):
        yield Doubt(f"{said} is {size / usual:.0f} times this run's usual {usual:g} {spec.unit}.")


def _harvested(events: Sequence[Event], until: int) -> float:
    """And not filled up again, as a repeated batch would be by a large bolus."""
    room = 0.0
    for event in in_order(e for e in events if e.time <= until and e.kind != "sample"):
        room = max(room + (event.volume if event.kind == "harvest" else -event.volume), 0)
    return room


def _about_contents(model: Model, states: States, event: Event) -> Iterator[Doubt]:
    after, kinds = mixed(model, states, event), scalings(model)
    for name, amount in event.amounts.items():
        spec, unit = model.spec.states[name], bolus_units(model)[name]
        lab = (own for own in model.spec.lab.values() if own.expr.text.strip() == name)
        grams = _factor(unit, "g/L", next((own.molar_mass for own in lab), None))
        label, volume = spec.label or name, after[str(model.volume)]
        rise = f"The bolus takes {label} from {states[name]:.3g} to {after[name]:.3g} {spec.unit}"
        if amount / volume * grams > _SYRUP_G_PER_L and kinds[name] == jumps.CONCENTRATION:
            yield Doubt(f"{rise}, which is more than a culture bears.", is_grave=True)
        elif amount and after[name] > spec.max:
            yield Doubt(f"{rise}, above the model's maximum of {spec.max:g}.")
        elif event.volume and amount / event.volume * grams > _PURE_G_PER_L:
            strength = f"{amount / event.volume:.5g} {unit}"
            yield Doubt(f"{label} is at {strength} in the bolus, more than any solution holds.")


def _about_switch(model: Model, event: Event, others: Sequence[Event]) -> Iterator[Doubt]:
    was = phase_at(model, others, event.time)
    for name, value in event.values.items():
        own, old = model.settable[name], was.values[name]
        usual = [size for size in (old, own.default) if size]
        if value and usual and all(not 1 / _FAR < value / size < _FAR for size in usual):
            change = f"from {old:g} to {value:g} {own.unit}".strip()
            yield Doubt(f"{own.label or name} changes {change}. Check the number and its unit.")
    later = [e for e in switches(others) if e.phase and e.time > event.time]
    if event.phase and later and later[0].phase != event.phase:
        yield Doubt(
            f"The phase {later[0].phase!r} is recorded from {later[0].time / MS_PER_HOUR:.1f} h, "
            f"so {event.phase!r} lasts only until then."
        )


def _about_repeats(event: Event, others: Sequence[Event]) -> Iterator[Doubt]:
    """Two people may record the same thing, or one may send it twice."""
    for other in others if event.kind in ("bolus", "harvest") else ():
        is_alike = (other.kind, other.volume, other.amounts) == (
            event.kind,
            event.volume,
            event.amounts,
        )
        if is_alike and abs(other.time - event.time) <= _SAME_TIME_MS:
            when = f"{other.time / MS_PER_HOUR:.2f} h"
            yield Doubt(f"The same {event.kind} is already recorded at {when}. Both would count.")
            return


def _share(share: float) -> str:
    return f"{share:.3g} times" if share >= 2 else f"{100 * share:.0f} % of"


def _factor(unit: str, target: str, molar_mass: float | None = None) -> float:
    """NaN for a unit of another kind."""
    with suppress(ValueError):
        return units.written_factor(unit, target, molar_mass)
    return math.nan
