"""Compiles what a model with switches needs. Other models never wait for any of it."""

import numpy as np

from brothsense.arrays import Ints
from brothsense.jit.linking import address_of
from brothsense.models.kernels.compiler import compile_program, needed_names
from brothsense.models.kernels.differentiation import Differentiator
from brothsense.models.kernels.switching.locating import integrate_switched
from brothsense.models.kernels.switching.modes import Layout, blend
from brothsense.models.kernels.switching.switches import NESTED, TIMED, switches_of
from brothsense.models.model import Model

_tables: dict[Layout, Ints] = {}  # kept alive, as kernels know them by address


def switch_hooks() -> tuple[int, int]:
    """The addresses of the parts that kernels call for a model with switches."""
    return address_of(integrate_switched), address_of(blend)


def link_switches(model: Model) -> int:
    """The value of `System.switches`."""
    switches, spec = switches_of(model), model.spec
    watched = [*switches.functions, *switches.angles]
    needed = needed_names(switches.expressions, watched)
    used = {name: e for name, e in switches.expressions.items() if name in needed}

    def compiled(cancels: bool) -> int:
        differentiator = Differentiator(switches.moving, used, cancels)
        results = differentiator.differentiate(watched)
        return compile_program(switches.arguments, differentiator.named, results, model.tables)

    count = len(switches.kinds)
    layout = Layout(
        compiled(cancels=True),
        compiled(cancels=False),
        len(spec.states) + len(spec.parameters),
        switches.kinds.count(TIMED),
        count - switches.kinds.count(NESTED),
        count,
        len(watched),
    )
    words = [*switch_hooks(), *layout]
    return int(_tables.setdefault(layout, np.array(words, np.int64)).ctypes.data)
