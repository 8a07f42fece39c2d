"""What both integrators share: the rates, the rule for bounds, and the control of a step's size."""

import numpy as np

from brothsense.arrays import Floats
from brothsense.jit import inner
from brothsense.jit.linking import call_part
from brothsense.models.kernels.compiler import call, word
from brothsense.models.kernels.packs import Pack, if_less
from brothsense.models.kernels.system import BLEND_HOOK, System, clip


@inner
def evaluate_rates(system: System, block: Floats, lanes: int) -> None:
    call(system.derivatives, block, lanes)
    if system.switches:
        arguments = system, system.derivatives, system.n_states, block, lanes, False
        call_part(word(system.switches, BLEND_HOOK), arguments)


@inner
def within(value: Pack, lower: Pack, upper: Pack) -> Pack:
    value = if_less(value, lower, lower, value)
    return if_less(upper, value, upper, value)


@inner
def held(rate: Pack, value: Pack, lower: float, upper: float) -> Pack:
    """The rate, or zero where it would take a state out through the bound that it is at."""
    rate = within(rate, if_less(lower, value, -np.inf, 0.0), np.inf)
    if upper < np.inf:
        rate = within(rate, -np.inf, if_less(value, upper, np.inf, 0.0))
    return rate


@inner
def next_step_size(step: float, error: float, order: float) -> float:
    """The usual controller, for an `error` relative to the tolerance that goes as step^order."""
    return step * clip(0.9 * (error + 1e-10) ** (-1 / order), 0.1, 5.0)
