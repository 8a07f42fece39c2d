"""The bank's explanations one by one: which to keep, and how probable each is."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from brothsense.arrays import Floats, Record, Records
from brothsense.estimators.diagnosis.bank.faults import FAULT, NONE, WRONG_VALUE
from brothsense.estimators.diagnosis.bank.scoring import MISFIT, ONLINE
from brothsense.estimators.diagnosis.bank.weighing import LEAST_DOUBT, REVIEWED, Bank

# In the logarithm of the weight: how far behind an explanation is dropped, and a rival cause.
LOST, _LOST_AS_RIVAL = 6.0, 9.0
_MOST, _MOST_ONSETS = 16, 2
_FLATTENING = 0.6  # the power of the weights among rival causes
_MOST_LEAD = 4.5  # in log-likelihood
_LEAST_SHOWN, _MOST_SHOWN = 0.01, 5
_ALIKE_SD = 0.3

Claims = frozenset[tuple[int, int]]  # kinds of fault, and their subjects


@dataclass
class Explanation:
    faults: Records
    score: float  # the logarithm of its weight
    beliefs: Floats
    has_led: bool = False  # up to the latest review

    @property
    def standing(self) -> Records:
        return self.faults[(self.faults["end"] == np.inf) & (self.faults["is_minor"] == 0)]

    def claims(self) -> Claims:
        """What it says is wrong now."""
        return frozenset(
            (kind, subject)
            for kind, subject, _, _, end, is_minor, *_ in self.faults.tolist()
            if end == math.inf and not is_minor
        )

    def leaves_out(self, seen: Record) -> bool:
        """Whether it takes a lab value to be wrong."""
        wrong = WRONG_VALUE, seen["channel"], seen["time"], seen["value"]
        return wrong in self.faults[["kind", "subject", "onset", "reference"]].tolist()


def explanations_in(bank: Bank) -> list[Explanation]:
    """The likeliest first."""
    counts = (bank.faults["kind"] != NONE).sum(axis=1).tolist()
    explanations = [
        Explanation(bank.faults[e, : counts[e]].copy(), score, bank.beliefs[e], e == 0)
        for e, score in enumerate(bank.scores.tolist())
        if score > -math.inf
    ]
    return sorted(explanations, key=lambda e: -e.score)


def bank_of(
    explanations: list[Explanation], chances: Floats, suspicion: Floats, peaks: Floats
) -> Bank:
    faults = np.zeros((len(explanations), max(len(e.faults) for e in explanations) or 1), FAULT)
    faults["slot"] = -1
    for row, explanation in zip(faults, explanations, strict=True):
        row[: len(explanation.faults)] = explanation.faults
    beliefs, shown = np.array([e.beliefs for e in explanations]), chances.copy()
    shown[np.argsort(-chances, kind="stable")[_MOST_SHOWN:]] = 0.0
    shown[shown < _LEAST_SHOWN] = 0.0
    if chances[0] > 1 - LEAST_DOUBT:
        shown[1:] = 0.0
    scores = np.array([e.score for e in explanations])
    return Bank(faults, _normalised(scores), beliefs, shown, suspicion, peaks)


def _normalised(scores: Floats) -> Floats:
    result: Floats = scores - np.logaddexp.reduce(scores)
    return result


def limit_lead(explanations: list[Explanation]) -> None:
    """Keep rival causes within reach of the leader, for as long as they fit the readings too.

    Each kind of fault is only a sketch of what happens, and hours of readings would add up the
    sketches' small flaws to a certainty. Lab values count in full. Changes scores in place.
    """
    claims = [own.claims() for own in explanations]
    theirs = explanations[0].beliefs[REVIEWED, -1]
    for own, own_claims in zip(explanations, claims, strict=True):
        tally = own.beliefs[REVIEWED, -1]
        allowed = _MOST_LEAD + max(tally[MISFIT] - theirs[MISFIT], 0.0)
        excess = float(theirs[ONLINE] - tally[ONLINE] - allowed)
        if excess > 0 and own_claims != claims[0] and _is_rival(own_claims, claims):
            own.score += excess
            own.beliefs[:, -1, ONLINE] += excess
    explanations.sort(key=lambda e: -e.score)


def chances_of(explanations: list[Explanation]) -> Floats:
    """The weights, made more even among rival causes. The likeliest explanation is first.

    Whether something is wrong is for the likelihood to say. Which cause it is, is less certain
    than that makes it look; see `limit_lead`.
    """
    weights = np.exp(_normalised(np.array([e.score for e in explanations])))
    places: dict[Claims, list[int]] = {}
    for place, explanation in enumerate(explanations):
        places.setdefault(explanation.claims(), []).append(place)
    rivals = [own for claims, own in places.items() if _is_rival(claims, places)]
    if len(rivals) > 1:
        total = sum(weights[own].sum() for own in rivals)
        scores = [np.array([_FLATTENING * explanations[e].score for e in own]) for own in rivals]
        shares = np.exp(_normalised(np.array([own.max() for own in scores])))
        for own, share, own_scores in zip(rivals, shares, scores, strict=True):
            weights[own] = total * share * np.exp(_normalised(own_scores))
    return weights


def _is_rival(claims: Claims, ranked: Iterable[Claims]) -> bool:
    """Whether it says that something is wrong, and does not just add to likelier claims.

    Everything adds to the claim that nothing is wrong, so there are rivals only once a fault leads.
    """
    likelier = takewhile(claims.__ne__, ranked)
    return bool(claims) and not any(other < claims for other in likelier)


def pruned(explanations: list[Explanation]) -> list[Explanation]:
    """The likeliest first. Those that have come to believe the same become one."""
    ranked = sorted(explanations, key=lambda e: -e.score)
    limit_lead(ranked)
    kept: list[Explanation] = []
    by_claims: dict[Claims, list[Explanation]] = {}
    for explanation in ranked:
        claims = explanation.claims()
        variant = explanation.faults["is_general"].any()
        fellows = [e for e in by_claims.get(claims, ()) if e.faults["is_general"].any() == variant]
        is_rival = not fellows and _is_rival(claims, by_claims)
        if ranked[0].score - explanation.score > (_LOST_AS_RIVAL if is_rival else LOST):
            continue
        if twin := next((e for e in fellows if _believe_alike(e, explanation)), None):
            twin.score = float(np.logaddexp(twin.score, explanation.score))
        elif len(fellows) < _MOST_ONSETS + (not claims) and len(kept) < _MOST:
            by_claims.setdefault(claims, []).append(explanation)
            kept.append(explanation)
    return sorted(kept, key=lambda e: -e.score)


def _believe_alike(one: Explanation, other: Explanation) -> bool:
    a, b = one.beliefs[REVIEWED], other.beliefs[REVIEWED]
    sd, other_sd = np.sqrt(np.abs(a[1:].diagonal())), np.sqrt(np.abs(b[1:].diagonal()))
    apart = np.abs(a[0] - b[0]) + np.abs(sd - other_sd)
    return bool((apart <= _ALIKE_SD * sd + 1e-3 * np.abs(a[0]))[sd + other_sd > 0].all())
