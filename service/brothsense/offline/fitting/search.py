"""Finding the most likely parameters, from several starts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.lab import LARGEST_VALUE
from brothsense.errors import EstimationError
from brothsense.offline.fitting.errors import Errors, Misfit
from brothsense.offline.fitting.intervals import Estimate, estimates
from brothsense.offline.fitting.problem import Problem
from brothsense.offline.observability.structure import influences
from brothsense.offline.past import Changes, Progress, Run, channels_read, unwatched

_START_SPREAD = 1.4  # other starts are up to this far away: a factor of four
_AS_GOOD = 2.0  # in log-likelihood


@dataclass(frozen=True)
class FitOptions:
    free: Sequence[str] = ()  # parameters and `initial.STATE`; by default the adapted parameters
    starts: int = 4
    seed: int = 0
    exact_start: bool = False
    robust: bool = True
    near_stated: bool = False  # whether the stated values count as roughly right


@dataclass(frozen=True)
class Fit:
    problem: Problem
    coordinates: Floats
    errors: list[Errors]
    misfit: Misfit
    estimates: list[Estimate]
    correlation: Floats
    starts: int
    agreeing: int  # starts that ended near the best, or about as well
    converged: bool

    def changes(self, coordinates: Floats | None = None) -> Changes:
        """To the model: the estimates that the data bear on, or their values at `coordinates`."""
        changed = {}
        for k, (own, estimate) in enumerate(zip(self.problem.shared, self.estimates, strict=True)):
            if estimate.has_effect:
                value = estimate.value if coordinates is None else own.value(coordinates[k])
                changed[own.name] = {"value": min(max(float(f"{value:.5g}"), own.min), own.max)}
        return {"parameters": changed}


class _Optimum(NamedTuple):
    coordinates: Floats
    cost: float  # the negative log-likelihood, with the errors that it leads to


def fit(runs: Sequence[Run], options: FitOptions, progress: Progress = unwatched) -> Fit:
    free = options.free or _adapted_and_seen(runs)
    problem = Problem(runs, free, options.exact_start, options.robust, options.near_stated)
    optima = []
    for done, start in enumerate(_starts(problem, options), 1):
        if (np.abs(np.concatenate(problem.predictions(start))) < LARGEST_VALUE).all():
            optima.append(_descend(problem, start))
        progress(done / (options.starts + 1))
    if not optima:
        raise EstimationError(
            f"the equations of {problem.model.name!r} gave no finite values from any start. Look "
            "for a division by zero or growth without limit, and give values nearer the truth"
        )
    best = min(optima, key=lambda optimum: optimum.cost)
    coordinates = best.coordinates
    for _ in range(2):
        errors, misfit = problem.weigh(problem.predictions(coordinates), trusted=True)
        coordinates, converged = problem.minimise(coordinates, errors, 1e-5, 50)
    found, correlation = estimates(problem, coordinates, errors, misfit)

    def agrees(optimum: _Optimum) -> bool:
        """Starts stop early, so one may cost far more than the best and yet lie beside it."""
        moved = coordinates + optimum.coordinates - best.coordinates
        rows = zip(problem.shared, moved, found, strict=False)
        is_near = all(e.lo <= own.value(at) <= e.hi for own, at, e in rows if e.has_effect)
        return is_near or optimum.cost <= best.cost + _AS_GOOD

    outcome = options.starts, sum(map(agrees, optima)), converged
    return Fit(problem, coordinates, errors, misfit, found, correlation, *outcome)


def _adapted_and_seen(runs: Sequence[Run]) -> list[str]:
    """The adapted parameters that the runs' channels depend on, if there are any such."""
    model = runs[0].settings(estimator="open-loop").model
    seen = influences(model, channels_read(runs))
    return [name for name in model.adapted if name in seen] or list(model.adapted)


def _starts(problem: Problem, options: FitOptions) -> Iterator[Floats]:
    """The model's own values, then a Latin hypercube around them."""
    n, others, random = len(problem.shared), options.starts - 1, np.random.default_rng(options.seed)
    yield np.zeros(len(problem.unknowns))
    low, high = np.clip(problem.bounds[:, :n], -_START_SPREAD, _START_SPREAD)
    for strata in random.permuted(np.tile(np.arange(others), (n, 1)), axis=1).T:
        start = np.zeros(len(problem.unknowns))
        start[:n] = low + (high - low) * (strata + random.random(n)) / others
        yield start


def _descend(problem: Problem, coordinates: Floats) -> _Optimum:
    """Errors are at first as wide as the misfit, so that a poor start makes no outliers.

    Lab values lead the way, as an online rate that falls at the wrong time says nothing of when.
    """
    n_online = len(problem.model.spec.online)
    for trusted, lab_only in ((False, True), (False, False), (True, False)):
        errors, _ = problem.weigh(problem.predictions(coordinates), trusted)
        if lab_only:
            shares = [own.share * (own.observations["channel"] >= n_online) for own in errors]
            if np.concatenate(shares).sum() < len(problem.shared):
                continue
            errors = [replace(own, share=s) for own, s in zip(errors, shares, strict=True)]
        coordinates, _ = problem.minimise(coordinates, errors, 1e-3, 20)
    errors, misfit = problem.weigh(problem.predictions(coordinates), trusted=True)
    # Optima are compared on the same number of readings, however redundant each makes them.
    counted = [
        own.allowing_for(Misfit(np.ones_like(misfit.scale), 1 / misfit.redundancy))
        for own in errors
    ]
    cost = problem.cost(coordinates, counted) + sum(own.normaliser for own in counted)
    return _Optimum(coordinates, cost)
