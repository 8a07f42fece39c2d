"""Samples, harvests and boluses: sudden changes that are known, not estimated."""

from brothsense.arrays import Floats, Ints, Record
from brothsense.jit import kernel
from brothsense.models.kernels.system import System, bounded

# How a state responds.
UNAFFECTED = 0
VOLUME = 1
CONCENTRATION = 2
AMOUNT = 3


@kernel
def apply_jump(
    system: System, step: Record, amounts: Floats, scaling: Ints, points: Floats
) -> None:
    """Take broth out of every point, then mix in what was added."""
    volume = 0
    while volume < len(scaling) and scaling[volume] != VOLUME:
        volume += 1
    if volume == len(scaling):  # a change of phase, in a model that has no volume
        return
    for i in range(points.shape[1]):
        before = points[volume, i]
        left = max(before - step.removed, system.components[volume].lower)
        after = left + step.added
        for j in range(system.n_states):
            value = points[j, i]
            if scaling[j] == VOLUME:
                value = after
            elif scaling[j] == CONCENTRATION:
                value = value * (left / after) + amounts[j] / after
            elif scaling[j] == AMOUNT:
                value = value * (left / before) + amounts[j]
            points[j, i] = bounded(value, system.components[j])
