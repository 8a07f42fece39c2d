"""A mean and a covariance moved through a linearised model: the core of `ekf`, `fho` and `mhe`."""

import numpy as np

from brothsense.arrays import Floats, Ints, Record
from brothsense.estimators.jumps import apply_jump
from brothsense.estimators.kalman.gaussian import add_drift, report, take_inputs
from brothsense.jit import kernel
from brothsense.models.kernels.jacobians import Jacobians
from brothsense.models.kernels.system import System

_take_inputs = kernel(take_inputs)
_add_drift = kernel(add_drift)


@kernel
def _report(system: System, values: Floats, variances: Floats, row: Floats) -> bool:
    is_finite = True
    for j in range(len(values)):
        is_finite &= report(system, j, values[j], variances[j], row)
    return is_finite


class Belief:
    """Changes `mean` and `covariance` in place, and `sensitivity` if given.

    That is the derivative of the mean by whatever the caller wants to follow, a column each.
    """

    def __init__(
        self,
        jacobians: Jacobians,
        mean: Floats,
        covariance: Floats,
        sensitivity: Floats | None = None,
    ) -> None:
        self._jacobians, self._system = jacobians, jacobians.system
        self.mean, self.covariance = mean, covariance
        self.sensitivity = np.empty((len(mean), 0)) if sensitivity is None else sensitivity
        self._lower, self._upper = (self._system.components[end] for end in ("lower", "upper"))
        self.size = self._system.n_estimated  # how many components this step estimates

    def predict(self, inputs: Floats, start: float, end: float) -> None:
        n = self.size = _take_inputs(self._system, inputs, self.mean, self.covariance)
        self.sensitivity[self._system.n_estimated :][~np.isnan(inputs)] = 0.0
        if end > start:
            self._move(*self._jacobians.flow(self.mean[:n], inputs, start, end))
            _add_drift(self._system, inputs, end - start, self.mean, self.covariance)

    def outputs(self, inputs: Floats, time: float) -> tuple[Floats, Floats]:
        """The model's outputs, and their slopes by every component."""
        values, known = self._jacobians.outputs(self.mean[: self.size], inputs, time)
        slopes = np.zeros((len(values), len(self.mean)))
        slopes[:, : self.size] = known
        return values, slopes

    def spread(self, slope: Floats) -> float:
        return max(float(slope @ self.covariance @ slope), 0.0)

    def correct(self, slope: Floats, residual: float, variance: float) -> None:
        """P = (I - K H) P (I - K H)' + K R K', Joseph's form, which stays positive."""
        gain = self.covariance @ slope / (self.spread(slope) + variance)
        kept = np.eye(len(gain)) - gain[:, None] * slope
        self.mean += gain * residual
        self.covariance[:] = kept @ self.covariance @ kept.T + variance * (gain[:, None] * gain)
        self.sensitivity[:] = kept @ self.sensitivity

    def keep_within_bounds(self) -> None:
        np.minimum(np.maximum(self.mean, self._lower), self._upper, out=self.mean)

    def jump(self, step: Record, amounts: Floats, scaling: Ints) -> None:
        """Mixing is linear in all but the volume, so small differences give its slopes."""
        point = self.mean[: self.size]
        nudges = 1e-7 * (np.abs(point) + self._system.components["negligible"][: self.size])
        nudges[point + nudges > self._upper[: self.size]] *= -1
        points = point[:, None] + np.hstack([np.zeros((self.size, 1)), np.diag(nudges)])
        apply_jump(self._system, step, amounts, scaling, points)
        self._move(points[:, 0], (points[:, 1:] - points[:, :1]) / nudges)

    def report(self, inputs: Floats, time: float, row: Floats) -> bool:
        """Write the estimates, and say whether they are finite."""
        values, slopes = self.outputs(inputs, time)
        n, published = self._system.n_estimated, slice(self._system.n_channels, None)
        joint = np.vstack([np.eye(n, len(self.mean)), slopes[published]])
        mean = np.concatenate([self.mean[:n], values[published]])
        return _report(
            self._system, mean, (joint @ self.covariance @ joint.T).diagonal().copy(), row
        )

    def _move(self, point: Floats, transition: Floats) -> None:
        n = self.size
        moved = transition @ self.covariance[:n, :n] @ transition.T
        self.mean[:n], self.covariance[:n, :n] = point, (moved + moved.T) / 2
        self.sensitivity[:n] = transition @ self.sensitivity[:n]
