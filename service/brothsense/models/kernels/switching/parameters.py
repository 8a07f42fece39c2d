"""The parameters that set when a switch happens, and not how large a rate is."""

import ast

from brothsense.models.kernels.compiler import needed_names
from brothsense.models.kernels.switching.switches import TIMED, steps_in, switches_of
from brothsense.models.model import TIME, Model
from brothsense.models.text.expressions import PREFIX


def switching_parameters(model: Model) -> list[str]:
    """Those that act only inside `step`, and those that are added to the time in a switch."""
    switches = switches_of(model)
    found = _only_in_steps(model)
    timed = switches.functions[: switches.kinds.count(TIMED)]
    used = needed_names(model.expressions, timed)
    terms: dict[str, set[str]] = {}
    for name, formula in model.expressions.items():
        terms[name] = _terms(formula.tree, terms)
    for formula in [*timed, *(e for name, e in model.expressions.items() if name in used)]:
        for node in ast.walk(formula.tree):
            if isinstance(node, ast.BinOp) and TIME in (own := _terms(node, terms)):
                found |= own
    return [name for name in model.spec.parameters if name in found]


def parameters_without_slope(model: Model) -> list[str]:
    """Those that only make readings jump: in a `step` of a channel, or in one of an input."""
    found = _only_in_steps(model) - needed_names(model.expressions, switches_of(model).functions)
    return [name for name in model.spec.parameters if name in found]


def _only_in_steps(model: Model) -> set[str]:
    formulas = [*model.spec.derivatives.values(), *model.outputs]
    outside = {name for formula in formulas for name in _outside_steps(formula.tree)}
    for name in reversed(model.expressions):
        if name in outside:
            outside |= _outside_steps(model.expressions[name].tree)
    return needed_names(model.expressions, formulas) - outside


def _outside_steps(tree: ast.expr) -> set[str]:
    inside = {node for step in steps_in(tree) for node in ast.walk(step)}
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in inside)
    return {node.id.removeprefix(PREFIX) for node in names}


def _terms(node: ast.expr, named: dict[str, set[str]]) -> set[str]:
    """The names that a sum adds or subtracts as they are."""
    match node:
        case ast.Name(id=name):
            return named.get(name.removeprefix(PREFIX), {name.removeprefix(PREFIX)})
        case ast.UnaryOp():
            return _terms(node.operand, named)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return _terms(node.left, named) | _terms(node.right, named)
    return set()
