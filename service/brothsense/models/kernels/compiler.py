"""Turns a model's formulas into machine code that evaluates a block of points at once.

A block is one flat buffer of rows, each `LANES` long: the states, the parameters, any rows
for switches, the inputs, time, and then the results. Regressions aside, no number of a model's
tables is compiled in, so changing a value or what is adapted needs no new code.
"""

import hashlib
import logging
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from brothsense.arrays import Floats
from brothsense.models.kernels.codegen import machine, program
from brothsense.models.kernels.switching import switches
from brothsense.models.model import TIME, Model
from brothsense.models.text.expressions import Expression

logger = logging.getLogger("brothsense.jit.formulas")  # shown together with the kernels' progress

LANES = 64
_SLOW_OPERATIONS = 1000  # take about a third of a second

_addresses: dict[str, int] = {}
_compiling = threading.Lock()


def compile_formulas(model: Model, formulas: Sequence[Expression]) -> int:
    """The address of a function that writes `formulas` to the result rows of a block."""
    own = switches.switches_of(model)
    with_modes = [own.with_modes(formula) for formula in formulas]
    return compile_program(own.arguments, own.expressions, with_modes, model.tables)


def compile_program(
    arguments: Sequence[str],
    named: Mapping[str, Expression],
    formulas: Sequence[Expression],
    tables: Mapping[str, Floats],
) -> int:
    """As `compile_formulas`, for any `named` expressions in order, and regressions' `tables`."""
    # A model's own `t` takes precedence over time.
    rows = {TIME: len(arguments)} | {name: row for row, name in enumerate(arguments)}
    needed = needed_names(named, formulas)
    own = program.Program(
        {name: row * LANES for name, row in rows.items() if name in needed},
        {name: formula for name, formula in named.items() if name in needed},
        {row * LANES: formula for row, formula in enumerate(formulas, len(arguments) + 1)},
        tables,
    )
    name = f"formulas_{_digest(own)}"
    with _compiling:
        if name not in _addresses:
            count = sum(formula.operations for formula in (*own.named.values(), *formulas))
            if count > _SLOW_OPERATIONS:
                logger.info("Compiling formulas of %d operations", count)
            _addresses[name] = machine.load_function(program.module_of(own, name), name)
    return _addresses[name]


def _digest(own: program.Program) -> str:
    sources = [(key, e.source) for key, e in (*own.named.items(), *own.results.items())]
    text = repr((own.arguments, sources))
    numbers = [table.tobytes() for name, table in own.tables.items() if name in text]
    return hashlib.sha256(b"".join([text.encode(), *numbers])).hexdigest()[:24]


def needed_names(named: Mapping[str, Expression], formulas: Iterable[Expression]) -> set[str]:
    """All that `formulas` depend on, directly or through the `named` expressions."""
    needed = {name for formula in formulas for name in formula.names}
    for name in reversed(list(named)):
        if name in needed:
            needed |= named[name].names
    return needed


@intrinsic  # type: ignore[untyped-decorator]
def call(_: Any, address: Any, block: Any, lanes: Any) -> Any:
    """`call(address, block, lanes)` runs compiled formulas from inside a kernel.

    Going through the address lets the integrator and the filters be compiled once for all models.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        function = ir.FunctionType(ir.VoidType(), [data.type, arguments[2].type])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [data, arguments[2]])

    return types.void(types.intp, block, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def word(_: Any, address: Any, index: Any) -> Any:
    """`word(address, index)` reads from an array of whole numbers that is known by its address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.load(builder.gep(words, [arguments[1]]))

    return types.int64(types.intp, types.intp), generate
