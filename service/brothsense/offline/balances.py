"""What the culture formed and consumed, from a run's estimates, its feeds and its events.

For each substance: formed = at the end - at the start - added + removed.
"""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brothsense import units
from brothsense.arrays import Floats
from brothsense.engine.archive import Rows
from brothsense.engine.journal import Journal
from brothsense.engine.planner import Planner
from brothsense.engine.settings import RunSettings
from brothsense.models.dimensions import dimension_of
from brothsense.models.feeds import flows
from brothsense.models.kernels.system import compile_system, evaluate_outputs
from brothsense.models.model import TIME, Model, Quantity
from brothsense.models.roles import names_in, state_roles, terms_of

_BIOMASS_NAME = re.compile(r"X(_?[vt])?|VC[CD]|CDW|DCW|OD\d*|biomass|cells", re.IGNORECASE)
_BIOMASS_LABEL = re.compile(r"(viable )?(biomass|cells|cell density)|.*dry weight", re.IGNORECASE)
_AMOUNT_UNITS = ("g", "mmol", "1e9 cells", "mg", "kg", "mol", "umol", "1e6 cells", "1e8 cells")
_MOST_UNKNOWN = 0.05  # of a period, in which a feed's rate may be filled in


class Substance(NamedTuple):
    quantity: Quantity
    states: list[int]  # whose sum it is
    unit: str  # of its amount
    is_concentration: bool


@dataclass(frozen=True)
class Balance:
    substance: Substance
    at_start: float
    added: float  # by feeds and boluses; NaN if a feed's rate is unknown
    removed: float  # by samples, harvests and outflows
    at_end: float
    highest: float
    margin: float  # half the 95 % interval of `formed`, from those of the two ends alone

    @property
    def formed(self) -> float:
        """Below zero for what was consumed."""
        return self.at_end - self.at_start - self.added + self.removed

    @property
    def is_clear(self) -> bool:
        """Whether it can be told from zero, and is more than a rest of what came and went."""
        return abs(self.formed) > max(self.margin, 0.01 * self.added, 0.05 * self.highest)


class Period(NamedTuple):
    hours: float
    volume_hours: float
    biomass_hours: float  # NaN without a biomass
    balances: list[Balance]


class RunBalances:
    """`rows` are all of a run's estimates, from its start."""

    def __init__(self, settings: RunSettings, journal: Journal, rows: Rows) -> None:
        self._model = model = settings.model
        self._rows, self._hours = rows, settings.hours(rows.cycles)
        self.substances = list(_substances(model))
        self.biomass = next((own for own in self.substances if _is_biomass(own.quantity)), None)
        self._place = list(model.spec.states).index(model.volume) if model.volume else None
        self._volume = (
            np.ones(len(rows.cycles)) if self._place is None else rows.value[:, self._place]
        )
        self._steps = steps = Planner(settings, journal).plan(0, int(rows.cycles[-1]))
        self._lengths = steps.table["end"] - steps.table["start"]
        middles = steps.table["start"] + self._lengths / 2
        count = len(model.spec.states) + len(model.adapted)
        self._during, self._after = (
            np.array([np.interp(at, self._hours, own) for own in rows.value[:, :count].T])
            for at in (middles, steps.table["end"])
        )
        self._inputs = np.array([_filled(middles, own) for own in steps.inputs.T])
        self._inputs = self._inputs.reshape(-1, len(middles))
        self._with_flows = self._derivatives(middles, self._inputs)
        self._effects = {name: self._effect_of(name, middles) for name in flows(model)}

    def over(self, first_cycle: int, last_cycle: int) -> Period:
        cycles, span = self._steps.table["cycle"], slice(first_cycle, last_cycle + 1)
        steps, hours = (cycles > first_cycle) & (cycles <= last_cycle), self._hours[span]
        biomass = self._amounts(self.biomass)[span] if self.biomass else hours * np.nan
        return Period(
            float(hours[-1] - hours[0]),
            float(np.trapezoid(self._volume[span], hours)),
            float(np.trapezoid(biomass, hours)),
            [self._balance(own, steps, [first_cycle, last_cycle]) for own in self.substances],
        )

    def _balance(self, own: Substance, steps: np.ndarray, ends: list[int]) -> Balance:
        table, lengths, rows = self._steps.table[steps], self._lengths[steps], self._rows
        volume = 1.0 if self._place is None else self._during[self._place, steps]
        level, drawn = (states[own.states].sum(0)[steps] for states in (self._during, self._after))
        added = float(self._steps.amounts[steps][:, own.states].sum())
        removed = float(table["removed"] @ (drawn if own.is_concentration else drawn / volume))
        for name, effect in self._effects.items():
            rate = effect[own.states].sum(0)[steps]
            if own.is_concentration and self._place is not None:
                rate = rate * volume + level * effect[self._place, steps]
            is_noise = np.abs(rate) <= 1e-9 * np.abs(level * volume)  # of a dilution that cancels
            moved = float(np.where(is_noise, 0, rate) @ lengths)
            unknown = np.isnan(self._steps.inputs[steps, list(self._model.spec.inputs).index(name)])
            if lengths[unknown].sum() > _MOST_UNKNOWN * lengths.sum() and (moved or unknown.all()):
                moved = np.nan
            added, removed = added + np.maximum(moved, 0), removed + max(0, -moved)
        column = self._model.quantities.index(own.quantity)
        scale = self._volume[ends] if own.is_concentration else 1
        margins = (rows.hi[ends, column] - rows.lo[ends, column]) / 2 * scale
        at_start, at_end = self._amounts(own)[ends].tolist()
        margin = float(np.hypot(*np.nan_to_num(margins)))
        highest = float(self._amounts(own)[ends[0] : ends[1] + 1].max())
        return Balance(own, at_start, float(added), removed, at_end, highest, margin)

    def _amounts(self, own: Substance) -> Floats:
        level: Floats = self._rows.value[:, own.states].sum(1)
        return level * self._volume if own.is_concentration else level

    def _effect_of(self, flow: str, hours: Floats) -> Floats:
        """What one flow adds to each state's derivative, by step."""
        without = self._inputs.copy()
        without[list(self._model.spec.inputs).index(flow)] = 0
        return self._with_flows - self._derivatives(hours, without)

    def _derivatives(self, hours: Floats, inputs: Floats) -> Floats:
        system = compile_system(self._model)
        system = system._replace(outputs=system.derivatives, n_outputs=system.n_states)
        points = np.vstack([self._during, inputs])
        logarithmic = system.components["logarithmic"][: len(points)]
        points[logarithmic] = np.log(points[logarithmic])
        is_timed = any(TIME in formula.names for _, formula in self._model.spec.formulas())
        parts = np.array_split(np.arange(len(hours)), min(len(hours), 2000) if is_timed else 1)
        return np.hstack(
            [
                evaluate_outputs(system, points[:, part].copy("C"), np.empty(0), hours[part].mean())
                for part in parts
            ]
        )


def _substances(model: Model) -> Iterator[Substance]:
    """The states that are an amount or a concentration, and published sums of those."""
    places, roles, own = list(model.spec.states), state_roles(model), dict[str, bool]()
    for name, state in model.spec.states.items():
        role = roles[name].role
        if role == "concentration" or (not model.volume and units.is_per_volume(state.unit)):
            own[name] = True
        elif role == "amount":
            own[name] = False
    for quantity in model.quantities:
        parts = [quantity.name] if quantity.kind == "state" else _summed(model, quantity)
        if parts and all(name in own and own[name] == own[parts[0]] for name in parts):
            unit = _amount_unit(model, quantity.unit) if own[parts[0]] else quantity.unit
            yield Substance(quantity, [places.index(name) for name in parts], unit, own[parts[0]])


def _summed(model: Model, quantity: Quantity) -> list[str]:
    if quantity.kind != "expression":
        return []
    tree = model.spec.expressions[quantity.name].expr.tree
    is_sum = all(isinstance(term, ast.Name) for term in terms_of(tree))
    has_minus = any(isinstance(node, ast.Sub) for node in ast.walk(tree))
    return sorted(names_in(model, tree)) if is_sum and not has_minus else []


def _amount_unit(model: Model, unit: str) -> str:
    if model.volume is None:
        return unit
    volume_unit = model.spec.states[model.volume].unit
    level, volume = dimension_of(unit), dimension_of(volume_unit)
    for name in _AMOUNT_UNITS:
        if level and volume and (own := dimension_of(name)) and own.agrees_with(level * volume):
            return name
    return (
        unit.removesuffix(f"/{volume_unit}")
        if unit.endswith(f"/{volume_unit}")
        else f"({unit}) {volume_unit}"
    )


def _is_biomass(quantity: Quantity) -> bool:
    return bool(_BIOMASS_NAME.fullmatch(quantity.name) or _BIOMASS_LABEL.fullmatch(quantity.label))


def _filled(hours: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    return np.interp(hours, hours[known], values[known]) if known.any() else np.zeros(len(hours))
