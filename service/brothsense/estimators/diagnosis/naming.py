"""Which causes to name, given the explanations and their probabilities."""

import math
from collections.abc import Callable, Container

import numpy as np

from brothsense.arrays import Bools, Floats, Record, Records
from brothsense.estimators.diagnosis.bank.explanations import Explanation
from brothsense.estimators.diagnosis.bank.faults import (
    BIASED,
    BOLUS,
    JUMPED,
    MODEL_ERROR,
    MOMENTARY,
    OF_INPUTS,
    OF_SENSORS,
    SHIFTED,
    WRONG_VALUE,
)
from brothsense.estimators.diagnosis.bank.weighing import REVIEWED
from brothsense.estimators.diagnosis.search.culture import rates_of
from brothsense.estimators.diagnosis.search.trials import Past
from brothsense.estimators.findings import FindingKind
from brothsense.models.model import Model

# A named cause, as its likeliest explanation has it.
NAMED = np.dtype(
    [
        ("kind", np.int64),
        ("subject", np.int64),
        ("onset", float),
        ("size", float),  # a sensor's error, a share, a flow, the side of a change, or a value
        ("probability", float),
        ("explanation", np.int64),  # its place: causes with the same one hold together
        ("group", np.int64),
        ("assay", np.int64),  # the lab channel that would best tell its group apart, or -1
        ("since", float),  # when it was first named
    ]
)
_KINDS: dict[int, FindingKind] = {
    **dict.fromkeys(OF_SENSORS, "sensor"),
    **dict.fromkeys((*OF_INPUTS, BOLUS), "input"),
    **dict.fromkeys((JUMPED, MODEL_ERROR), "unexplained"),
    SHIFTED: "culture",
    WRONG_VALUE: "lab",
}
# To be named, and to stay so: the probability of a cause, and of it or one of its rivals.
_ALONE, _WITH_RIVALS = (0.1, 0.04), (0.9, 0.5)
_SEPARATING_SD = 0.5
_NOTICE_H = 24.0  # the longest that a finding about one moment stands
_UNREAD_H = 3.0  # after which nothing more is said of a sensor

Cause = tuple[FindingKind, str]


class Naming:
    def __init__(self, model: Model) -> None:
        spec = model.spec
        channels = [*spec.online, *spec.lab]
        self._subjects = {
            "sensor": channels,
            "lab": channels,
            "input": [*spec.inputs],
            # A fall of all rates goes by the name of the first.
            "culture": [*spec.states, *model.adapted, *rates_of(model)[:1]],
        }

    def cause(self, kind: int, subject: int) -> Cause:
        names = self._subjects.get(_KINDS[kind])
        return _KINDS[kind], names[subject] if names else ""

    def __call__(
        self,
        past: Past,
        explanations: list[Explanation],
        chances: Floats,
        before: Records,
        assays: Callable[[Explanation], Floats],
    ) -> Records:
        """`assays` gives, by lab channel, the mean and sd of what an explanation would find now."""
        holders: dict[Cause, Bools] = {}
        for e, explanation in enumerate(explanations):
            for claim in sorted(explanation.claims()):
                holders.setdefault(self.cause(*claim), np.zeros(len(chances), bool))[e] = True
        since, named = self._since(before), []
        odds = _Odds(holders, chances)
        causes = odds.worth_naming(since)
        likeliest = {cause: int((chances * holders[cause]).argmax()) for cause in causes}
        faults = {cause: self._earliest(explanations[e], cause) for cause, e in likeliest.items()}
        groups = [g for g in odds.groups(faults) if not _are_unread(past, [faults[c] for c in g])]
        for number, group in enumerate(groups):
            rivals = {likeliest[cause]: odds.of[cause] for cause in group}
            assay = (
                _best_assay({e: assays(explanations[e]) for e in rivals}, rivals)
                if len(rivals) > 1
                else -1
            )
            for cause in group:
                fault, e = faults[cause], likeliest[cause]
                size = _on_its_side(_size(fault, explanations[e]), fault, before)
                own = fault["kind"], fault["subject"], fault["onset"], size
                first = since.get(cause, past.now)
                named.append((*own, round(odds.of[cause], 2), e, number, assay, first))
        return np.array(named, NAMED)

    def _since(self, named: Records) -> dict[Cause, float]:
        return {self.cause(*row[:2]): row[-1] for row in named.tolist()}

    def _earliest(self, explanation: Explanation, cause: Cause) -> Record:
        own = [f for f in explanation.standing if self.cause(f["kind"], f["subject"]) == cause]
        return min(own, key=lambda fault: fault["onset"])

    def close_incidents(self, past: Past, explanations: list[Explanation], named: Records) -> None:
        """A fault of one moment stands until a later sample has been taken in.

        It stands on while a lasting fault is its rival, or that one would be forgotten with it.
        """
        now, since = past.now, self._since(named)
        sampled = {channel for channel in past.just_read if channel >= past.system.n_online}
        lasting = {row["group"] for row in named if row["kind"] not in MOMENTARY}
        contested = {self.cause(*row.item()[:2]) for row in named if row["group"] in lasting}
        for explanation in explanations:
            for place, (kind, subject, _, onset, end, *_) in enumerate(explanation.faults.tolist()):
                if kind not in MOMENTARY or end < math.inf:
                    continue
                cause = self.cause(kind, subject)
                noticed = max(since.get(cause, onset), onset)
                is_checked = subject in sampled if kind == WRONG_VALUE else bool(sampled)
                is_over = (
                    is_checked and cause in since and noticed < now
                ) or now > noticed + _NOTICE_H
                if is_over and cause not in contested:
                    explanation.faults["end"][place] = now


class _Odds:
    """The probabilities of causes, given which explanations hold each."""

    def __init__(self, holders: dict[Cause, Bools], chances: Floats) -> None:
        self._holders, self._chances = holders, chances
        self.of = {cause: float(chances[own].sum()) for cause, own in holders.items()}

    def _are_rivals(self, one: Cause, other: Cause) -> bool:
        both = self._chances[self._holders[one] & self._holders[other]].sum()
        return bool(both < 0.5 * min(self.of[one], self.of[other]))

    def worth_naming(self, standing: Container[Cause]) -> list[Cause]:
        """The likeliest first."""
        causes = []
        for cause in sorted(self.of, key=lambda cause: -self.of[cause]):
            if self.of[cause] >= _ALONE[cause in standing]:
                either = self._holders[cause].copy()
                for other, own in self._holders.items():
                    either |= own & self._are_rivals(cause, other)
                if self._chances[either].sum() >= _WITH_RIVALS[cause in standing]:
                    causes.append(cause)
        return causes

    def groups(self, faults: dict[Cause, Record]) -> list[list[Cause]]:
        """Rivals share one, and so do channels that failed as one."""

        def belongs(cause: Cause, other: Cause) -> bool:
            began = [(faults[own]["kind"], faults[own]["onset"]) for own in (cause, other)]
            return began[0] == began[1] or self._are_rivals(cause, other)

        groups: list[list[Cause]] = []
        for cause in faults:
            if own := next((g for g in groups if any(belongs(cause, other) for other in g)), None):
                own.append(cause)
            else:
                groups.append([cause])
        return groups


def _are_unread(past: Past, faults: list[Record]) -> bool:
    """Whether all are of sensors that have fallen silent or been excluded."""
    if any(fault["kind"] not in OF_SENSORS for fault in faults):
        return False
    seen = past.steps.observations[: past.last["stop"]]
    for fault in faults:
        times = seen["time"][seen["channel"] == fault["subject"]][-2:]
        if len(times) and past.now - times[-1] <= max(_UNREAD_H, 3 * (times[-1] - times[0])):
            return False
    return True


def _size(fault: Record, explanation: Explanation) -> float:
    mean = explanation.beliefs[REVIEWED, 0]
    if fault["kind"] == SHIFTED:
        return float(np.sign(mean[fault["subject"]] - fault["reference"]))
    if fault["kind"] == JUMPED:
        return float(np.sign(fault["scale"]))
    if fault["slot"] >= 0:
        return float(f"{mean[fault['slot']] * fault['scale']:.2g}")
    return float(fault["reference"])


def _on_its_side(size: float, fault: Record, before: Records) -> float:
    """As a sensor recovers, its bias may pass through zero. That is not how it read since then."""
    for row in before:
        is_same = row["kind"] == fault["kind"] == BIASED and row["subject"] == fault["subject"]
        if is_same and fault["onset"] <= row["since"] and row["size"] * size <= 0:
            return float(row["size"]) or size
    return size


def _best_assay(moments: dict[int, Floats], chances: dict[int, float]) -> int:
    """The one on which the leader differs most from its rivals, by their probabilities."""
    (mean, sd), *others = (own.T for own in moments.values())
    apart = np.array([np.abs(mean - m) / (np.hypot(sd, s) + 1e-300) for m, s in others])
    gains = np.average(np.minimum(np.nan_to_num(apart), 5.0), 0, list(chances.values())[1:])
    return int(gains.argmax()) if gains.size and gains.max() >= _SEPARATING_SD else -1
