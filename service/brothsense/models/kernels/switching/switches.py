"""Where the derivatives of a model jump or bend, found from the form of their formulas.

A *switch* is a function whose change of sign the integrator must not step over. That of `step(g)`
is g. The others mark where a function of time bends or turns, as a narrow pulse would else go
unseen. Bends that depend on other states, as in `min(uptake, capacity)`, are left to error control.
"""

import ast
import copy
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from brothsense.models.kernels.differentiation import tangent_of
from brothsense.models.kernels.switching.limiting import limited_expressions
from brothsense.models.kernels.switching.roots import end_at_zero, ending_bases, roots_in
from brothsense.models.model import TIME, Model
from brothsense.models.text.expressions import PREFIX, Expression, generated

# Kinds of switches, in their order. A nested one depends on a `step` of a state.
TIMED, OF_STATES, NESTED = range(3)


class _Reads(NamedTuple):
    """What a term depends on. A clock is a state that only counts time, such as an age."""

    time: bool = False
    clock: bool = False
    state: bool = False
    jump: bool = False  # a `step` of a state
    turns: bool = False  # whether time enters so that the term may pass through zero

    @property
    def kind(self) -> int:
        return NESTED if self.jump else OF_STATES if self.state or self.clock else TIMED

    @property
    def is_scheduled(self) -> bool:
        return (self.time or self.clock) and not self.state


class Switches:
    """A model's switches, and its formulas with a mode added to the argument of each `step`.

    A mode of zero changes nothing, and one of plus or minus infinity holds the step at 1 or 0.
    The formulas are also limited as `limiting` and `roots` describe.
    """

    def __init__(self, model: Model) -> None:
        spec, expressions = model.spec, limited_expressions(model)
        self._limited = {model.expressions[name]: own for name, own in expressions.items()}
        self._ending = ending_bases(model)
        has_time = TIME not in model.arguments
        self.moving = [*spec.states, TIME] if has_time else [*spec.states]
        self._reads = {TIME: _Reads(time=True)} if has_time else {}
        for name, rate in spec.derivatives.items():
            is_clock = rate.names <= spec.parameters.keys() and rate.source != "0.0"
            self._reads[name] = _Reads(clock=is_clock, state=not is_clock)
        self._found: dict[str, int] = {}  # kinds by source
        self._angles: dict[str, None] = {}
        needed = {name for rate in spec.derivatives.values() for name in rate.names}
        for name in reversed(expressions):
            needed |= expressions[name].names if name in needed else set()
        for name, formula in expressions.items():
            if name in needed:
                self._reads[name] = self._visit(formula.tree)
        for name in spec.states:
            self._visit(spec.derivatives[name].tree)
        sources = sorted(self._found, key=self._found.__getitem__)
        self._modes = {source: f"2_{k}" for k, source in enumerate(sources)}
        self.kinds = sorted(self._found.values())
        self.functions = [self.with_modes(generated(source)) for source in sources]
        # Of sines and cosines of time: they limit how far ahead a switch can be foreseen.
        self.angles = [self.with_modes(generated(source)) for source in self._angles]
        self.expressions = {n: self.with_modes(e) for n, e in expressions.items()}
        # Rows that follow the parameters: the modes, and a direction to differentiate in.
        direction = [*map(tangent_of, spec.states), tangent_of(TIME) if has_time else "3_unused"]
        self.rows = [*self._modes.values(), *direction] if sources else []
        self.arguments = [*spec.states, *spec.parameters, *self.rows, *spec.inputs]

    def with_modes(self, formula: Expression) -> Expression:
        if not self._modes and not self._ending:
            return formula
        tree = copy.deepcopy(self._limited.get(formula, formula).tree)
        steps = [(node, ast.unparse(node.args[0])) for node in steps_in(tree)]
        for root in [own for own, base in roots_in(tree) if ast.unparse(base) in self._ending]:
            end_at_zero(root)
        for node, source in steps:
            if source in self._modes:
                node.args = [
                    ast.BinOp(node.args[0], ast.Add(), ast.Name(PREFIX + self._modes[source]))
                ]
        return generated(ast.unparse(tree))

    def _visit(self, node: ast.expr) -> _Reads:
        match node:
            case ast.Name(id=name):
                return self._reads.get(name.removeprefix(PREFIX), _Reads())
            case ast.UnaryOp():
                return self._visit(node.operand)
            case ast.BinOp():
                left = self._visit(node.left)
                reads = _joined(left, self._visit(node.right))
                if isinstance(node.op, ast.Pow) and left.turns:
                    self._mark(node.left, left)
                is_sum = isinstance(node.op, ast.Add | ast.Sub)
                return reads._replace(turns=reads.turns or (is_sum and reads.is_scheduled))
            case ast.Call(func=ast.Name(id=function)):
                return self._visit_call(function, node.args)
            case ast.Tuple():
                return _joined(*map(self._visit, node.elts))
        return _Reads()

    def _visit_call(self, function: str, arguments: list[ast.expr]) -> _Reads:
        each = [self._visit(argument) for argument in arguments]
        reads = _joined(*each)
        if function == "step" and any(reads):
            self._found.setdefault(ast.unparse(arguments[0]), reads.kind)
            return reads._replace(jump=reads.kind != TIMED, turns=False)
        if function in ("min", "max"):
            for (a, first), (b, second) in combinations(zip(arguments, each, strict=True), 2):
                self._mark(ast.BinOp(a, ast.Sub(), b), _joined(first, second))
        elif function in ("abs", "exp", "tanh") and reads.turns:
            self._mark(arguments[0], reads)
        elif function in ("sin", "cos", "log", "log10") and reads.is_scheduled:
            if function in ("sin", "cos"):
                self._angles[ast.unparse(arguments[0])] = None
            return reads._replace(turns=True)
        return reads

    def _mark(self, node: ast.expr, reads: _Reads) -> None:
        if reads.is_scheduled:
            self._found.setdefault(ast.unparse(node), reads.kind)


@lru_cache(maxsize=16)
def switches_of(model: Model) -> Switches:
    return Switches(model)


def steps_in(tree: ast.expr) -> Iterator[ast.Call]:
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Name(id="step")):
                yield node


def _joined(*reads: _Reads) -> _Reads:
    return _Reads(*map(any, zip(*reads, strict=True)))
