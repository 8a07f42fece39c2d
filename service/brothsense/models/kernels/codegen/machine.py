"""Turns a module of IR into code for this processor, which stays loaded."""

from functools import cache
from typing import Any

from llvmlite import binding
from numba import config
from numba.core.codegen import get_host_cpu_features


def load_function(module: Any, name: str) -> int:
    """The function's address. Callers take turns."""
    machine, engine = _engine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    with binding.create_context() as context, binding.parse_assembly(str(module), context) as code:
        code.verify()
        engine.add_object_file(binding.ObjectFileRef.from_data(machine.emit_object(code)))
    engine.finalize_object()
    return int(engine.get_function_address(name))


@cache
def _engine() -> tuple[Any, Any]:
    """For the same processor as the kernels, so Numba's settings for that hold here too."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(
        cpu=binding.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME,
        features=get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )
    return machine, binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
