"""Numba's compiler, set to optimise a kernel once, together with all the routines that it calls.

By itself Numba optimises each routine and makes machine code of it, and does so again inside every
function above it. That doubles the wait at a first start, and the code is slower too.
"""

# mypy: allow-subclassing-any

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding
from numba.core import cgutils, codegen, compiler

logger = logging.getLogger(__name__)

_WRAPPERS = "cfunc.", "_ZN7cpython"  # by which a function is called from outside
_NO_UNROLLING = "llvm.loop.unroll.runtime.disable"


class Pipeline(compiler.Compiler):
    """Numba holds its global lock meanwhile, so a user's own functions compile as ever."""

    def compile_extra(self, function: Any) -> Any:
        job = f"{function.__module__.removeprefix('brothsense.')}.{function.__name__}"
        logger.info("Compiling %s, which is done only once", job)
        with _own_libraries(self.state.targetctx.codegen()), _without_collecting():
            return super().compile_extra(function)


class _Library(codegen.JITCodeLibrary):
    """The code of one function. A routine's stays as it is until a kernel takes it in."""

    _has_callees = False

    def add_ir_module(self, module: Any) -> None:
        text = cgutils.normalize_ir_text(_without_unrolling(module))
        own = binding.parse_assembly(text)
        own.data_layout = self._codegen._data_layout
        self._final_module.link_in(own)

    def finalize(self) -> None:
        self._finalized = True
        module, tidying = self._final_module, binding.create_new_module_pass_manager()
        tidying.add_sroa_pass()
        tidying.add_simplify_cfg_pass()
        tidying.add_refprune_pass()
        tidying.run(module, self._codegen._pass_builder())
        if any(function.name.startswith(_WRAPPERS) for function in module.functions):
            self._take_in_callees()
            for function in module.functions:
                if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                    function.linkage = "internal"  # so arguments that are not used are not passed
            passes, builder = self._codegen._module_pass_manager()
            passes.run(module, builder)
            module.verify()
            self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        """Asked by a user's function that shares one of Numba's own routines with ours."""
        self._ensure_finalized()
        self._take_in_callees()
        return super()._get_module_for_linking()

    def _take_in_callees(self) -> None:
        if self._has_callees or not self._linking_libraries:
            return
        callees = list(dict.fromkeys(self._linking_libraries))
        for callee in callees:  # which grows meanwhile
            if isinstance(callee, _Library) and not callee._has_callees:
                callees += [c for c in dict.fromkeys(callee._linking_libraries) if c not in callees]
            self._reload_init.update(callee._reload_init)
            own = codegen.JITCodeLibrary._get_module_for_linking(callee)
            self._final_module.link_in(own, preserve=True)
        self._has_callees, self._shared_module = True, None


def _without_unrolling(module: Any) -> str:
    """The module's text. Loops over packs go round two to four times, too few to unroll."""
    mark = module.add_metadata([_NO_UNROLLING])
    loop = module.add_metadata([mark, "itself"])
    for function in module.functions:
        passed = set()
        for block in function.blocks:
            passed.add(id(block))
            if (jump := block.terminator) and passed.intersection(map(id, jump.operands)):
                jump.set_metadata("llvm.loop", loop)
    name, marked = loop.get_reference(), mark.get_reference()
    return str(module).replace(str(loop).strip(), f"{name} = distinct !{{{name}, {marked}}}")


@contextmanager
def _own_libraries(generator: Any) -> Iterator[None]:
    def set_env(name: str, environment: Any) -> None:
        if generator._engine.is_symbol_defined(name):  # a routine has no machine code to tell
            type(generator).set_env(generator, name, environment)

    generator._library_class, generator.set_env = _Library, set_env
    try:
        yield
    finally:
        del generator._library_class, generator.set_env


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and looking among them for garbage takes a tenth."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
