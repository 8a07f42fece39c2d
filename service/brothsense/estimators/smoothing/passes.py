"""Rauch, Tung and Striebel's smoother, on the filter of one explanation.

The filter carries a copy of its belief through each step, so it ends with the joint belief of the
points before and after. That holds whatever the step did: integration, bounds, events, outliers,
detection limits or faults. Going back, the earlier point is then conditioned on the later one.
"""

import numpy as np

from brothsense.arrays import Floats, Records
from brothsense.estimators.contract import Steps
from brothsense.estimators.diagnosis.bank.faults import WRONG_VALUE, with_fault
from brothsense.estimators.diagnosis.bank.filtering import FIT, Method, describe, take_step
from brothsense.estimators.kalman.workspace import most_observations, new_workspace
from brothsense.jit import kernel
from brothsense.models.kernels.system import System, bounded

_STEPS_IN_MEMORY = 512  # the filter goes through each such stretch again on the way back
_LEAST_SD = 1e-7  # of a component's size; less is rounding
_LEAST_EIGENVALUE = 1e-9  # of the correlations


def smooth(
    system: System, method: Method, steps: Steps, faults: Records, start: Floats
) -> Floats | None:
    """By reported step and quantity, a mean and an sd. None if the equations fail on the way."""
    n, count = len(system.components), len(steps.table)
    doubled, carrying = _with_copies(system, faults)
    fits, belief = np.empty(len(steps.observations), FIT), np.zeros((2 * n + 2, 2 * n))
    belief[: n + 1, :n] = start[: n + 1]
    trail, openings = np.empty((min(count, _STEPS_IN_MEMORY), *belief.shape)), {}
    for first in range(0, count, _STEPS_IN_MEMORY):
        openings[first] = belief.copy()
        _go_forward(doubled, method, steps, first, carrying, belief, fits, trail[: count - first])
        if not np.isfinite(belief).all():
            return None
    mean, covariance, parts = belief[0, :n], belief[1 : n + 1, :n], list[Floats]()
    for first, opening in reversed(openings.items()):
        joints = trail[: count - first]
        if parts:  # else the trail is still this stretch's
            _go_forward(doubled, method, steps, first, carrying, opening, fits, joints)
        beliefs = np.zeros((len(joints), n + 2, n))
        for k, gain in reversed(list(enumerate(_gains(system, joints)))):
            beliefs[k, 0], beliefs[k, 1:-1] = mean, covariance
            means, spread = joints[k, 0], joints[k, 1:-1]
            mean = means[n:] + gain @ (mean - means[:n])
            covariance = spread[n:, n:] + gain @ (covariance - spread[:n, :n]) @ gain.T
        published = system.n_outputs - system.n_channels
        moments = np.empty((len(joints), method.n_reported + published, 2))
        _describe_each(system, method, steps, first, faults, beliefs, moments)
        parts.append(moments[steps.table["reports"][first : first + len(joints)]])
    moments = np.concatenate(parts[::-1])
    return moments if np.isfinite(moments).all() else None


def _with_copies(system: System, faults: Records) -> tuple[System, Records]:
    """A slot for a copy of each component, kept open by a fault that concerns no channel."""
    copies = np.zeros_like(system.components)
    copies["lower"], copies["upper"] = -np.inf, np.inf
    for slot in range(len(copies), 2 * len(copies)):
        faults = with_fault(faults, WRONG_VALUE, -1, -np.inf, slot=slot)
    components = np.zeros(2 * len(copies), copies.dtype)
    components[: len(copies)], components[len(copies) :] = system.components, copies
    return system._replace(components=components), faults


def _gains(system: System, joints: Floats) -> Floats:
    """By step, the regression of the earlier point on the later one, where that is uncertain."""
    n = len(system.components)
    later, cross = joints[:, 1 : n + 1, :n], joints[:, n + 1 : -1, :n]
    sd = np.sqrt(np.maximum(np.diagonal(later, axis1=1, axis2=2), 0))
    is_uncertain = sd > _LEAST_SD * (np.abs(joints[:, 0, :n]) + system.components["negligible"])
    scale = np.divide(1, sd, out=np.zeros_like(sd), where=is_uncertain)[:, None, :]
    correlations = later * scale * scale.transpose(0, 2, 1)
    inverse = np.linalg.pinv(correlations, _LEAST_EIGENVALUE, hermitian=True)
    return np.asarray((cross * scale) @ inverse * scale)


@kernel
def _go_forward(
    system: System,
    method: Method,
    steps: Steps,
    first: int,
    faults: Records,
    belief: Floats,
    fits: Records,
    trail: Floats,
) -> None:
    """Take as many steps as `trail` has room for joint beliefs."""
    size = belief.shape[1]
    n, work = size // 2, new_workspace(system, most_observations(steps.table))
    for k in range(len(trail)):
        for j in range(n):
            belief[0, n + j] = belief[0, j]
            for m in range(n):
                own = belief[1 + j, m]
                belief[1 + j, n + m] = belief[1 + n + j, m] = belief[1 + n + j, n + m] = own
        take_step(system, work, method, steps, first + k, faults, belief, fits)
        for j in range(size + 2):
            for m in range(size):
                trail[k, j, m] = belief[j, m]


@kernel
def _describe_each(
    system: System,
    method: Method,
    steps: Steps,
    first: int,
    faults: Records,
    beliefs: Floats,
    moments: Floats,
) -> None:
    work = new_workspace(system, system.n_outputs)
    for k in range(len(beliefs)):
        step, inputs, belief = steps.table[first + k], steps.inputs[first + k], beliefs[k]
        if step.reports:
            for j in range(belief.shape[1]):
                belief[0, j] = bounded(belief[0, j], system.components[j])
            describe(
                system,
                work,
                method,
                inputs,
                step.end,
                faults,
                belief,
                system.n_channels,
                moments[k],
            )
