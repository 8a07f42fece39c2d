"""What an explanation earns over the history's steps."""

import numpy as np

from brothsense.arrays import Floats, Records
from brothsense.estimators.contract import Steps
from brothsense.estimators.diagnosis.bank.filtering import Method, take_step
from brothsense.estimators.kalman.workspace import most_observations, new_workspace
from brothsense.jit import inner, kernel
from brothsense.models.kernels.system import System

# A belief's last row tallies the online readings: their log-likelihood, and a cumulative sum that
# stays near zero for as long as they are foretold well.
ONLINE, MISFIT = range(2)
_ALLOWED_SHORTFALL, _VAGUENESS_COUNTS = 0.75, 0.5  # noise alone gives a shortfall of about 0.5


@kernel
def follow(
    system: System,
    method: Method,
    steps: Steps,
    trust: Floats,
    first: int,
    faults: Records,
    belief: Floats,
    needed: Floats,
    fits: Records,
    trail: Floats,
) -> float:
    """Advance `belief` from step `first`, and return its `score` from there on.

    `needed` has an item for each step up to the last to take. The filter gives up, with minus
    infinity, where its sum falls short of that. A `trail` gets the belief before each step.
    """
    work, total = new_workspace(system, most_observations(steps.table)), 0.0
    for s in range(first, len(needed)):
        for j in range(len(belief) if len(trail) else 0):
            for m in range(belief.shape[1]):
                trail[s, j, m] = belief[j, m]
        take_step(system, work, method, steps, s, faults, belief, fits)
        total += score(system, steps, s, trust[s], fits, belief[-1])
        if not (total >= needed[s] and is_finite(belief)):
            return -np.inf
    return total


@inner
def score(
    system: System, steps: Steps, s: int, trust: float, fits: Records, tally: Floats
) -> float:
    """The log-likelihood of a step's observations. Discounts the `fits`, and keeps the `tally`."""
    total, misfit = 0.0, tally[MISFIT]
    for k in range(steps.table[s].first, steps.table[s].stop):
        fit, seen = fits[k], steps.observations[k]
        if seen.channel < system.n_online and seen.weight > 0:
            fit.log_likelihood *= trust
            fit.shortfall *= trust
            tally[ONLINE] += fit.log_likelihood
            allowed = _ALLOWED_SHORTFALL * min(seen.weight, 1.0)
            misfit += fit.shortfall + trust * (_VAGUENESS_COUNTS * fit.vagueness - allowed)
        total += fit.log_likelihood
    tally[MISFIT] = max(misfit, 0.0)
    return total


@inner
def is_finite(belief: Floats) -> bool:
    size = 0.0
    for j in range(belief.shape[1]):
        size += abs(belief[0, j]) + abs(belief[1 + j, j])
    return size < np.inf
