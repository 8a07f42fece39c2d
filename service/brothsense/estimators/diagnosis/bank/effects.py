"""What each kind of fault does to a Kalman filter's belief."""

import math

from brothsense.arrays import Bools, Floats, Record, Records
from brothsense.estimators.diagnosis.bank.faults import (
    BIASED,
    BOLUS,
    ERRATIC,
    FLOW,
    JUMPED,
    MODEL_ERROR,
    NONE,
    SHARE,
    SHIFTED,
    STUCK,
    WRONG_VALUE,
    acts,
)
from brothsense.estimators.kalman.workspace import SPARE, Workspace
from brothsense.jit import inner
from brothsense.models.kernels.integrator import integrate_in
from brothsense.models.kernels.packs import WIDTH, pack_of, read, shaped, write
from brothsense.models.kernels.stepping import within
from brothsense.models.kernels.system import System, bounded

OFFSET_SDS = 10.0  # a sensor's error is an offset below this many of its sd, and a gain above
_SETTLES_H = 12.0  # the time constant with which a parameter's fast drift fades
_TREND_H = 8.0  # and that of its trend
_ONSET_H = 0.5  # and that of the change itself
_WIDEST = 0.7  # in units of its scale, the sd beyond which nothing drifts fast
_DEAD_LEAK = 0.005  # the share of the signal that a dead sensor may still show
_INSTANT_H = 1e-5


@inner
def begin_faults(
    system: System,
    work: Workspace,
    faults: Records,
    step: Record,
    inputs: Floats,
    mean: Floats,
    covariance: Floats,
) -> None:
    for fault in faults:
        if not step.start <= fault.onset < step.end:
            continue
        variance = (fault.sd * fault.scale) ** 2
        if fault.slot >= 0 and acts(fault, step.end):
            _scale_component(covariance, fault.slot, 0.0)
            start, sd = (
                (fault.trend, fault.trend) if fault.kind == SHIFTED else (fault.shift, fault.sd)
            )
            mean[fault.slot], covariance[fault.slot, fault.slot] = start, sd * sd
        if fault.kind == SHIFTED:
            # A parameter without effect has a wide belief, most of which would still have none.
            j = fault.subject
            if covariance[j, j] > variance:
                _scale_component(covariance, j, math.sqrt(variance / covariance[j, j]))
            mean[j] = bounded(mean[j] + fault.shift * fault.scale, system.components[j])
            covariance[j, j] += variance
        elif fault.kind == BOLUS:
            effect = work.vectors[SPARE]
            _effect_of_input(system, work, fault, inputs, mean, effect)
            for j in range(system.n_states):
                moved = mean[j] + fault.shift * fault.scale * effect[j]
                mean[j] = bounded(moved, system.components[j])
                for m in range(system.n_states):
                    covariance[j, m] += variance * effect[j] * effect[m]


@inner
def _effect_of_input(
    system: System, work: Workspace, fault: Record, inputs: Floats, mean: Floats, effect: Floats
) -> None:
    """Write how the states' rates change with the fault's input."""
    points = shaped(work.points, (system.n_estimated + len(inputs), 2))
    for j in range(len(points)):
        points[j, 0] = points[j, 1] = mean[j]
    points[system.n_estimated + fault.subject, 1] += fault.scale
    integrate_in(system, work.block, points, inputs, fault.onset, fault.onset + _INSTANT_H)
    for j in range(system.n_states):
        effect[j] = (points[j, 1] - points[j, 0]) / (fault.scale * _INSTANT_H)


@inner
def _scale_component(covariance: Floats, j: int, factor: float) -> None:
    for m in range(len(covariance)):
        covariance[j, m] *= factor
        covariance[m, j] *= factor


@inner
def open_slots(faults: Records, time: float, first: int, mean: Floats, covariance: Floats) -> int:
    """Empty the slots that no fault uses, and return the end of those in use, or else zero."""
    end = 0
    for j in range(first, len(mean)):
        is_used = False
        for fault in faults:
            is_used |= fault.slot == j and acts(fault, time)
        if is_used:
            end = j + 1
        elif covariance[j, j] != 0:
            _scale_component(covariance, j, 0.0)
    return end


@inner
def set_inputs(
    system: System, faults: Records, time: float, inputs: Floats, points: Floats, faulty: bool
) -> None:
    """Give the points the inputs that the faults imply, or else the logged ones again."""
    for fault in faults:
        if (fault.kind == SHARE or fault.kind == FLOW) and acts(fault, time):
            j, logged = system.n_estimated + fault.subject, inputs[fault.subject]
            lower, upper = system.components[j].lower, system.components[j].upper
            for i in range(0, 0 if math.isnan(logged) else points.shape[1], WIDTH):
                size = read(points, (fault.slot, i))
                true = logged * size if fault.kind == SHARE else logged + size * fault.scale
                write(points, (j, i), within(true, lower, upper) if faulty else pack_of(logged))


@inner
def add_fault_drift(
    system: System, faults: Records, step: Record, culture: Bools, mean: Floats, covariance: Floats
) -> None:
    for fault in faults:
        if not acts(fault, step.end):
            continue
        hours, j = step.end - step.start, fault.slot
        growth = fault.drift**2 * hours
        if fault.kind == BIASED or fault.kind == ERRATIC:
            covariance[j, j] += growth * max(abs(1 + mean[j]), 1.0) ** 2
        elif fault.kind == SHARE or fault.kind == FLOW:
            _widen(covariance, j, growth, max(mean[j], 0.3))
        elif fault.kind == SHIFTED:
            fading = math.exp(-2 * (step.end - fault.onset) / _SETTLES_H)
            # A change takes a while, and its onset is known only roughly.
            ages = (step.start - fault.onset) / _ONSET_H, (step.end - fault.onset) / _ONSET_H
            onset = (2 * fault.sd) ** 2 * (math.exp(-ages[0]) - math.exp(-ages[1]))
            _widen(covariance, fault.subject, growth * fading + onset, fault.scale)
            if j >= 0:
                _follow_trend(system, fault, culture, hours, fading, mean, covariance)
        elif fault.kind == MODEL_ERROR:
            for j in range(system.n_estimated):
                component = system.components[j]
                if component.sd + component.drift + component.relative_drift > 0:
                    size = 1.0 if component.logarithmic else abs(mean[j]) + component.sd
                    _widen(covariance, j, growth, size)


@inner
def _follow_trend(
    system: System,
    fault: Record,
    culture: Bools,
    hours: float,
    fading: float,
    mean: Floats,
    covariance: Floats,
) -> None:
    """The parameter goes on as it was going, ever more slowly."""
    slot = fault.slot
    for j in range(system.n_states, system.n_estimated):
        scale = fault.scale if j == fault.subject else 1.0 * (fault.is_general != 0 and culture[j])
        if covariance[j, j] < (_WIDEST * scale) ** 2 or (scale > 0 and j != fault.subject):
            mean[j] = bounded(mean[j] + hours * scale * mean[slot], system.components[j])
            _add_component(covariance, j, slot, hours * scale)
    kept = math.exp(-hours / _TREND_H)
    _scale_component(covariance, slot, kept)
    mean[slot] *= kept
    covariance[slot, slot] += fault.trend**2 * fading * (1 - kept * kept)


@inner
def _add_component(covariance: Floats, j: int, other: int, factor: float) -> None:
    """For component `j` plus a multiple of another."""
    for m in range(len(covariance)):
        covariance[j, m] += factor * covariance[other, m]
    for m in range(len(covariance)):
        covariance[m, j] += factor * covariance[m, other]


@inner
def _widen(covariance: Floats, j: int, growth: float, scale: float) -> None:
    if covariance[j, j] < (_WIDEST * scale) ** 2:
        covariance[j, j] += growth * scale**2


@inner
def jump_variance(faults: Records, state: int, step: Record) -> float:
    """What a jump adds at the step's end, before the observations that show it."""
    variance = 0.0
    for fault in faults:
        if fault.kind == JUMPED and fault.subject == state and fault.onset == step.end:
            variance += (fault.sd * fault.scale) ** 2 * (step.stop > step.first)
    return variance


@inner
def is_left_out(faults: Records, observation: Record) -> bool:
    is_wrong = False
    for fault in faults:
        is_wrong |= (
            fault.kind == WRONG_VALUE
            and fault.subject == observation.channel
            and fault.onset == observation.time
            and fault.reference == observation.value
        )
    return is_wrong


@inner
def misread(
    faults: Records, observation: Record, mean: Floats, covariance: Floats, row: int
) -> int:
    """Turn the true value in `row` of a joint belief into what a false sensor would show.

    Returns the kind of its fault.
    """
    for fault in faults:
        is_sensor = BIASED <= fault.kind <= STUCK and fault.subject == observation.channel
        if not (is_sensor and acts(fault, observation.time)):
            continue
        true, j = mean[row], fault.slot
        if fault.kind == STUCK:
            _scale_component(covariance, row, 0.0)
            mean[row], covariance[row, row] = (
                fault.reference,
                (_DEAD_LEAK * true) ** 2 * (fault.reference == 0),
            )
            return int(fault.kind)
        reach = abs(true) + OFFSET_SDS * observation.sd
        gain = 1 + (mean[j] if true > 0 else -mean[j])
        _scale_component(covariance, row, gain if fault.kind == BIASED else 0.0)
        _add_component(covariance, row, j, reach)
        mean[row] = true + mean[j] * reach
        return int(fault.kind)
    return NONE
