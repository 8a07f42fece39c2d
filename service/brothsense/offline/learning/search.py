"""Fitting, learning and tuning together, scored as the sensor would have published."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.documents import merge
from brothsense.errors import EstimationError, InputError, unknown
from brothsense.models.model import Model
from brothsense.models.text.editing import with_terms
from brothsense.offline.fitting.search import FitOptions, fit
from brothsense.offline.fitting.unknowns import INITIAL
from brothsense.offline.learning import unknowns
from brothsense.offline.learning.candidates import Terms, candidate_terms
from brothsense.offline.learning.selection import FEWEST_GROUPS, LeavingOut
from brothsense.offline.observability.structure import influences
from brothsense.offline.past import Changes, Progress, Run, channels_read, part_of, unwatched
from brothsense.offline.tuning.descent import Descent, Point
from brothsense.offline.tuning.levels import (
    as_coordinates,
    clearly_moved,
    prior_precision,
    tunable_levels,
)
from brothsense.offline.tuning.scoring import Scoring, Slopes
from brothsense.offline.tuning.search import scanned, to_score, tune

_MANY_RUNS = 10  # from so many on, the filter's own errors decide the parameters' values
_ROUNDS = 2  # before terms are chosen, and again after; twice that if there are any
_GROUP_IN_NAME = re.compile(r"(.+)_")


class Lesson(NamedTuple):
    """A term that was kept, with its gain in log-likelihood on the groups that were left out."""

    parameter: str
    by: str
    gain: float
    helped: int  # how many of those groups


@dataclass(frozen=True)
class Learned:
    runs: list[Run]  # as they were scored, with the model as given
    groups: list[str]  # by run
    changes: Changes
    terms: Terms
    lessons: list[Lesson]
    tried: int  # how many terms

    @property
    def model(self) -> Model:
        """With the terms, and as yet without the `changes`."""
        return with_terms(self.runs[0].model, self.terms)


def learn(
    runs: Sequence[Run], options: FitOptions | None = None, progress: Progress = unwatched
) -> Learned:
    """A few runs are fitted and tuned, and more is done only where it helps the runs left out."""
    given, options = to_score(runs, "learning"), options or FitOptions()
    plain = with_terms(given[0].model, {})
    runs, groups = [replace(run, model=plain) for run in given], _groups(given)
    models = [run.settings().model for run in runs]
    seen = influences(models[0], channels_read(runs))
    if options.free:
        free = _named(models[0], seen, options.free)
    else:
        free = unknowns.learnable(models, seen)
        options = replace(options, free=free, near_stated=True)
    changes: Changes = {}
    if are_few := len(runs) < _MANY_RUNS:
        share = 0.6 if len(set(groups)) >= FEWEST_GROUPS else 1.0
        changes = _fit_and_tune(runs, options, part_of(progress, 0, share))
        if share == 1:
            return Learned(given, groups, changes, {}, [], 0)
        runs, progress = [run.changed(**changes) for run in runs], part_of(progress, share, 1)
    search = _Search(runs, free, np.unique(groups, return_inverse=True)[1])
    more, terms = search.run(are_few, progress)
    return Learned(given, groups, merge(changes, more), terms, search.lessons, search.tried)


class _Search:
    """Its coordinates are the noise levels, then the parameters' values, then the weights."""

    def __init__(self, runs: Sequence[Run], free: Sequence[str], groups: Ints) -> None:
        self._runs, self._free, self._groups = runs, free, groups
        self._model, scoring = runs[0].settings().model, Scoring(runs)
        self._levels = tunable_levels(self._model, runs, np.unique(scoring.channels).tolist())
        if not self._levels:
            raise InputError("has no sd or drift above zero to tune", self._model.source)
        precision = prior_precision(self._levels)
        tuning = Descent(scoring, as_coordinates(self._levels, runs), precision)
        self._plain = unknowns.extended(tuning, list(unknowns.values(self._model, free)))
        self.lessons: list[Lesson] = []
        self.tried = 0

    def run(self, is_tuned: bool, progress: Progress) -> tuple[Changes, Terms]:
        plain, first = self._plain, part_of(progress, 0, 0.45)
        if is_tuned:
            here = plain.start()
            plain.scoring.weigh(here.foretold)
            slopes = plain.slopes(here, first)
        else:
            here, slopes = plain.descend(scanned(plain, self._levels), _ROUNDS, first)
        terms, spreads = self._choose(here, slopes, part_of(progress, 0.45, 0.65))
        last = part_of(progress, 0.65, 1)
        if terms:
            weights = list(unknowns.weights(terms, spreads, unknowns.WEIGHTS))
            wide, there = unknowns.with_weights(plain, here, self._runs, terms, weights)
            there, _ = wide.descend(there, 2 * _ROUNDS, last)
            terms = unknowns.weighted(terms, wide.numbers(there.at))
            kept = {(name, term.by) for name, own in terms.items() for term in own}
            self.lessons = [lesson for lesson in self.lessons if lesson[:2] in kept]
            if terms:
                return self._changes(there.at[: len(here.at)]), terms
        if is_tuned and not self._values_help(here, slopes):
            return {}, {}
        return self._changes(plain.descend(here, _ROUNDS, last)[0].at), {}

    def _changes(self, at: Floats) -> Changes:
        numbers = self._plain.numbers(at)
        values = {
            n: {"value": self._rounded(n, numbers["parameters", n, "value"])} for n in self._free
        }
        levels = clearly_moved(self._levels, at[: len(self._levels)])
        return merge(levels, {"parameters": values})

    def _choose(
        self, here: Point, slopes: Slopes, progress: Progress
    ) -> tuple[Terms, dict[str, float]]:
        """The terms that help, and their features' spreads."""
        plain, n = self._plain, len(here.at)
        if self._groups.max() + 1 < FEWEST_GROUPS:
            return {}, {}
        terms, spreads = candidate_terms(self._model, plain.scoring.courses(plain.numbers(here.at)))
        offered = [(name, term) for name, own in terms.items() for term in own]
        if not offered:
            return {}, {}
        weights = list(unknowns.weights(terms, spreads, unknowns.WEIGHTS[:1]))
        wide, here = unknowns.with_weights(plain, here, self._runs, terms, weights)
        leaving_out = LeavingOut(wide, here, wide.slopes(here, progress, slopes), self._groups)
        kept: Terms = {}
        for choice in leaving_out.choose(range(n), [[n + k] for k in range(len(offered))]):
            name, term = offered[choice.coordinates[0] - n]
            kept.setdefault(name, []).append(term)
            self.lessons.append(Lesson(name, term.by, choice.gain, choice.helped))
        self.tried = len(offered)
        return kept, spreads

    def _values_help(self, here: Point, slopes: Slopes) -> bool:
        """Whether the filter's errors give better values than the fit did."""
        n, leaving_out = len(self._levels), LeavingOut(self._plain, here, slopes, self._groups)
        return bool(leaving_out.choose(range(n), [range(n, len(here.at))]))

    def _rounded(self, name: str, value: float) -> float:
        spec = self._model.spec.parameters[name]
        return min(max(float(f"{value:.4g}"), spec.min), spec.max)


def _fit_and_tune(runs: Sequence[Run], options: FitOptions, progress: Progress) -> Changes:
    try:
        changes = _fitted(runs, options, part_of(progress, 0, 0.5)) if options.free else {}
    except EstimationError:  # the model alone runs away, though a filter may well hold it
        changes = {}
    tuned = tune([run.changed(**changes) for run in runs], part_of(progress, 0.5, 1))
    return merge(changes, tuned.changes)


def _fitted(runs: Sequence[Run], options: FitOptions, progress: Progress) -> Changes:
    """As `fit` alone would, unless that leaves values open that can trade against each other."""
    model = runs[0].settings().model
    adapted = [name for name in options.free if name in model.adapted]
    if options.near_stated and adapted:
        plain = replace(options, free=adapted, near_stated=False)
        found = fit(runs, plain, part_of(progress, 0, 0.5))
        if sum(own.has_effect and not own.is_determined for own in found.estimates) < 2:
            return found.changes()
        progress = part_of(progress, 0.5, 1)
    return fit(runs, options, progress).changes()


def _named(model: Model, seen: set[str], named: Sequence[str]) -> list[str]:
    parameters = [name for name in named if not name.startswith(INITIAL)]
    for name in parameters:
        if name not in model.spec.parameters:
            raise InputError(unknown("parameter", name, model.spec.parameters), "--free")
    return [name for name in parameters if name in seen]


def _groups(runs: Sequence[Run]) -> list[str]:
    """As stated; or else by names such as 036_R15, if those give enough groups; or each run."""
    if any(run.group for run in runs):
        return [run.group or run.name for run in runs]
    names = [run.name for run in runs]
    found = [own[1] if (own := _GROUP_IN_NAME.match(PurePath(n).name)) else n for n in names]
    return found if len(set(found)) >= FEWEST_GROUPS else names
