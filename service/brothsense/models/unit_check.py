"""Terms in a model's formulas whose units do not fit.

A number may stand for a constant with a unit, such as a molar mass, and a name may have no unit.
Nothing is said of a product with either in it, so that a warning is never a guess.
"""

import ast
import math
import re
from functools import lru_cache

from brothsense.models.dimensions import HOUR, ONE, Dimension, dimension_of
from brothsense.models.model import TIME, Model
from brothsense.models.text.expressions import PREFIX, Expression
from brothsense.models.text.loading import catalogue

_LONGEST_TERM = 120
_LARGEST_POWER = 4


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
        check.names[name] = declared if unit else found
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


class _Check:
    def __init__(self, model: Model) -> None:
        spec = model.spec
        described = {**spec.states, **spec.parameters, **spec.inputs}
        self.names: dict[str, Dimension | None] = {TIME: HOUR}
        self.names |= {name: dimension_of(own.unit) for name, own in described.items()}
        self.names |= dict.fromkeys(spec.phases, ONE)
        self.warnings: list[tuple[str, str]] = []
        self._key = ""

    def formula(
        self, key: str, formula: Expression, wanted: Dimension | None, unit: str, suffix: str = ""
    ) -> Dimension | None:
        self._key = key
        if wanted is None:
            return self._unit(formula.tree)
        name = (
            f"({unit}){suffix}" if suffix and not re.fullmatch(r"[\w/]+", unit) else unit + suffix
        )
        for term in _terms(formula.tree):
            if (found := self._unit(term)) and not found.agrees_with(wanted):
                self._warn(f"{_text(term)} {_is_in(found)}, but should be in {name}", found, wanted)
        return wanted

    def _warn(self, text: str, found: Dimension, wanted: Dimension) -> None:
        if found.powers == wanted.powers:
            ratio = max(found.scale / wanted.scale, wanted.scale / found.scale)
            text += f": a factor of {ratio:.6g} is missing"
        self.warnings.append((self._key, text))

    def _unit(self, node: ast.expr) -> Dimension | None:
        """None if it cannot be told."""
        try:
            found = self._derive(node)
        except OverflowError:
            return None
        return found if found and 1e-100 < found.scale < 1e100 else None

    def _derive(self, node: ast.expr) -> Dimension | None:
        match node:
            case ast.Name():
                return self.names.get(node.id.removeprefix(PREFIX))
            case ast.UnaryOp():
                return self._unit(node.operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._shared(_terms(node))
            case ast.BinOp(op=ast.Pow()):
                return self._power(node.left, node.right)
            case ast.BinOp():
                left, right = self._unit(node.left), self._unit(node.right)
                if isinstance(node.op, ast.Mult):
                    return left and right and left * right
                left = ONE if _number(node.left) == 1 else left
                return left and right and left * right**-1
            case ast.Call(func=ast.Name(id=function), args=arguments):
                return self._call(function, arguments)
        return None

    def _shared(self, terms: list[ast.expr]) -> Dimension | None:
        """The unit of terms that are added or compared. After a warning it is unknown."""
        known = [(term, unit) for term in terms if (unit := self._unit(term))]
        for term, unit in known[1:]:
            first, wanted = known[0]
            if not unit.agrees_with(wanted):
                text = f"{_text(term)} {_is_in(unit)}, but {_text(first)} {_is_in(wanted)}"
                self._warn(text, unit, wanted)
                return None
        return known[0][1] if known else None

    def _power(self, base: ast.expr, exponent: ast.expr) -> Dimension | None:
        unit, power = self._unit(base), _number(exponent)
        self._unit(exponent)
        if unit and unit.agrees_with(ONE):
            return ONE
        if unit is None or power is None or abs(power) > _LARGEST_POWER or power % 0.5:
            return None  # the constant of an empirical law seldom has its true unit
        return unit**power

    def _call(self, function: str, arguments: list[ast.expr]) -> Dimension | None:
        unit = self._shared(arguments)
        if function in ("min", "max", "abs"):
            return unit
        if function == "sqrt":
            return unit and unit**0.5
        if function in ("log", "log10"):  # of a concentration, it is a scale of its own
            return ONE if unit and not unit.powers else None
        if function != "step" and unit and not unit.agrees_with(ONE):
            text = f"{_text(arguments[0])} {_is_in(unit)}, but {function}() needs a pure number"
            self._warn(text, unit, ONE)
        return ONE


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


def _is_in(unit: Dimension) -> str:
    return "is a pure number" if unit.agrees_with(ONE) else f"is in {unit}"


def _text(node: ast.expr) -> str:
    text = re.sub(rf"\b{PREFIX}|(?<=\d)\.0\b", "", ast.unparse(node)).replace("**", "^")
    return repr(text if len(text) <= _LONGEST_TERM else text[:_LONGEST_TERM] + "...")
