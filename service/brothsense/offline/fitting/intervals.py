"""How well the data determine each free parameter, from the curvature at the optimum."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from brothsense.arrays import Floats
from brothsense.offline.fitting.errors import Errors, Misfit
from brothsense.offline.fitting.problem import Problem
from brothsense.offline.fitting.unknowns import Unknown

_RIDGE = 1e-4  # in place of the faint pull, which is no knowledge
_NO_EFFECT = 1e-4
_AT_BOUND = 0.01  # of the interval
_WIDEST_USEFUL = math.log(3)


class Estimate(NamedTuple):
    name: str
    start: float
    value: float
    lo: float  # of the 95 % interval
    hi: float
    sensitivity: float  # standard deviations by which a tenth more of it moves all predictions
    is_determined: bool
    bound: str | None  # "min" or "max", if it sits there

    @property
    def has_effect(self) -> bool:
        return self.sensitivity > _NO_EFFECT


def estimates(
    problem: Problem, coordinates: Floats, errors: Sequence[Errors], misfit: Misfit
) -> tuple[list[Estimate], Floats]:
    """Of the free parameters, and their correlations. Each run's own unknowns are allowed for."""
    n, blocks = len(problem.shared), problem.linearise(coordinates, errors, central=True)
    slopes = np.vstack([own for _, own in blocks])
    known = np.maximum(np.r_[np.zeros(n), problem.pulls[n:]], _RIDGE)
    _, sizes, axes = np.linalg.svd(np.vstack([slopes, np.diag(known)]), full_matrices=False)
    inverse = (axes.T / sizes**2 @ axes)[:n]
    read = np.concatenate([own.observations["channel"] for own in errors])
    excess = _start_misfit(problem, coordinates, float(misfit.scale[read].min())) ** 2 - 1
    by_starts = inverse[:, n:] * known[n:]
    covariance = inverse[:, :n] + by_starts * excess @ by_starts.T
    sds = np.sqrt(np.diag(covariance))
    readings = sum(own.share.sum() for own in errors)
    scatter = _scatter(blocks, inverse[:, :n])
    reaches = stdtrit(max(readings - n, 1), 0.975) * np.maximum(sds, scatter)
    sensitivities = 0.1 * np.linalg.norm(slopes[:, :n], axis=0)
    rows = zip(problem.shared, coordinates[:n], reaches, sensitivities, strict=True)
    return [_estimate(*row) for row in rows], covariance / np.outer(sds, sds)


def _start_misfit(problem: Problem, coordinates: Floats, least: float) -> Floats:
    """How many times its `sd` each run's own unknown scatters, judged by all runs.

    Where every channel's noise was understated by the factor `least`, so probably was this.
    """
    n = len(problem.shared)
    names = np.array([own.name for own in problem.unknowns[n:]])
    squares = (problem.pulls * coordinates)[n:] ** 2
    return np.maximum(np.sqrt([squares[names == name].mean() for name in names]), least)


def _scatter(blocks: Sequence[tuple[Floats, Floats]], covariance: Floats) -> Floats:
    """The standard errors that follow from how differently the runs pull at the parameters."""
    n, runs = len(covariance), len(blocks)
    moves = np.array([covariance @ (residuals @ slopes)[:n] for residuals, slopes in blocks])
    return np.asarray(np.sqrt(runs * moves.var(axis=0, ddof=1)) if runs > 1 else np.zeros(n))


def _estimate(own: Unknown, coordinate: float, reach: float, sensitivity: float) -> Estimate:
    coordinate = coordinate if sensitivity > _NO_EFFECT else 0.0
    value, lo, hi = (own.value(coordinate + side * reach) for side in (0, -1, 1))
    bound = None
    for key, limit in zip(("min", "max"), own.bounds, strict=True):
        is_near = abs(coordinate - limit) < _AT_BOUND * min(reach, 1)
        if is_near and sensitivity > _NO_EFFECT:
            bound, value = key, own.value(limit)
    size = 1.0 if own.unit is None else max(abs(value) / own.unit, 1.0)
    is_determined = bool(reach < _WIDEST_USEFUL * size)
    return Estimate(own.name, own.start, value, lo, hi, float(sensitivity), is_determined, bound)
