"""A Kalman filter that assumes some faults, and how likely it finds each observation."""

import math
from typing import NamedTuple

import numpy as np
from numba import from_dtype, typeof

from brothsense.arrays import Bools, Floats, Record, Records
from brothsense.estimators.contract import OBSERVATION, STEP, Steps
from brothsense.estimators.diagnosis.bank.effects import (
    add_fault_drift,
    begin_faults,
    is_left_out,
    jump_variance,
    misread,
    open_slots,
    set_inputs,
)
from brothsense.estimators.diagnosis.bank.faults import ERRATIC, FAULT
from brothsense.estimators.diagnosis.bank.likelihood import (
    log_likelihood,
    wrong_value_likelihood,
    wrong_value_variance,
)
from brothsense.estimators.drift import drift_hours, nudge
from brothsense.estimators.jumps import apply_jump
from brothsense.estimators.kalman.gaussian import condition, keep, take_inputs
from brothsense.estimators.kalman.unscented import Scaling, draw, moments
from brothsense.estimators.kalman.workspace import (
    CENTRE,
    MEAN,
    OTHER_SPARE,
    SPARE,
    WORKSPACE,
    Workspace,
    evaluate_points,
    new_workspace,
)
from brothsense.estimators.outliers import reading_variance
from brothsense.jit import GIVEN_ROW, NUMBER, TABLE, WHOLE, inner, kernel, part
from brothsense.models.kernels.compiler import LANES
from brothsense.models.kernels.integrator import integrate_in
from brothsense.models.kernels.packs import shaped
from brothsense.models.kernels.system import SYSTEM, System, load_inputs
from brothsense.models.kernels.vectors import padded

# What a filter made of an observation.
FIT = np.dtype(
    [
        ("predicted", float),  # these two as if the sensor read true
        ("sd", float),
        ("surprise", float),  # given the faults, in the sd of a whole reading
        ("evidence", float),  # the same, in the sd of what the reading is worth
        ("log_likelihood", float),
        ("shortfall", float),  # of that, against a reading just as predicted
        ("vagueness", float),  # the logarithm of the prediction's sd over that of the noise
    ]
)


class Method(NamedTuple):
    scaling: Scaling
    linearised: bool  # sigma points close to the mean give the extended Kalman filter
    outlier_limit: float
    n_reported: int  # of the estimated components, the first that are the user's own
    culture: Bools  # by estimated component: whether it is a factor that describes the culture


_METHOD = typeof(Method(Scaling(0.0, 0.0, 0.0), False, 0.0, 0, np.empty(0, np.bool_)))
_STEPS = typeof(
    Steps(
        np.empty(0, STEP),
        np.empty(0, OBSERVATION),
        np.empty((0, 0)),
        np.empty((0, 0)),
        np.empty(0, np.int64),
    )
)
_FAULTS, _FITS = from_dtype(FAULT)[::1], from_dtype(FIT)[::1]


@part(SYSTEM, WORKSPACE, _METHOD, _STEPS, WHOLE, _FAULTS, TABLE, _FITS, allocates=False)
def take_step(
    system: System,
    work: Workspace,
    method: Method,
    steps: Steps,
    s: int,
    faults: Records,
    belief: Floats,
    fits: Records,
) -> bool:
    """Advance `belief` over step `s`. `fits` has an item for each of all steps' observations."""
    step, inputs, mean, covariance = steps.table[s], steps.inputs[s], belief[0], belief[1:-1]
    n_model = system.n_estimated + len(inputs)
    begin_faults(system, work, faults, step, inputs, mean, covariance)
    n = _components(system, work, faults, inputs, step.end, mean, covariance)
    for k in range(step.first, step.stop):
        work.rows[k - step.first] = steps.observations[k].channel
    for is_jump in (False, True):
        joined = 0 if is_jump else step.stop - step.first
        if not (step.jumps if is_jump else step.end > step.start or joined > 0):
            continue
        if not is_jump:
            add_fault_drift(system, faults, step, method.culture, mean, covariance)
        drawn = draw(work, _scaling(method, n), mean, covariance, n)
        points = shaped(work.points, (n, drawn.width))
        own = points[: min(n, n_model)]
        set_inputs(system, faults, step.end, inputs, points, True)
        if is_jump:
            apply_jump(system, step, steps.amounts[s], steps.scaling, own)
        else:
            moved = integrate_in(system, work.block, own, inputs, step.start, step.end)
            if joined:
                # Points drawn afresh would lose how a limiting substrate follows its parameters.
                evaluate_points(system, work, moved, drawn.width, step.end)
        set_inputs(system, faults, step.end, inputs, points, False)
        size = moments(work, drawn, joined, 0)
        joint, spread = (
            work.vectors[CENTRE if method.linearised else MEAN, :size],
            work.square[:size],
        )
        if not is_jump:
            _add_drift(system, work, faults, step, inputs, n, joint, spread)
        for k in range(step.first, step.first + joined):
            row, observation = n + k - step.first, steps.observations[k]
            _assimilate(system, method, faults, observation, joint, spread, row, fits[k])
        keep(system, n, joint, spread, mean, covariance)
    return True


@inner
def _components(
    system: System,
    work: Workspace,
    faults: Records,
    inputs: Floats,
    time: float,
    mean: Floats,
    covariance: Floats,
) -> int:
    """Take in the inputs, and return how many of a belief's components are in use."""
    n_model = system.n_estimated + len(inputs)
    load_inputs(system, work.block, inputs, LANES)
    n = take_inputs(system, inputs, mean[:n_model], covariance)
    return max(n, open_slots(faults, time, n_model, mean, covariance))


@inner
def _add_drift(
    system: System,
    work: Workspace,
    faults: Records,
    step: Record,
    inputs: Floats,
    n: int,
    mean: Floats,
    covariance: Floats,
) -> None:
    """To a joint belief of n components and some channels, by the channels' slopes at the centre.

    The channels see only the drift that lasts. The next step passes the rest on to other states.
    """
    hours, channels = step.end - step.start, work.rows[: len(mean) - n]
    n_own = min(n, system.n_estimated + len(inputs))
    n_drifting = n_own
    while n_drifting > system.n_states and not _drifts(system, inputs, n_drifting - 1):
        n_drifting -= 1
    width = padded(n_drifting + 1)
    points, outputs = (
        shaped(work.points, (n, width)),
        shaped(work.outputs, (system.n_outputs, width)),
    )
    lasting, slopes = work.vectors[SPARE], work.vectors[OTHER_SPARE]
    if len(channels):
        nudge(system, work.vectors[CENTRE], n_drifting, points)
        set_inputs(system, faults, step.end, inputs, points, True)
        evaluate_points(system, work, n_own, width, step.end)
        rows = n_own if width > LANES else 0  # else the block still holds the points
        drift_hours(system, work.block, points, rows, step.end, hours, lasting)
    for j in range(n_drifting):
        if j >= system.n_states and not _drifts(system, inputs, j):  # a state may also jump
            continue
        sd = system.components[j].drift + system.components[j].relative_drift * abs(mean[j])
        jump = jump_variance(faults, j, step)
        covariance[j, j] += sd * sd * hours + jump
        for k in range(len(channels) if sd + jump > 0 else 0):
            variance = sd * sd * (lasting[j] if j < system.n_states else hours) + jump
            change = outputs[channels[k], j + 1] - outputs[channels[k], 0]
            slopes[k] = change / (points[j, j + 1] - points[j, 0])
            covariance[n + k, j] = covariance[j, n + k] = (
                covariance[j, n + k] + variance * slopes[k]
            )
            for m in range(k + 1):
                shared = covariance[n + k, n + m] + variance * slopes[k] * slopes[m]
                covariance[n + k, n + m] = covariance[n + m, n + k] = shared


@inner
def _drifts(system: System, inputs: Floats, j: int) -> bool:
    is_known = j >= system.n_estimated and not math.isnan(inputs[j - system.n_estimated])
    return not is_known and system.components[j].drift + system.components[j].relative_drift > 0


@inner
def _scaling(method: Method, n: int) -> Scaling:
    """Sigma points reach equally far in all explanations, or their weights would not compare."""
    alpha, beta, kappa = method.scaling
    return Scaling(alpha, beta, kappa + method.n_reported - n)


@inner
def _assimilate(
    system: System,
    method: Method,
    faults: Records,
    observation: Record,
    mean: Floats,
    covariance: Floats,
    row: int,
    fit: Record,
) -> None:
    value, weight, side = observation.value, observation.weight, observation.side
    predicted, spread = mean[row], max(covariance[row, row], 0.0)
    fit.predicted = predicted
    fit.sd = math.sqrt(spread + reading_variance(observation, predicted, spread) / max(weight, 1.0))
    fit.surprise, fit.evidence = (value - predicted) / fit.sd, 0.0
    fit.log_likelihood = fit.shortfall = fit.vagueness = 0.0
    if side * fit.surprise < 0:
        fit.surprise = 0.0  # the prediction is on the reported side of the limit
    if weight == 0:
        return
    if is_left_out(faults, observation):
        fit.log_likelihood = wrong_value_likelihood(observation, predicted)
        if side == 0:
            variance = wrong_value_variance(observation, predicted)
            condition(mean, covariance, row, value, variance + spread, 0)
        return
    kind = misread(faults, observation, mean, covariance, row)
    predicted, spread = mean[row], max(covariance[row, row], 0.0)
    noise, residual = reading_variance(observation, predicted, spread), value - predicted
    is_online = observation.channel < system.n_online
    fit.log_likelihood = log_likelihood(observation, residual, spread, is_online)
    fit.shortfall = log_likelihood(observation, 0.0, spread, is_online) - fit.log_likelihood
    fit.vagueness = 0.5 * math.log1p(spread * weight / noise)
    if side * residual >= 0:
        fit.surprise = residual / math.sqrt(spread + noise / max(weight, 1.0))
        fit.evidence = residual / math.sqrt(spread + noise / weight)
    # As with Student's t, the farther off an outlier is, the less it moves the estimate.
    inflation = min(max(abs(fit.surprise) / method.outlier_limit, 1.0), 1e30) ** 2
    inflation = 1.0 if kind == ERRATIC else inflation  # which moves nothing but its own error
    variance = noise / weight * inflation + spread * (inflation - 1)
    condition(mean, covariance, row, value, variance, side)


@part(SYSTEM, WORKSPACE, _METHOD, GIVEN_ROW, NUMBER, _FAULTS, TABLE, WHOLE, TABLE, allocates=False)
def describe(
    system: System,
    work: Workspace,
    method: Method,
    inputs: Floats,
    time: float,
    faults: Records,
    belief: Floats,
    first_output: int,
    result: Floats,
) -> bool:
    """Write the mean and sd of each reported component, and of outputs from the given one on."""
    mean, covariance, n_model = belief[0], belief[1:-1], system.n_estimated + len(inputs)
    for j in range(method.n_reported):
        variance = covariance[j, j]
        result[j, 0], result[j, 1] = mean[j], 0.0 if variance < 0 else math.sqrt(variance)
    joined = system.n_outputs - first_output
    if joined:
        n = _components(system, work, faults, inputs, time, mean, covariance)
        drawn = draw(work, _scaling(method, n), mean, covariance, n)
        set_inputs(system, faults, time, inputs, shaped(work.points, (n, drawn.width)), True)
        evaluate_points(system, work, min(n, n_model), drawn.width, time)
        for k in range(joined):
            work.rows[k] = first_output + k
        for k in range(moments(work, drawn, joined, n)):
            j = method.n_reported + k
            result[j, 0], result[j, 1] = work.vectors[CENTRE, k], math.sqrt(work.square[k, k])
    return True


@kernel
def foretell(
    system: System, method: Method, inputs: Floats, time: float, faults: Records, belief: Floats
) -> Floats:
    """The mean and sd of each output from the first lab channel on."""
    result = np.empty((method.n_reported + system.n_outputs - system.n_online, 2))
    work = new_workspace(system, system.n_outputs)
    describe(system, work, method, inputs, time, faults, belief, system.n_online, result)
    return result[method.n_reported :]
