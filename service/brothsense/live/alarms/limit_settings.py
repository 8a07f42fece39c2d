"""The alarm limits in force: those that operators set, and otherwise the configured ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from brothsense import times, units
from brothsense.config.alarms import Limit
from brothsense.documents import validate
from brothsense.errors import InputError, NotFoundError, unknown
from brothsense.live.reactor import Reactor
from brothsense.models.model import Model, Quantity
from brothsense.models.text.noise import Noise
from brothsense.store.archive import StoredArchive
from brothsense.store.preferences import ChosenLimits, Preferences

_FAR_VOLUME = 10  # times the present one


@dataclass(frozen=True)
class LimitSettings:
    configured: list[Limit]
    chosen: dict[str, ChosenLimits]

    @property
    def in_force(self) -> list[Limit]:
        own = [Limit(**limit) for chosen in self.chosen.values() for limit in chosen.limits]
        return [limit for limit in self.configured if limit.quantity not in self.chosen] + own

    def on(self, quantity: str) -> list[Limit]:
        return [limit for limit in self.in_force if limit.quantity == quantity]


def limit_settings(reactor: Reactor) -> LimitSettings:
    chosen = Preferences(reactor.database, reactor.name).limits()
    return LimitSettings(reactor.setup.config.alarms.limits, chosen)


def set_limits(
    reactor: Reactor,
    name: str,
    given: Sequence[Mapping[str, Any]],
    who: str,
    reason: str | None,
    preview: bool = False,
) -> tuple[LimitSettings, list[str]]:
    """Replaces all limits on a quantity. Returns what then holds, and warnings."""
    model, before = reactor.settings.model, limit_settings(reactor)
    quantities = {quantity.name: quantity for quantity in model.quantities}
    if name not in quantities:
        raise NotFoundError(unknown("quantity", name, quantities))
    limits = [_checked(quantities[name], own, f"limits.{i}") for i, own in enumerate(given)]
    stored = [dict(own) | {"hysteresis": noise_text(own.hysteresis)} for own in limits]
    chosen = ChosenLimits(stored, times.now(), who, reason)
    after = LimitSettings(before.configured, before.chosen | {name: chosen})
    value = _present_value(reactor, name)
    warnings = [text for own in limits for text in _doubts(model, quantities[name], own, value)]
    if limits == before.on(name):
        return before, warnings
    if not preview:
        _store(reactor, name, before, after, reason)
    return after, warnings


def reset_limits(reactor: Reactor, name: str, reason: str | None) -> LimitSettings:
    """Back to the configuration's."""
    before = limit_settings(reactor)
    after = LimitSettings(before.configured, {n: c for n, c in before.chosen.items() if n != name})
    if name in before.chosen:
        _store(reactor, name, before, after, reason)
    elif name not in (known := [quantity.name for quantity in reactor.settings.model.quantities]):
        raise NotFoundError(unknown("quantity", name, known))
    return after


def noise_text(noise: Noise) -> str:
    parts = [f"{noise.absolute:.12g}"] if noise.absolute or not noise.relative else []
    return " + ".join(parts + [f"{100 * noise.relative:.12g}%"] * bool(noise.relative))


def _store(
    reactor: Reactor, name: str, before: LimitSettings, after: LimitSettings, reason: str | None
) -> None:
    run = reactor.runs.active()
    details = {"before": _in_words(before.on(name)), "after": _in_words(after.on(name))}
    Preferences(reactor.database, reactor.name).choose_limits(
        name, after.chosen.get(name), run.id if run else None, reason, details
    )


def _in_words(limits: list[Limit]) -> str:
    def words(limit: Limit) -> str:
        levels = " or ".join(f"{word} {level:g}" for _, word, level in limit.levels)
        ahead = f" within {limit.within}" if limit.within_h else ""
        return f"{levels}{ahead} (hysteresis {noise_text(limit.hysteresis)})"

    return "; ".join(map(words, limits)) or "none"


def _checked(quantity: Quantity, given: Mapping[str, Any], field: str) -> Limit:
    """A level may be text with a unit."""
    keys = {**given, "quantity": quantity.name}
    for side in ("below", "above"):
        if isinstance(keys.get(side), str):
            try:
                number, unit = units.split_quantity(keys[side])
                size = number * units.written_factor(unit or quantity.unit, quantity.unit)
            except ValueError as error:
                raise InputError(str(error), f"{field}.{side}") from None
            keys[side] = float(f"{size:.14g}")
    return validate(Limit, keys, field)


def _present_value(reactor: Reactor, name: str) -> float | None:
    if run := reactor.runs.active():
        rows, _ = StoredArchive(reactor.database, run).latest()
        for column, quantity in enumerate(run.settings.model.quantities):
            if quantity.name == name and len(rows.cycles):
                return float(rows.value[-1, column])
    return None


def _doubts(model: Model, quantity: Quantity, limit: Limit, value: float | None) -> Iterator[str]:
    now = f"{quantity.label} is {value or 0:.3g} {quantity.unit}".strip()
    for side, word, level in limit.levels:
        bound = f"{word} {level:g} {quantity.unit}".strip()
        outer, inner = (quantity.min, quantity.max)[::-side]
        is_volume = quantity.name == model.volume
        if side * (outer - level) <= 0:
            yield f"{quantity.label} can never be {bound}, so this raises no alarm."
        elif value is not None and side * (value - level) > 0:
            yield f"{now} now, so the limit {bound} raises an alarm at once."
        elif value and is_volume and side > 0 and level > _FAR_VOLUME * value:
            yield f"{now} now, far from the limit {bound}. Check the number and its unit."
        elif side * (level - inner) < limit.hysteresis.at(level):
            yield f"The hysteresis is so large that the alarm for {bound} would never clear."
