"""The rates at a single point, and the control of a step's size."""

from brothsense.arrays import Floats
from brothsense.jit import inner
from brothsense.models.compiler import call
from brothsense.models.system import System, bounded, clip


@inner
def evaluate_rates(
    system: System, block: Floats, state: Floats, time: float, rates: Floats
) -> None:
    """The derivatives at one `state` moved inside its bounds, by the block's first lane."""
    for j in range(system.n_states):
        block[j, 0] = bounded(state[j], system.components[j])
    block[system.time_row, 0] = time
    call(system.derivatives, block, 1)
    for j in range(system.n_states):
        rate, bounds = block[system.time_row + 1 + j, 0], system.components[j]
        leaving = state[j] <= bounds.lower if rate < 0 else rate > 0 and state[j] >= bounds.upper
        rates[j] = 0.0 if leaving else rate


@inner
def next_step_size(step: float, error: float, order: float) -> float:
    """The usual controller, for an `error` relative to the tolerance that goes as step^order."""
    return step * clip(0.9 * (error + 1e-10) ** (-1 / order), 0.1, 5.0)
