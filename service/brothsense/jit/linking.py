"""Large routines that are compiled apart, and called by address.

Numba optimises a routine again inside every function above it, which would double the wait at a
first start. A part is compiled once for all its callers.
"""

import ctypes
import threading
from collections.abc import Callable
from inspect import isfunction, signature, unwrap
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

_parts: dict[Callable[..., Any], "Part"] = {}
_linking = threading.Lock()


class Part:
    """Callers read its address from a named slot, so they can be cached although it varies."""

    def __init__(self, function: Callable[..., Any], kind: Any, build: Callable[[], Any]) -> None:
        self._name, self._build = f"{function.__module__}.{function.__name__}", build
        self._slot = ctypes.c_void_p()
        binding.add_symbol(self._name, ctypes.addressof(self._slot))

        def typer(*given: Any) -> Any:
            return kind

        typer.pysig = signature(function)  # type: ignore[attr-defined]
        type_callable(function)(lambda _: typer)
        lower_builtin(function, types.VarArg(types.Any))(self._call)
        _parts[function] = self

    def link(self) -> int:
        with _linking:
            if not self._slot.value:
                self._code = self._build()  # keeps the machine code alive
                self._slot.value = self._code.address
            return int(self._slot.value or 0)

    def _call(self, context: Any, builder: Any, _: Any, values: Any) -> Any:
        """Generate a call through the slot."""
        slot = builder.module.globals.get(self._name)
        slot = slot or ir.GlobalVariable(builder.module, _pointer(values), self._name)
        return _call(context, builder, builder.load(slot), values, self._name)


def link_parts(function: Callable[..., Any]) -> None:
    """Compile or load every part that `function` may come to call.

    They are found by the global names in its code, so kernels import what they call by name.
    """
    reached, home = [unwrap(function)], function.__module__
    for caller in reached:  # which grows meanwhile
        for name in caller.__code__.co_names:
            callee = caller.__globals__.get(name)
            if isfunction(callee) and callee.__module__.startswith(("brothsense.", home)):
                reached += [] if unwrap(callee) in reached else [unwrap(callee)]
        if caller in _parts:
            _parts[caller].link()


def address_of(part: Callable[..., Any]) -> int:
    """For `call_part`, by which kernels call a part that is compiled only if it is needed."""
    link_parts(part)
    return _parts[part].link()


@intrinsic  # type: ignore[untyped-decorator]
def call_part(_: Any, address: Any, arguments: Any) -> Any:
    """`call_part(address, (a, b))`. Nothing checks that the types are those of the part."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given[1])
        function = builder.inttoptr(given[0], _pointer(values))
        return _call(context, builder, function, values, "a part called by address")

    return types.boolean(types.intp, arguments), generate


def _pointer(values: Any) -> Any:
    return ir.FunctionType(ir.IntType(1), [value.type for value in values]).as_pointer()


def _call(context: Any, builder: Any, function: Any, values: Any, name: str) -> Any:
    finished = builder.call(function, values)
    with builder.if_then(builder.not_(finished), likely=False):
        context.call_conv.return_user_exc(builder, MemoryError, (f"{name} failed",))
    return finished
