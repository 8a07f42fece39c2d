"""The most likely point at a window's start, by Gauss and Newton's method within bounds.

It minimises |x - prior|^2 / P + sum (y - h(x(t)))^2 / R. Without drift, x(t) is the model's own
trajectory from x. Drift makes the errors of that trajectory correlated, and a Kalman filter that
starts from x with no uncertainty turns them into independent ones, so its residuals are used.
"""

from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.estimators.horizon.window import Window
from brothsense.estimators.kalman.linearised import Belief
from brothsense.models.kernels.jacobians import Jacobians

_MOST_ITERATIONS = 20
_HALVINGS = range(6)
# A step that promises less than this is a twentieth of a standard deviation long.
_NEGLIGIBLE_GAIN = 0.0025
_RIDGE = 1e-10  # a prior may be singular


class _Trial(NamedTuple):
    start: Floats
    residuals: Floats
    slopes: Floats  # of the predictions, by the free components in units of their prior sd
    end: Belief

    @property
    def cost(self) -> float:
        is_finite = np.isfinite(self.slopes).all() and np.isfinite(self.end.mean).all()
        cost = float(self.residuals @ self.residuals)
        return cost if is_finite and cost < np.inf else np.inf


def fit_start(
    jacobians: Jacobians, window: Window, bounds: Floats
) -> tuple[Floats, Floats, Floats] | None:
    """That point, and the mean and covariance at the window's end; nothing if there is no fit."""
    from scipy.optimize import lsq_linear

    prior = window.priors[0]
    free = np.flatnonzero(np.diag(prior.covariance) > 1e-200)
    if not len(free) or not np.isfinite(prior.covariance).all():
        return None
    problem = _Problem(jacobians, window, free, bounds)
    best = problem.shoot(window.guess)
    if best.cost == np.inf:
        return None
    for _ in range(_MOST_ITERATIONS):
        room = [(bound - best.start[free]) / problem.sds for bound in problem.bounds]
        step = lsq_linear(best.slopes, best.residuals, room, method="bvls").x
        left = best.residuals - best.slopes @ step
        if best.cost - left @ left < _NEGLIGIBLE_GAIN:
            mean = best.end.mean + best.end.sensitivity @ step
            break
        trials = (problem.shoot(problem.moved(best.start, step / 2**k)) for k in _HALVINGS)
        better = next((trial for trial in trials if trial.cost < best.cost), None)
        gain = best.cost - better.cost if better else 0.0
        best = better or best
        mean = best.end.mean
        if gain < _NEGLIGIBLE_GAIN:
            break
    root = np.linalg.solve(np.linalg.qr(best.slopes).R.T, best.end.sensitivity.T)
    components = jacobians.system.components
    mean = np.clip(mean, components["lower"], components["upper"])
    return best.start, mean, best.end.covariance + root.T @ root


class _Problem:
    def __init__(self, jacobians: Jacobians, window: Window, free: Ints, bounds: Floats) -> None:
        self._jacobians, self._free, self._prior = jacobians, free, window.priors[0]
        self._stretches = list(window.stretches(jacobians.system.n_states))
        self.bounds = bounds[:, free]
        self.sds = np.sqrt(np.diag(self._prior.covariance)[free])
        correlation = self._prior.covariance[np.ix_(free, free)] / np.outer(self.sds, self.sds)
        variances, axes = np.linalg.eigh(correlation)
        self._whitening = axes.T / np.sqrt(np.maximum(variances, _RIDGE))[:, None]

    def moved(self, start: Floats, step: Floats) -> Floats:
        point = start.copy()
        point[self._free] = np.clip(start[self._free] + self.sds * step, *self.bounds)
        return point

    def shoot(self, start: Floats) -> _Trial:
        n = len(start)
        belief = Belief(
            self._jacobians, start.copy(), np.zeros((n, n)), np.eye(n)[:, self._free] * self.sds
        )
        residuals = list(self._whitening @ ((self._prior.mean - start)[self._free] / self.sds))
        rows = list(self._whitening)
        for stretch in self._stretches:
            belief.predict(stretch.inputs, stretch.start, stretch.end)
            if len(stretch.evidence):
                values, slopes = belief.outputs(stretch.inputs, stretch.end)
                before = belief.mean.copy()
                for channel, value, variance in stretch.evidence.tolist():
                    slope = slopes[int(channel)]
                    residual = value - values[int(channel)] - slope @ (belief.mean - before)
                    sd = (belief.spread(slope) + variance) ** 0.5
                    residuals.append(residual / sd)
                    rows.append(slope @ belief.sensitivity / sd)
                    belief.correct(slope, residual, variance)
                belief.keep_within_bounds()
            if stretch.jump:
                belief.jump(*stretch.jump)
        return _Trial(start, np.array(residuals), np.array(rows), belief)
