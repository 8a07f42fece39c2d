"""The bank of filters: one for each explanation that is still in the running.

All are weighed on the history's steps. The few that matter also follow the run's own steps, and
their mixture is the estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints, Records
from brothsense.estimators.contract import FROZEN, Steps
from brothsense.estimators.diagnosis.bank.filtering import Method, describe, take_step
from brothsense.estimators.diagnosis.bank.mixture import report_mixture
from brothsense.estimators.diagnosis.bank.scoring import is_finite, score
from brothsense.estimators.kalman.workspace import Workspace, most_observations, new_workspace
from brothsense.jit import inner, kernel
from brothsense.models.kernels.system import System

# An explanation's three beliefs: before the history, at the last review, and at present.
OLDEST, REVIEWED, PRESENT = range(3)
# Columns of `Bank.suspicion`: a cumulative sum for each direction, and when each left zero.
SUMS, SINCE = slice(0, 2), slice(2, 4)

SUSPICIOUS = 3.5  # a sum that calls for a search
_ONLINE_SHIFT_SD, _LAB_SHIFT_SD = 1.0, 2.0  # what the sums look for
LEAST_DOUBT = 0.02  # other explanations with less weight than this do not show
_APART_SD = 3.0  # see `_agree`
_TRUST_AT_DEPLETION = 0.1  # see `_is_running_out`


class Bank(NamedTuple):
    faults: Records  # by explanation, a list of FAULT
    scores: Floats  # the logarithms of their weights, which sum to one
    beliefs: Floats
    shown: (
        Floats  # the weights in the estimate; only those above zero follow the run between reviews
    )
    suspicion: Floats  # by channel: evidence against the leading explanation
    peaks: Floats  # by state: its highest estimate so far


@kernel
def run_bank(
    rough: System,
    method: Method,
    history: Steps,
    trust: Floats,
    reviewed: int,
    system: System,
    steps: Steps,
    due: Ints,
    bank: Bank,
    wake: float,
    resume: int,
    fits: Records,
    table: Floats,
    judgements: Records,
) -> tuple[int, int, bool]:
    """Take the steps, writing estimates from the start of `table`.

    The history is gone through with the `rough` system, which may have a wider tolerance.
    It stops at a review from the hour `wake` on, or if the first explanation is in doubt.
    Returns the step at which it stopped, the rows written, and whether the numbers are finite. A
    step that it stopped at has not been reported yet: pass it as `resume`, which is otherwise -1.
    """
    moments, row = np.empty((len(bank.scores), table.shape[1], 2)), 0
    shares = np.empty(len(bank.scores))
    work = new_workspace(
        system, max(most_observations(steps.table), most_observations(history.table))
    )
    for s in range(max(resume, 0), len(steps.table)):
        step = steps.table[s]
        if s != resume:
            _follow_run(system, work, method, steps, s, bank, fits, judgements)
        if s != resume and due[s] > reviewed:
            if not _review(rough, work, method, history, trust, reviewed, due[s], bank, fits):
                return s, row, False
            reviewed = due[s]
            _realign(bank)
            is_in_doubt = 1 - math.exp(bank.scores[0]) > LEAST_DOUBT
            if is_in_doubt or step.end >= wake or _highest_sum(bank) > SUSPICIOUS:
                return s, row, True
        if step.reports:
            if not _report(
                system, work, method, steps.inputs[s], step.end, bank, shares, moments, table[row]
            ):
                return s, row, False
            row += 1
    return len(steps.table), row, True


@inner
def _report(
    system: System,
    work: Workspace,
    method: Method,
    inputs: Floats,
    time: float,
    bank: Bank,
    shares: Floats,
    moments: Floats,
    row: Floats,
) -> bool:
    """Write the mixture of the beliefs on show that are finite, and say whether any is."""
    count, total = 0, 0.0
    for e in range(len(shares)):
        if bank.shown[e] > 0:
            own, belief, size = moments[count], bank.beliefs[e, PRESENT], 0.0
            describe(
                system, work, method, inputs, time, bank.faults[e], belief, system.n_channels, own
            )
            for j in range(len(own)):
                size += abs(own[j, 0]) + own[j, 1]
            if size < np.inf:
                shares[count] = bank.shown[e]
                count, total = count + 1, total + bank.shown[e]
    for e in range(count):
        shares[e] /= total
    if count:
        report_mixture(system.components[: method.n_reported], shares[:count], moments, row)
    return count > 0


@inner
def _follow_run(
    system: System,
    work: Workspace,
    method: Method,
    steps: Steps,
    s: int,
    bank: Bank,
    fits: Records,
    judgements: Records,
) -> None:
    """Observations are judged by the leading explanation."""
    step, leader = steps.table[s], _leader(bank.shown)
    for e in range(len(bank.shown)):
        if bank.shown[e] > 0:
            take_step(
                system, work, method, steps, s, bank.faults[e], bank.beliefs[e, PRESENT], fits
            )
        for k in range(step.first, step.stop if e == leader else 0):
            judgement = judgements[k]
            judgement.predicted, judgement.sd = fits[k].predicted, fits[k].sd
            judgement.surprise = fits[k].surprise
            if steps.observations[k].weight == 0:
                judgement.verdict = FROZEN


@inner
def _review(
    system: System,
    work: Workspace,
    method: Method,
    history: Steps,
    trust: Floats,
    first: int,
    stop: int,
    bank: Bank,
    fits: Records,
) -> bool:
    """Weigh the explanations by some merged steps. Returns whether any is left."""
    scores, leader = bank.scores, _leader(bank.scores)
    if _is_running_out(system, bank.beliefs[leader, REVIEWED], bank.peaks):
        for s in range(first, stop):
            trust[s] = _TRUST_AT_DEPLETION
    for e in range(len(scores)):
        belief = bank.beliefs[e, REVIEWED]
        for s in range(first, stop if scores[e] > -np.inf else 0):
            take_step(system, work, method, history, s, bank.faults[e], belief, fits)
            scores[e] += score(system, history, s, trust[s], fits, belief[-1])
            step = history.table[s]
            for k in range(step.first, step.stop if e == leader else 0):
                seen = history.observations[k]
                shift = _ONLINE_SHIFT_SD if seen.channel < system.n_online else _LAB_SHIFT_SD
                shift *= math.sqrt(min(seen.weight, 1.0))
                _suspect(bank.suspicion[seen.channel], fits[k].evidence, shift, step.start)
        if not (is_finite(belief) and scores[e] < np.inf):
            scores[e] = -np.inf
    leader = _leader(scores)
    if scores[leader] == -np.inf:  # merged steps may be too long for a model that its own suit
        leader = _leader(bank.shown)
        _copy(bank.beliefs[leader, PRESENT], bank.beliefs[leader, REVIEWED])
        scores[leader] = 0.0
    best, total = scores[leader], 0.0
    for own in scores:
        total += math.exp(own - best)
    for e in range(len(scores)):
        scores[e] -= best + math.log(total)
    return is_finite(bank.beliefs[leader, REVIEWED])


@inner
def _is_running_out(system: System, belief: Floats, peaks: Floats) -> bool:
    """Whether it is open if a substance has been used up.

    Models are at their worst then, and a normal distribution describes that badly. Readings would
    favour any explanation that avoids the question.
    """
    is_near = False
    for j in range(system.n_states):
        left, sd = belief[0, j] - system.components[j].lower, math.sqrt(max(belief[1 + j, j], 0.0))
        peaks[j] = max(peaks[j], left)
        is_near |= left < 2 * sd and 0.012 * peaks[j] < sd < 0.3 * peaks[j]
    return is_near


@inner
def _suspect(sums: Floats, evidence: float, shift: float, hours: float) -> None:
    """Page's cumulative sum: the log-likelihood ratio for a lasting `shift` in the residuals."""
    for direction in range(2):
        if not sums[direction] > 0:
            sums[direction], sums[2 + direction] = 0.0, hours
        sums[direction] += shift * ((evidence if direction else -evidence) - shift / 2)


@inner
def _highest_sum(bank: Bank) -> float:
    highest = 0.0
    for sums in bank.suspicion:
        highest = max(highest, sums[0], sums[1])
    return highest


@inner
def _realign(bank: Bank) -> None:
    """Let each follow the run from its reviewed belief, unless it does so already."""
    for e in range(len(bank.shown)):
        reviewed, present = bank.beliefs[e, REVIEWED], bank.beliefs[e, PRESENT]
        if bank.scores[e] > -np.inf and not (bank.shown[e] > 0 and _agree(reviewed, present)):
            _copy(reviewed, present)


@inner
def _agree(reviewed: Floats, present: Floats) -> bool:
    """Otherwise the belief on show is not the one that earned the weight."""
    for j in range(reviewed.shape[1]):
        variance = reviewed[1 + j, j] + present[1 + j, j] + (0.01 * reviewed[0, j]) ** 2
        if not (present[0, j] - reviewed[0, j]) ** 2 <= _APART_SD**2 * variance + 1e-20:
            return False
    return True


@inner
def _leader(weights: Floats) -> int:
    leader = 0
    for e in range(len(weights)):
        leader = e if weights[e] > weights[leader] else leader
    return leader


@inner
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        for m in range(source.shape[1]):
            target[j, m] = source[j, m]
