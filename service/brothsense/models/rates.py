"""What the explicit and the implicit integrator share."""

from brothsense.arrays import Floats
from brothsense.jit import inner
from brothsense.models.compiler import call
from brothsense.models.system import System, clip


@inner
def evaluate_rates(
    system: System, block: Floats, states: Floats, time: float, rates: Floats, lanes: int
) -> None:
    """The derivatives at `states` moved inside their bounds, which are left in the block."""
    for j in range(system.n_states):
        lower, upper = system.components[j].lower, system.components[j].upper
        for i in range(lanes):
            block[j, i] = clip(states[j, i], lower, upper)
    for i in range(lanes):
        block[system.time_row, i] = time
    call(system.derivatives, block, lanes)
    for j in range(system.n_states):
        lower, upper, results = (
            system.components[j].lower,
            system.components[j].upper,
            block[system.time_row + 1 + j],
        )
        for i in range(lanes):
            rate, value = results[i], states[j, i]
            leaving = ((value <= lower) & (rate < 0)) | ((value >= upper) & (rate > 0))
            rates[j, i] = 0.0 if leaving else rate


@inner
def next_step_size(step: float, error: float, order: float) -> float:
    """The usual controller, for an `error` relative to the tolerance that goes as step^order."""
    return step * clip(0.9 * (error + 1e-10) ** (-1 / order), 0.1, 5.0)
