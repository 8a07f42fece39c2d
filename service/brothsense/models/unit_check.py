"""Terms in a model's formulas whose units do not fit.

Nothing is said of a product with a name that has no unit. A number in a product counts as a pure
one, unless it can be a constant that people seldom name, such as a molar mass.
"""

import ast
import math
import re
from functools import lru_cache
from typing import NamedTuple

from brothsense.models.dimensions import HOUR, ONE, Dimension, dimension_of
from brothsense.models.kernels.switching.limiting import rough_value
from brothsense.models.model import TIME, Model
from brothsense.models.text.expressions import PREFIX, Expression
from brothsense.models.text.loading import catalogue

_LONGEST_TERM = 120
_LARGEST_POWER = 4
_AMOUNTS = {"[mass]", "[substance]", "[cell]"}
_MOLAR_VOLUMES = {"[length]": 3, "[substance]": -1}, {"[length]": -3, "[substance]": 1}
_EMPIRICAL = {"[optical_density]", "[temperature]"}  # as in 0.4 * OD, or exp(-5000 / T)


def unit_notes(model: Model) -> list[str]:
    """For a job's notes. The catalogue is known to be sound, which spares it the slow units."""
    if model.source in (f"model {name}" for name in catalogue()):
        return []
    return [f"units in {key}: {text}" for key, text in unit_warnings(model)]


@lru_cache(maxsize=64)
def unit_warnings(model: Model) -> list[tuple[str, str]]:
    """Each with the key of its formula."""
    spec, check = model.spec, _Check(model)
    for name, formula in model.expressions.items():
        declared = dimension_of(unit := spec.expressions[name].unit)
        found = check.formula(f"expressions.{name}", formula, declared, unit)
        check.names[name] = _plain(declared) if unit else found
    for name, formula in spec.derivatives.items():
        declared = dimension_of(unit := spec.states[name].unit)
        check.formula(f"derivatives.{name}", formula, declared and declared * HOUR**-1, unit, "/h")
    for name, channel in spec.online.items():
        declared, suffix = dimension_of(channel.unit), " h" * channel.cumulative
        if declared and channel.cumulative:
            declared *= HOUR
        check.formula(f"online.{name}", channel.expr, declared, channel.unit, suffix)
    for name, assay in spec.lab.items():
        check.formula(f"lab.{name}", assay.expr, dimension_of(assay.unit), assay.unit)
    return list(dict.fromkeys(check.warnings))


class _Unit(NamedTuple):
    """That of a term's names, and the product of the numbers in it, if it has any."""

    dimension: Dimension
    number: float | None = None

    def times(self, other: "_Unit") -> "_Unit":
        numbers = [own.number for own in (self, other) if own.number]
        return _Unit(self.dimension * other.dimension, math.prod(numbers) if numbers else None)

    def to_the(self, power: float) -> "_Unit":
        return _Unit(self.dimension**power, self.number and self.number**power)

    @property
    def is_only_a_number(self) -> bool:
        """As `60 * step(t - 3)` is. It then has whatever unit is needed."""
        return self.number is not None and self.dimension.agrees_with(ONE)

    def fits(self, wanted: "_Unit") -> bool:
        if self.is_only_a_number:
            return True
        left, number = self.times(wanted.to_the(-1))
        return left.agrees_with(ONE) or (number is not None and _can_cancel(number, left))


_PURE = _Unit(ONE)


def _plain(dimension: Dimension | None) -> _Unit | None:
    return _Unit(dimension) if dimension else None


def _can_cancel(number: float, left: Dimension) -> bool:
    """Whether a term's number may be there to take away the unit that is left over."""
    powers = dict(left.powers)
    if not powers:  # it converts, if it is nearer to that factor than to 1
        return abs(math.log(number / left.scale)) < max(abs(math.log(number)), math.log(10))
    if powers == {"[time]": 1}:  # a rate constant
        return True
    if powers.keys() & _EMPIRICAL or any(power % 1 for power in powers.values()):
        return True
    if powers.keys() <= _AMOUNTS and not sum(powers.values()):  # a molar mass, or a cell's
        return True
    return powers in _MOLAR_VOLUMES


class _Check:
    def __init__(self, model: Model) -> None:
        spec = model.spec
        described = {**spec.states, **spec.parameters, **spec.inputs}
        self.names: dict[str, _Unit | None] = {TIME: _Unit(HOUR)}
        self.names |= {name: _plain(dimension_of(own.unit)) for name, own in described.items()}
        self.names |= dict.fromkeys(spec.phases, _PURE)
        self.warnings: list[tuple[str, str]] = []
        self._key = ""

    def formula(
        self, key: str, formula: Expression, declared: Dimension | None, unit: str, suffix: str = ""
    ) -> _Unit | None:
        self._key = key
        if (wanted := _plain(declared)) is None:
            return self._unit(formula.tree)
        name = (
            f"({unit}){suffix}" if suffix and not re.fullmatch(r"[\w/]+", unit) else unit + suffix
        )
        for term in _terms(formula.tree):
            if (found := self._unit(term)) and not found.fits(wanted):
                self._warn(f"{_text(term)} {_is_in(found)}, but should be in {name}", found, wanted)
        return wanted

    def _warn(self, text: str, found: _Unit, wanted: _Unit) -> None:
        left, number = found.times(wanted.to_the(-1))
        if not left.powers:
            text += f": a factor of {max(left.scale, 1 / left.scale):.6g} is missing"
        if number:
            text += ". If a number in it has a unit, make that number a parameter with its unit"
        self.warnings.append((self._key, text))

    def _unit(self, node: ast.expr) -> _Unit | None:
        """None if it cannot be told."""
        try:
            found = self._derive(node)
        except (OverflowError, ZeroDivisionError):
            return None
        sizes = (
            (found.dimension.scale, 1 if found.number is None else found.number) if found else ()
        )
        return found if all(1e-100 < size < 1e100 for size in sizes) else None

    def _derive(self, node: ast.expr) -> _Unit | None:
        match node:
            case ast.Name():
                return self.names.get(node.id.removeprefix(PREFIX))
            case ast.UnaryOp():
                return self._unit(node.operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._shared(_terms(node))
            case ast.BinOp(op=ast.Pow()):
                return self._power(node.left, node.right)
            case ast.BinOp() if not _is_number(node):
                left, right = self._factor(node.left), self._factor(node.right)
                power = 1 if isinstance(node.op, ast.Mult) else -1
                return left and right and left.times(right.to_the(power))
            case ast.Call(func=ast.Name(id=function), args=arguments):
                return self._call(function, arguments)
        return None

    def _factor(self, node: ast.expr) -> _Unit | None:
        """Alone, or in a sum, a number has whatever unit is needed. In a product it has none."""
        if not _is_number(node):
            return self._unit(node)
        size = abs(rough_value(node, {}))
        return _PURE if size == 1 else _Unit(ONE, size) if size > 0 else None

    def _shared(self, terms: list[ast.expr]) -> _Unit | None:
        """The unit of terms that are added or compared. After a warning it is unknown."""
        known = [(term, unit) for term in terms if (unit := self._unit(term))]
        known.sort(key=lambda own: (own[1].is_only_a_number, bool(own[1].number)))  # surest first
        for term, unit in known[1:]:
            first, wanted = known[0]
            if not unit.fits(wanted):
                text = f"{_text(term)} {_is_in(unit)}, but {_text(first)} {_is_in(wanted)}"
                self._warn(text, unit, wanted)
                return None
        return known[0][1] if known else None

    def _power(self, base: ast.expr, exponent: ast.expr) -> _Unit | None:
        unit, power = self._unit(base), _number(exponent)
        self._unit(exponent)
        if unit and unit.dimension.agrees_with(ONE):
            return _PURE
        if unit is None or power is None or abs(power) > _LARGEST_POWER or power % 0.5:
            return None  # the constant of an empirical law seldom has its true unit
        return unit.to_the(power)

    def _call(self, function: str, arguments: list[ast.expr]) -> _Unit | None:
        unit = self._shared(arguments)
        if function in ("min", "max", "abs"):
            return unit
        if function == "sqrt":
            return unit and unit.to_the(0.5)
        if function in ("log", "log10"):  # of a concentration, it is a scale of its own
            return _PURE if unit and not unit.dimension.powers else None
        if function != "step" and unit and not unit.fits(_PURE):
            text = f"{_text(arguments[0])} {_is_in(unit)}, but {function}() needs a pure number"
            self._warn(text, unit, _PURE)
        return _PURE


def _is_number(node: ast.expr) -> bool:
    return not any(isinstance(own, ast.Name) for own in ast.walk(node))


def _terms(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return [*_terms(node.left), *_terms(node.right)]
    return [node]


def _number(node: ast.expr) -> float | None:
    match node:
        case ast.Constant(value=float(number)) if math.isfinite(number):
            return number
        case ast.UnaryOp(op=ast.USub()) if (size := _number(node.operand)) is not None:
            return -size
    return None


def _is_in(unit: _Unit) -> str:
    return "is a pure number" if unit.dimension.agrees_with(ONE) else f"is in {unit.dimension}"


def _text(node: ast.expr) -> str:
    text = re.sub(rf"\b{PREFIX}|(?<=\d)\.0\b", "", ast.unparse(node)).replace("**", "^")
    return repr(text if len(text) <= _LONGEST_TERM else text[:_LONGEST_TERM] + "...")
