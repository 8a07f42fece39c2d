"""Formulas as one function that reads and writes the rows of a block, a pack at a time."""

import ast
from collections.abc import Mapping
from typing import Any, NamedTuple

from llvmlite import ir

from brothsense.arrays import Floats
from brothsense.models.kernels.codegen.arithmetic import (
    NUMBER,
    PACK,
    WHOLE,
    Arithmetic,
    Value,
    as_pack,
    new_function,
    repeat,
)
from brothsense.models.kernels.codegen.rbf import regress
from brothsense.models.kernels.packs import WIDTH
from brothsense.models.text.expressions import PREFIX, Expression

_NAMES = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "pow"}


class Program(NamedTuple):
    """A place is where in the block a row starts."""

    arguments: Mapping[str, int]  # their places
    named: Mapping[str, Expression]  # each after those that it uses
    results: Mapping[int, Expression]  # by place
    tables: Mapping[str, Floats]  # of regressions


def module_of(program: Program, name: str) -> Any:
    """It has the function `name(block, lanes)`, which also overwrites the rest of the last pack."""
    module = ir.Module(name)
    function, builder = new_function(module, name, ir.VoidType(), [NUMBER.as_pointer(), WHOLE])
    function.linkage = ""
    block, lanes = function.args

    def evaluate(first: Any) -> None:
        do = Arithmetic(builder, builder.sub(lanes, first))
        pack = _Evaluation(program, do, builder.gep(block, [first]))
        for own, formula in program.named.items():
            pack.values[own] = pack.value_of(formula.tree)
        for place, formula in program.results.items():
            builder.store(as_pack(pack.value_of(formula.tree)), pack.at(place), align=8)

    repeat(builder, lanes, WIDTH, evaluate)
    builder.ret_void()
    return module


class _Evaluation:
    def __init__(self, program: Program, do: Arithmetic, start: Any) -> None:
        self._program, self._do, self._start = program, do, start
        self.values: dict[str, Value] = {}

    def at(self, place: int) -> Any:
        builder = self._do.builder
        return builder.bitcast(builder.gep(self._start, [WHOLE(place)]), PACK.as_pointer())

    def value_of(self, node: ast.expr) -> Value:
        do = self._do
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return float(number)
            case ast.Name():
                if (name := node.id.removeprefix(PREFIX)) not in self.values:
                    address = self.at(self._program.arguments[name])
                    self.values[name] = do.builder.load(address, align=8)
                return self.values[name]
            case ast.UnaryOp(op=ast.USub()):
                return do("-", self.value_of(node.operand))
            case ast.UnaryOp():
                return self.value_of(node.operand)
            case ast.BinOp():
                left, right = self.value_of(node.left), self.value_of(node.right)
                return do(_NAMES[type(node.op)], left, right)
            case ast.Call(
                func=ast.Name(id="regress"), args=[ast.Name(id=name), by, ast.Tuple(elts=features)]
            ):
                values = [self.value_of(feature) for feature in features]
                return regress(do, name, self._program.tables[name], ast.literal_eval(by), values)
            case ast.Call(func=ast.Name(id=function)):
                return do(function, *map(self.value_of, node.args))
        raise AssertionError(f"{ast.unparse(node)} is no arithmetic")
