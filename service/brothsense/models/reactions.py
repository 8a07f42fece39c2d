"""A model as dx/dt = K G(x) theta + transport, with its specific rates theta left open."""

import ast
import copy

import numpy as np

from brothsense.arrays import Floats
from brothsense.errors import InputError
from brothsense.models.kernels.formulas import Formulas, with_given
from brothsense.models.kernels.system import compile_system
from brothsense.models.model import Model
from brothsense.models.text.expressions import (
    Expression,
    cannot_be_negative,
    generated,
    parse_expression,
)

_NONE = parse_expression("0")


class ReactionScheme:
    """In `system`, the rates follow the model's own inputs, and no parameter is adapted."""

    def __init__(self, model: Model) -> None:
        spec = model.spec
        self.rates = list(spec.reactions)
        safe = _with_safe_roots(model)
        self._open = with_given(safe, self.rates)
        self.system = compile_system(self._open)
        reactions = safe.spec.reactions.values()
        self.regressors = Formulas(self._open, [reaction.per for reaction in reactions])
        self.quantities = Formulas(self._open, [parse_expression(q.name) for q in model.quantities])
        self.kinetics = Formulas(model, [parse_expression(rate) for rate in self.rates])
        yields = [r.yields.get(state, _NONE) for state in spec.states for r in reactions]
        start, inputs = np.split(self.system.components["initial"], [len(spec.states)])
        self.yields = Formulas(self._open, yields).at(start, inputs, 0).reshape(len(start), -1)
        self._check_yields(start, inputs)

    def _check_yields(self, start: Floats, inputs: Floats) -> None:
        """The scheme repeats what the derivatives say, so the two must agree."""
        spec = self._open.spec
        derivatives = Formulas(self._open, [spec.derivatives[name] for name in spec.states])
        point = 1.1 * start + 0.1  # where no term vanishes by chance
        still = derivatives.at(point, inputs, 0)
        for j, rate in enumerate(self.rates):
            running = inputs.copy()
            running[j - len(self.rates)] += 1
            found = derivatives.at(point, running, 0) - still
            stated = self.yields[:, j] * self.regressors.at(point, inputs, 0)[j]
            agrees = np.abs(found - stated) <= 1e-6 * np.abs(stated) + 1e-9 * np.abs(still)
            for state in np.array(list(spec.states))[~agrees]:
                raise InputError(
                    f"reactions.{rate}: derivatives.{state} does not change by {rate} times `per` "
                    f"times the yield of {state}",
                    self._open.source,
                )


def _with_safe_roots(model: Model) -> Model:
    """The observer lets noise take a state below zero. A root of it is then that of zero."""
    spec, signs = model.spec, model.non_negative_names()

    def safe(formula: Expression) -> Expression:
        tree = copy.deepcopy(formula.tree)
        for node in list(ast.walk(tree)):
            match node:
                case ast.Call(func=ast.Name(id="sqrt")):
                    node.args = [at_least_zero(node.args[0])]
                case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=float(n))) if n.is_integer():
                    pass
                case ast.BinOp(op=ast.Pow()):
                    node.left = at_least_zero(node.left)
        return generated(ast.unparse(tree))

    def at_least_zero(node: ast.expr) -> ast.expr:
        if not cannot_be_negative(node, signs):
            return node
        return ast.Call(ast.Name("max"), [node, ast.Constant(0.0)], [])

    changed = spec.replace(
        expressions={n: e.replace(expr=safe(e.expr)) for n, e in spec.expressions.items()},
        derivatives={name: safe(rate) for name, rate in spec.derivatives.items()},
        reactions={n: r.replace(per=safe(r.per)) for n, r in spec.reactions.items()},
    )
    return Model(model.text, model.source, changed)
