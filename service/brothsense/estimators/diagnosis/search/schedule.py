"""When to search, and around which onsets. A run that fits its model is spared the work."""

from typing import NamedTuple

import numpy as np

from brothsense.arrays import Bools, Floats
from brothsense.estimators.diagnosis.bank.explanations import Explanation, limit_lead, pruned
from brothsense.estimators.diagnosis.bank.history import WINDOW_H
from brothsense.estimators.diagnosis.bank.weighing import SINCE, SUMS, SUSPICIOUS
from brothsense.estimators.diagnosis.search.onsets import Search
from brothsense.estimators.diagnosis.search.recovery import recoveries
from brothsense.estimators.diagnosis.search.trials import Past

_AFTER_SEARCH = 1.5  # the suspicion that remains on a leader that has stood its ground
# A fault's rivals are sought again after this time, or this share of its age if that is longer.
_AGAIN_H, _AGAIN = 0.3, 0.6
# While nothing fits, searches for a sensor's sake are this far apart, after the first few.
_APART_H, _FIRST_FEW = 1.5, 3
_FRESH_H = 3.0  # for which any search also looks for rivals of a fault
_RECOVERY_H, _RECOVERING = 0.5, 3  # how often the likeliest explanations may recover, and how many


class Schedule(NamedTuple):
    """Times in hours."""

    searched: float = 0.0
    rested: float = 0.0  # when the searches so far would have been done, at their usual pace
    recovered: float = 0.0


def reconsidered(
    search: Search,
    past: Past,
    explanations: list[Explanation],
    suspicion: Floats,
    schedule: Schedule,
) -> tuple[list[Explanation], Schedule]:
    """After a review: the explanations, with any better ones. `suspicion` is lowered in place."""
    if not past.just_read:  # as in a forecast
        return explanations, schedule
    limit_lead(explanations)
    now, leader, sums = past.now, explanations[0], suspicion[:, SUMS]
    suspect = sums > SUSPICIOUS
    is_rested = schedule.rested - now <= (_FIRST_FEW - 1) * _APART_H
    suspect[: past.system.n_online] &= is_rested
    onset = max(leader.standing["onset"].tolist(), default=-np.inf)
    is_due = now - schedule.searched >= max(_AGAIN_H, _AGAIN * (now - onset))
    is_due = (is_due or not leader.has_led) and now - onset < WINDOW_H
    if (adds := bool(suspect.any())) or is_due:
        hints = _likely_onsets(past, suspect, suspicion[:, SINCE]) + [(onset + now) / 2] * is_due
        is_by_lab = bool(suspect[past.system.n_online :].any())
        replaces = is_due or is_by_lab or not _FRESH_H < now - onset < np.inf
        explanations = pruned(explanations + search(past, explanations, hints, adds, replaces))
        if adds or explanations[0] is not leader:
            np.minimum(sums, _AFTER_SEARCH if explanations[0] is leader else 0.0, out=sums)
        # A search beyond a fault that is known already waits for as long as it looked back.
        pause = max(_APART_H, now - min(hints)) if leader.claims() and not is_by_lab else _APART_H
        rested = max(schedule.rested, now) + pause if adds else schedule.rested
        schedule = schedule._replace(searched=now, rested=rested)
    if now >= schedule.recovered + 0.99 * _RECOVERY_H:
        over = [e for own in explanations[:_RECOVERING] for e in recoveries(own, now, _RECOVERY_H)]
        explanations, schedule = pruned(explanations + over), schedule._replace(recovered=now)
    return explanations, schedule


def _likely_onsets(past: Past, suspect: Bools, since: Floats) -> list[float]:
    """For a sensor, around when its residuals turned; for the lab, around its last sample."""
    n_online, last, now, onsets = past.system.n_online, past.last, past.now, []
    if suspect[:n_online].any():
        began = since[:n_online][suspect[:n_online]].min()
        # A sum that had lingered above zero says little about the onset of a sudden fault.
        onsets += [began, max(began, last["start"] - 0.2 * (now - began))]
    if suspect[n_online:].any():
        seen = past.steps.observations[: last["first"]]
        sampled = seen["time"][seen["channel"] >= n_online]
        gap = max(now - (sampled[-1] if len(sampled) else past.steps.table["start"][0]), 1.0)
        onsets += [now - 0.3 * gap, now - gap, now - 2 * gap]
    return onsets
