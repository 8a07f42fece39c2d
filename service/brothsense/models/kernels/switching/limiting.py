"""A reaction cannot go on without what it consumes, even where its rate's formula says so."""

import ast
import math
from collections.abc import Mapping

from brothsense.models.model import Model
from brothsense.models.text.expressions import PREFIX, Expression, generated


def limited_expressions(model: Model) -> dict[str, Expression]:
    """The named expressions, with a `step` of each substrate in the rates that lack a limit."""
    expressions, spec = dict(model.expressions), model.spec
    values = {name: parameter.value for name, parameter in spec.parameters.items()}
    for rate, reaction in spec.reactions.items():
        steps = "".join(
            f" * step({PREFIX}{state})"
            for state, share in reaction.yields.items()
            if spec.states[state].min == 0
            and rough_value(share.tree, values) < 0
            and not _stops(model, state, rate, reaction.per)
        )
        if steps:
            source = expressions[rate].source
            expressions[rate] = generated(f"min({source}, 0.0) + max({source}, 0.0){steps}")
    return expressions


def rough_value(node: ast.expr, values: Mapping[str, float]) -> float:
    """That of a formula with only the four basic operations; NaN for any other."""
    match node:
        case ast.Constant(value=float(number)):
            return number
        case ast.Name(id=name):
            return values[name.removeprefix(PREFIX)]
        case ast.UnaryOp():
            return rough_value(node.operand, values) * (-1 if isinstance(node.op, ast.USub) else 1)
        case ast.BinOp():
            a, b = rough_value(node.left, values), rough_value(node.right, values)
            results = {
                ast.Add: a + b,
                ast.Sub: a - b,
                ast.Mult: a * b,
                ast.Div: a / (b or math.nan),
            }
            return results.get(type(node.op), math.nan)
    return math.nan


def _stops(model: Model, state: str, rate: str, per: Expression) -> bool:
    """Whether the form of a reaction's rate shows it to be zero when `state` is."""
    zeros = {state}
    for name, formula in model.expressions.items():
        if _is_zero(formula.tree, zeros):
            zeros.add(name)
    return rate in zeros or _is_zero(per.tree, zeros)


def _is_zero(node: ast.expr, zeros: set[str]) -> bool:
    match node:
        case ast.Name(id=name):
            return name.removeprefix(PREFIX) in zeros
        case ast.UnaryOp():
            return _is_zero(node.operand, zeros)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return _is_zero(node.left, zeros) and _is_zero(node.right, zeros)
        case ast.BinOp():
            is_product = isinstance(node.op, ast.Mult)
            return _is_zero(node.left, zeros) or (is_product and _is_zero(node.right, zeros))
        case ast.Call(func=ast.Name(id="abs" | "min" | "sqrt" | "tanh")):
            return any(_is_zero(argument, zeros) for argument in node.args)
    return False
