"""Turns a model's formulas into machine code that evaluates a block of points at once.

A block is one flat buffer of rows, each `LANES` long: the states, the parameters, any rows
for switches, the inputs, time, and then the results. Constant strides and the loop over points
innermost let the compiler use vector instructions. Regressions aside, no number of a model's
tables is compiled in, so changing a value or what is adapted needs no new code.
"""

import hashlib
import math
import sys
import tempfile
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from llvmlite import ir
from numba import cfunc, types
from numba.extending import intrinsic

from brothsense.arrays import Floats
from brothsense.jit import cache_folder, caching_in
from brothsense.models.kernels import choices, rbf
from brothsense.models.kernels.switching import switches
from brothsense.models.model import TIME, Model
from brothsense.models.text.expressions import PREFIX, Expression

LANES = 64

_compiled: dict[str, Any] = {}  # also keeps the machine code alive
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
    source = _source(arguments, named, formulas)
    tables = {name: table for name, table in tables.items() if name in source}
    code = [Path(file).read_bytes() for file in (__file__, choices.__file__, rbf.__file__)]
    content = [source.encode(), *code, *(table.tobytes() for table in tables.values())]
    digest = hashlib.sha256(b"".join(content)).hexdigest()[:24]
    with _compiling:
        if digest not in _compiled:
            _compiled[digest] = _compile(source, f"brothsense_model_{digest}", tables)
    return int(_compiled[digest].address)


def _source(
    arguments: Sequence[str], named: Mapping[str, Expression], formulas: Sequence[Expression]
) -> str:
    # A model's own `t` takes precedence over time.
    rows = {TIME: len(arguments)} | {name: row for row, name in enumerate(arguments)}
    needed = needed_names(named, formulas)
    lines = [
        *(
            f"{PREFIX}{name} = block[{row * LANES} + i]"
            for name, row in rows.items()
            if name in needed
        ),
        *(f"{PREFIX}{name} = {e.source}" for name, e in named.items() if name in needed),
        *(
            f"block[{row * LANES} + i] = {formula.source}"
            for row, formula in enumerate(formulas, len(arguments) + 1)
        ),
    ]
    body = "".join(f"        {line}\n" for line in lines or ["pass"])
    return f"def evaluate(block, lanes):\n    for i in range(lanes):\n{body}"


def needed_names(named: Mapping[str, Expression], formulas: Iterable[Expression]) -> set[str]:
    """All that `formulas` depend on, directly or through the `named` expressions."""
    needed = {name for formula in formulas for name in formula.names}
    for name in reversed(list(named)):
        if name in needed:
            needed |= named[name].names
    return needed


def _compile(source: str, name: str, tables: Mapping[str, Floats]) -> Any:
    folder = cache_folder() / "models"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.py"
    if not path.exists():  # Numba caches only what has a file; another process may race us to it
        with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as draft:
            draft.write(source)
        Path(draft.name).replace(path)
    module = sys.modules[name] = ModuleType(name)
    vars(module).update(
        {f: getattr(math, f) for f in ("cos", "exp", "log", "log10", "sin", "sqrt", "tanh")},
        regress=rbf.regress,
        **choices.FUNCTIONS,
        **tables,
    )
    exec(compile(source, path, "exec"), vars(module))  # only whitelisted arithmetic gets here
    signature = types.void(types.CPointer(types.float64), types.intp)
    # Division is most of the cost. "arcp" lets those by one divisor, such as the volume, share one.
    compiling = cfunc(signature, cache=True, error_model="numpy", fastmath={"arcp"})
    with caching_in(folder):
        return compiling(module.evaluate)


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
