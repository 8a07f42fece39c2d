"""The search for better explanations: each rival, at the onsets where it is most likely."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from brothsense.arrays import Records
from brothsense.estimators.diagnosis.bank.explanations import LOST, Explanation
from brothsense.estimators.diagnosis.bank.history import REVIEW_H
from brothsense.estimators.diagnosis.search.incidents import Incidents
from brothsense.estimators.diagnosis.search.proposals import Proposals, with_recovery
from brothsense.estimators.diagnosis.search.recovery import lasting_causes
from brothsense.estimators.diagnosis.search.rivals import rivals_of
from brothsense.estimators.diagnosis.search.trials import Past, Trial
from brothsense.models.model import Model

# How long ago the onsets that may be tried lie, in hours.
_AGES = np.array([0.0, 0.3, 0.65, 1.2, 2, 3, 4.5, 6.5, 9, 12.5, 17, 24, 34])
_REFINED = 7  # the best rivals, for which further onsets are tried
# In log-likelihood: how far behind a variation is followed, as it may win from another onset. Once
# a fault leads, its rivals are kept for longer.
_BEHIND, _BEHIND_A_FAULT = LOST + 2.0, LOST + 8.0
_RUNNER_UP = math.log(0.2)

Variation = Callable[[int, float], Records | None]  # of a step, and the hours that it stands for


class Search:
    def __init__(self, model: Model) -> None:
        self._rivals, self._proposals = rivals_of(model), Proposals(model)
        self._incidents = Incidents(model)

    def __call__(
        self,
        past: Past,
        explanations: list[Explanation],
        hints: list[float],
        adds: bool,
        replaces: bool,
    ) -> list[Explanation]:
        """New explanations, given the present ones and the onsets to try first.

        It `adds` faults to the leader's, or `replaces` the latest of those, or both.
        """
        results = _Results(explanations)
        for trial, replaced_onsets in _bases(past, explanations, adds, replaces):
            results.add(trial.explanation)
            onsets = _Onsets(past, [*hints, *replaced_onsets])
            for faults, s in self._incidents.of(trial, onsets.earliest):
                results.try_out(trial, faults, s)
            variations: list[Variation] = [
                *(partial(with_recovery, trial, own) for own in lasting_causes(trial.faults)),
                *(partial(self._proposals.with_rival, trial, own) for own in self._rivals),
            ]
            onsets.explore(variations, partial(results.try_out, trial), explanations[0].score - 1)
        return results.new


class _Results:
    def __init__(self, known: list[Explanation]) -> None:
        self.new: list[Explanation] = []
        self._best = known[0].score
        self._scores = {_identity(own.faults): own.score for own in known}

    def add(self, explanation: Explanation) -> None:
        if (identity := _identity(explanation.faults)) not in self._scores:
            self._scores[identity] = explanation.score
            self._best = max(self._best, explanation.score)
            self.new.append(explanation)

    def try_out(self, trial: Trial, faults: Records, s: int) -> float:
        identity = _identity(faults)
        if identity not in self._scores:
            behind = _BEHIND_A_FAULT if self._best > trial.explanation.score + 1 else _BEHIND
            if found := trial.vary(faults, s, self._best - behind):
                self.add(found)
        return self._scores.get(identity, -np.inf)


def _identity(faults: Records) -> frozenset[tuple[float, ...]]:
    """All but the slots and the priors."""
    return frozenset((*fault[:2], *fault[3:-1]) for fault in faults.tolist())


def _bases(
    past: Past, explanations: list[Explanation], adds: bool, replaces: bool
) -> Iterator[tuple[Trial, list[float]]]:
    """The leader; the leader without its latest fault, with that onset; and the one that it has
    just overtaken, or else a runner-up."""
    leader = explanations[0]
    trial, tried = Trial(past, leader), [_identity(leader.faults)]
    if not trial.is_finite:
        return
    if adds:
        yield trial, []
    onsets = (leader.faults if adds else leader.standing)["onset"]
    if replaces and len(onsets) and (latest := onsets.max()) >= past.steps.table["start"][0]:
        rest = replace(leader, faults=leader.faults[leader.faults["onset"] != latest])
        tried.append(_identity(rest.faults))
        if (without := Trial(past, rest, trial)).is_finite:
            yield without, [latest]
    others = [own for own in explanations[1:] if adds and _identity(own.faults) not in tried]
    close = [
        e for e in others if e.claims() != leader.claims() and e.score > leader.score + _RUNNER_UP
    ]
    for other in [*(own for own in others if own.has_led), *close][:1]:
        if (own := Trial(past, other)).is_finite:
            yield own, []


class _Onsets:
    """Steps at which a fault may begin, closer together the more recent they are."""

    def __init__(self, past: Past, hints: list[float]) -> None:
        table = past.steps.table[: past.reviewed]
        long = np.flatnonzero(table["end"] > table["start"])
        wanted = np.append(hints, past.now - _AGES) if len(long) else np.empty(0)
        places = np.minimum(table["end"][long].searchsorted(wanted, "right"), len(long) - 1)
        grid = np.unique(places)
        starts = table["start"][long[grid]]
        edges = np.concatenate([starts[:1], (starts[1:] + starts[:-1]) / 2, [past.now]])
        self._steps, self._spans = long[grid].tolist(), np.maximum(np.diff(edges), REVIEW_H / 2)
        self._hinted = np.unique(grid.searchsorted(places[: len(hints)])).tolist()
        self.earliest: int = min((self._steps[i] for i in self._hinted), default=0)

    def explore(
        self, variations: list[Variation], score: Callable[[Records, int], float], bar: float
    ) -> None:
        """Try each at the hinted onsets, and the best from there on for as long as they gain.

        If one then scores above `bar`, the others may well have begun when it did.
        """
        scores = np.full((len(variations), len(self._steps)), np.nan)

        def attempt(v: int, i: int) -> None:
            if np.isnan(scores[v, i]):
                faults = variations[v](self._steps[i], self._spans[i])
                scores[v, i] = -np.inf if faults is None else score(faults, self._steps[i])

        for i, v in product(reversed(self._hinted), range(len(variations))):
            attempt(v, i)
        best = scores[:, self._hinted].max(axis=1, initial=-np.inf)
        for v in np.argsort(-best, kind="stable")[:_REFINED].tolist():
            while best[v] > -np.inf:
                peak = int(np.nanargmax(scores[v]))
                beside = [i for i in (peak - 1, peak + 1) if 0 <= i < len(self._steps)]
                if not (untried := [i for i in beside if np.isnan(scores[v, i])]):
                    break
                attempt(v, untried[0])
        if (scores > bar).any():
            winning = int(np.nanargmax(scores)) % len(self._steps)
            for v in range(len(variations)):
                attempt(v, winning)
