"""When a fault may be over."""

import math

import numpy as np

from brothsense.arrays import Record, Records
from brothsense.estimators.diagnosis.bank.explanations import Explanation
from brothsense.estimators.diagnosis.bank.faults import (
    ERRATIC,
    FLOW,
    MODEL_ERROR,
    MOMENTARY,
    SHARE,
    SHIFTED,
    STUCK,
    ended,
)
from brothsense.estimators.diagnosis.bank.weighing import REVIEWED

_PASSING, _PASSING_PER_HOUR, _LASTING_PER_HOUR = (ERRATIC, STUCK, FLOW), 0.2, 0.03


def recovered(faults: Records, cause: list[int], end: float, hours: float) -> Records:
    """With a cause ended at `end`, which stands for `hours` of such times."""
    rate = _PASSING_PER_HOUR if faults["kind"][cause[0]] in _PASSING else _LASTING_PER_HOUR
    return ended(faults, cause, end, math.log(min(rate * hours, 0.5)))


def recoveries(explanation: Explanation, now: float, hours: float) -> list[Explanation]:
    """For each of its causes that may have ended in the last `hours`, a copy in which it has."""
    found = []
    for cause in lasting_causes(explanation.faults):
        if all(_looks_over(fault, explanation) for fault in explanation.faults[cause]):
            faults = recovered(explanation.faults, cause, now, hours)
            score = (
                explanation.score + (faults["log_prior"] - explanation.faults["log_prior"]).sum()
            )
            beliefs = explanation.beliefs.copy()
            found.append(Explanation(faults, float(score), beliefs))
    return found


def lasting_causes(faults: Records) -> list[list[int]]:
    """The places of the faults that can end. Those that began together also end together."""
    causes: dict[tuple[int, float], list[int]] = {}
    for place, (kind, _, _, onset, end, *_) in enumerate(faults.tolist()):
        if end == np.inf and kind not in MOMENTARY:
            causes.setdefault((kind, onset), []).append(place)
    return list(causes.values())


def _looks_over(fault: Record, explanation: Explanation) -> bool:
    belief, kind, j = explanation.beliefs[REVIEWED], fault["kind"], fault["slot"]
    if kind == SHIFTED:
        return bool(abs(belief[0, fault["subject"]] - fault["reference"]) < 0.2 * fault["scale"])
    if j >= 0:
        return bool(abs(belief[0, j] - (kind == SHARE)) < 0.1 + math.sqrt(abs(belief[1 + j, j])))
    return bool(kind == MODEL_ERROR)
