"""Symbolic derivatives of a model's formulas, in any one direction.

SymPy is only ever asked for the derivative of a single operation, and the chain rule joins these
through named intermediate values. So the result grows in proportion to the formulas however they
are nested or chained, and none of a user's numbers is ever evaluated symbolically.
"""

import ast
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

from brothsense.models.text.expressions import PREFIX, Expression, generated

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
# At a kink, the slope of one of its sides.
_KINKS = {
    "abs({0})": ("2 * step({0}) - 1",),
    "step({0})": ("0.0",),
    "least_base({0})": ("0.0",),
    "min({0}, {1})": ("step({1} - {0})", "1 - step({1} - {0})"),
    "max({0}, {1})": ("step({0} - {1})", "1 - step({0} - {1})"),
}
# These have an infinite slope at zero, which is no use to anyone and counts as none.
_SINGULAR = ("{0} ** {1}", "sqrt({0})")


def tangent_of(name: str) -> str:
    return f"0{name}"  # no user's name starts with a digit


class _Term(NamedTuple):
    value: str  # as code
    tangent: str | None  # none for a constant


class Differentiator:
    """Collects in `named` all that is needed for the values and tangents it has been asked for.

    Without `cancels` every slope counts as positive, which bounds the effect of small errors.
    """

    def __init__(
        self, arguments: Iterable[str], expressions: Mapping[str, Expression], cancels: bool = True
    ) -> None:
        self._sign = "" if cancels else "abs"
        self.named: dict[str, Expression] = {}
        self._terms = {PREFIX + n: _Term(PREFIX + n, PREFIX + tangent_of(n)) for n in arguments}
        for name, formula in expressions.items():
            self._terms[PREFIX + name] = self._visit(formula.tree)

    def differentiate(self, formulas: Iterable[Expression]) -> list[Expression]:
        """The values of `formulas`, and then their tangents."""
        terms = [self._visit(formula.tree) for formula in formulas]
        return [generated(t.value) for t in terms] + [generated(t.tangent or "0.0") for t in terms]

    def _visit(self, node: ast.expr) -> _Term:
        match node:
            case ast.Name(id=name):
                return self._terms.get(name, _Term(name, None))
            case ast.UnaryOp(op=ast.USub()):
                return self._apply("-{0}", self._visit(node.operand))
            case ast.UnaryOp():
                return self._visit(node.operand)
            case ast.BinOp():
                form = f"{{0}} {_SIGNS[type(node.op)]} {{1}}"
                return self._apply(form, self._visit(node.left), self._visit(node.right))
            case ast.Call(
                func=ast.Name(id="regress"), args=[ast.Name(id=table), _, ast.Tuple(elts=features)]
            ):
                slots = "".join(f"{{{j}}}, " for j in range(len(features)))
                form, *slopes = (
                    f"regress({table}, {by}, ({slots}))" for by in range(-1, len(features))
                )
                return self._chain(form, slopes, [self._visit(f) for f in features])
            case ast.Call(func=ast.Name(id=function)):
                term, *others = map(self._visit, node.args)
                for other in others:
                    term = self._apply(function + "({0}, {1})", term, other)
                return term if others else self._apply(function + "({0})", term)
        return _Term(ast.unparse(node), None)

    def _apply(self, form: str, *operands: _Term) -> _Term:
        return self._chain(form, _KINKS.get(form) or _slopes(form, len(operands)), operands)

    def _chain(self, form: str, slopes: Iterable[str], operands: Iterable[_Term]) -> _Term:
        values, tangents = zip(*operands, strict=True)
        guard = "finite" if form in _SINGULAR else ""
        parts = [
            f"{self._sign}({guard}({slope.format(*values)})) * {tangent}"
            for slope, tangent in zip(slopes, tangents, strict=True)
            if tangent
        ]
        value = self._name(form.format(*values))
        return _Term(value, self._name(" + ".join(parts)) if parts else None)

    def _name(self, source: str) -> str:
        name = f"1_{len(self.named)}"
        self.named[name] = generated(source)
        return PREFIX + name


@cache
def _slopes(form: str, count: int) -> tuple[str, ...]:
    """The derivative of one smooth operation by each operand, as a form like its own."""
    import sympy

    symbols = sympy.symbols(f"operand0:{count}")
    operation = sympy.sympify(form.format(*symbols), {"log10": lambda x: sympy.log(x, 10)})
    slopes = [str(sympy.powsimp(operation.diff(symbol))) for symbol in symbols]
    for j, symbol in enumerate(symbols):
        slopes = [slope.replace(symbol.name, f"{{{j}}}") for slope in slopes]
    return tuple(slopes)
