"""A run linearised along the model's own course, and what readings would tell in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brothsense import units
from brothsense.arrays import Floats
from brothsense.estimators.contract import breakdown
from brothsense.estimators.jumps import apply_jump
from brothsense.models.kernels.jacobians import Jacobians
from brothsense.models.text.schema import LabChannel
from brothsense.offline.trajectory import Trajectory

_LEAST_SD = 1e-3  # of a channel's largest value: no reading of a zero is exact
_READ_EVERY_H = 1 / 60  # a sensor that the run does not have


class Gramian(NamedTuple):
    """By step, then component. Errors are shares of those assumed at the start."""

    information: Floats  # the last step's Gramian, scaled by those errors
    start_left: Floats  # of the error in the start value, given the readings so far
    left: Floats  # of the error in the value at that step


class Linearised:
    """Its components are the states and the adapted parameters, as the estimators have them."""

    def __init__(self, trajectory: Trajectory) -> None:
        self._trajectory, jacobians = trajectory, Jacobians(trajectory.model)
        self._system, steps = jacobians.system, trajectory.steps
        self._components = self._system.components[: self._system.n_estimated]
        point, jump, rows = self._components["initial"].copy(), np.eye(len(self._components)), []
        for step, inputs, amounts in zip(steps.table, steps.inputs, steps.amounts, strict=True):
            point, transition = jacobians.flow(point, inputs, step["start"], step["end"])
            rows.append((point, transition @ jump, *jacobians.outputs(point, inputs, step["end"])))
            if not all(np.isfinite(part).all() for part in rows[-1]):
                raise breakdown(trajectory.model, step["end"])
            # A jump is linear in all but the volume, which is well known.
            nudges = 1e-6 * (np.abs(point) + self._components["negligible"])
            points = point[:, None] + np.hstack([np.zeros((len(point), 1)), np.diag(nudges)])
            jump = np.eye(len(point))
            if step["jumps"]:
                apply_jump(self._system, step, amounts, steps.scaling, points)
                point, jump = points[:, 0].copy(), (points[:, 1:] - points[:, :1]) / nudges
        self._points, self._transitions, self._outputs, self._slopes = map(
            np.array, zip(*rows, strict=True)
        )

    def gramian(self, channels: Sequence[int], share: float) -> Gramian:
        """Every component starts in error by its `sd`, and a state by at least `share` of itself.

        A state that starts near zero is in error by that share of its largest value. The volume
        is as well known as the model says.
        """
        n, sizes = self._system.n_states, np.abs(self._points)
        start, peak = np.abs(self._components["initial"]), sizes.max(axis=0)
        typical = np.where(start > 0.01 * peak, start, np.where(peak > 0, peak, 1.0))
        errors = np.maximum(self._components["sd"], self._components["drift"])
        is_state = np.arange(len(errors)) < n
        if volume := self._trajectory.model.volume:
            is_state[self._trajectory.names.index(volume)] = False
        errors[is_state] = np.maximum(errors, share * typical)[is_state]
        yardsticks = np.maximum(np.maximum(errors, share * sizes * is_state), 1e-300)
        sensitivity, information = np.diag(errors), np.zeros((len(errors), len(errors)))
        root, start_left, left = np.eye(len(errors)), [], []
        for transition, readings in zip(self._transitions, self._readings(channels), strict=True):
            sensitivity = transition @ sensitivity
            seen = readings @ sensitivity
            information += seen.T @ seen
            root = np.linalg.qr(np.vstack([root, seen])).R
            spread = np.linalg.inv(root)
            start_left.append(np.linalg.norm(spread, axis=1))
            left.append(np.linalg.norm(sensitivity @ spread, axis=1))
        return Gramian(information, np.array(start_left), np.array(left) / yardsticks)

    def expected_sds(self, channels: Sequence[int]) -> Floats:
        """Of a Kalman filter with the model's own `sd` and `drift`, by step and quantity."""
        components, table = self._components, self._trajectory.steps.table
        covariance, variances = np.diag(components["sd"] ** 2), []
        drifts = components["drift"] + components["relative_drift"] * np.abs(self._points)
        added = drifts**2 * (table["end"] - table["start"])[:, None]
        for step, readings in enumerate(self._readings(channels)):
            transition = self._transitions[step]
            covariance = transition @ covariance @ transition.T + np.diag(added[step])
            if len(readings):
                total = readings @ covariance @ readings.T + np.eye(len(readings))
                gain = np.linalg.solve(total, readings @ covariance).T
                kept = np.eye(len(covariance)) - gain @ readings
                covariance = kept @ covariance @ kept.T + gain @ gain.T
            published = self._slopes[step, self._system.n_channels :]
            own = np.diag(covariance).copy()
            logarithmic = components["logarithmic"]
            own[logarithmic] *= np.exp(2 * self._points[step, logarithmic])
            variances.append(np.append(own, np.sum(published @ covariance * published, axis=1)))
        return np.asarray(np.sqrt(np.maximum(variances, 0)))

    def _readings(self, channels: Sequence[int]) -> list[Floats]:
        """By step: the derivatives of the channels read in it, over their noise."""
        spec = self._trajectory.model.spec
        specs: list[LabChannel] = [*spec.online.values(), *spec.lab.values()]
        precisions = np.zeros((len(self._points), len(channels)))
        for column, channel in enumerate(channels):
            size, noise = np.abs(self._outputs[:, channel]), specs[channel].sd
            sd = np.maximum(noise.absolute + noise.relative * size, _LEAST_SD * (size.max() or 1))
            precisions[:, column] = np.sqrt(self._weights(channel)) / sd
        scaled = self._slopes[:, list(channels)] * precisions[:, :, None]
        return [rows[read > 0] for rows, read in zip(scaled, precisions, strict=True)]

    def _weights(self, channel: int) -> Floats:
        """As the run read the channel; if it did not, every minute, or with every sample."""
        trajectory, weights = self._trajectory, np.zeros(len(self._points))
        observations, table = trajectory.steps.observations, trajectory.steps.table
        if (own := observations["channel"] == channel).any():
            np.add.at(weights, trajectory.step_of_observations()[own], observations["weight"][own])
        elif channel < self._system.n_online:
            correlation = list(trajectory.model.spec.online.values())[channel].correlation
            hours = max(units.milliseconds(correlation) / units.MS_PER_HOUR, _READ_EVERY_H)
            weights[:] = (table["end"] - table["start"]) / hours
        else:
            weights[trajectory.sampling_steps()] = 1.0
        return weights
