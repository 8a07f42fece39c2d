"""A root that slows its own state, as in `P' = q * (1 - P / P_max)^0.5`, stays zero once it is.

Its base reaches zero in a finite time. Rounding, or the spread of a filter, then takes it below.
Any other root of a negative number stays an error, as does one that is negative from the start.
"""

import ast
from collections.abc import Iterator

from brothsense.models.kernels.switching.limiting import rough_value
from brothsense.models.model import TIME, Model
from brothsense.models.text.expressions import PREFIX, cannot_be_negative

Root = ast.Call | ast.BinOp


def ending_bases(model: Model) -> set[str]:
    """The sources of those roots' bases."""
    spec = model.spec
    start = {TIME: 0.0} | {name: state.initial for name, state in spec.states.items()}
    start |= {name: parameter.value for name, parameter in spec.parameters.items()}
    start |= {name: own.default or 0.0 for name, own in spec.inputs.items()}
    signs = {name for name, state in spec.states.items() if state.min >= 0}
    reads = {name: {name} for name in spec.states}  # the states that a name depends on
    for name, formula in model.expressions.items():
        start[name] = rough_value(formula.tree, start)
        reads[name] = {state for used in formula.names for state in reads.get(used, ())}
    drives = [(rate, {name}) for name, rate in spec.derivatives.items()]
    users: dict[str, set[str]] = {}  # the states whose rates depend on a name

    def note(names: frozenset[str], states: set[str]) -> None:
        for used in names:
            users.setdefault(used, set()).update(states)

    for rate, states in drives:
        note(rate.names, states)
    for name, formula in reversed(model.expressions.items()):
        note(formula.names, users.get(name, set()))
        drives.append((formula, users.get(name, set())))
    return {
        ast.unparse(base)
        for formula, states in drives
        for _, base in roots_in(formula.tree)
        if any(states & reads.get(name, set()) for name in _names(base))
        and not cannot_be_negative(base, signs)
        and not rough_value(base, start) < 0
    }


def roots_in(tree: ast.expr) -> Iterator[tuple[Root, ast.expr]]:
    """With their bases. A power counts unless its exponent is written as a whole number."""
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Name(id="sqrt")):
                yield node, node.args[0]
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=float(n))) if n % 1 == 0:
                pass
            case ast.BinOp(op=ast.Pow()):
                yield node, node.left


def end_at_zero(root: Root) -> None:
    """Changes only what would be no number: a whole exponent still takes a negative base."""
    if isinstance(root, ast.Call):
        root.args = [ast.Call(ast.Name("max"), [root.args[0], ast.Constant(0.0)], [])]
    else:
        least = ast.Call(ast.Name("least_base"), [root.right], [])
        root.left = ast.Call(ast.Name("max"), [root.left, least], [])


def _names(tree: ast.expr) -> set[str]:
    return {node.id.removeprefix(PREFIX) for node in ast.walk(tree) if isinstance(node, ast.Name)}
