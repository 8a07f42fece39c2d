"""The least-squares problem of several runs that share their free parameters."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import ThreadpoolController

from brothsense.arrays import Floats, Ints
from brothsense.errors import InputError
from brothsense.models.model import Model
from brothsense.offline.fitting.errors import Errors, Misfit, find_misfit, stated_errors
from brothsense.offline.fitting.unknowns import (
    INITIAL,
    Unknown,
    free_parameter,
    own_unknowns,
    roughly_known,
)
from brothsense.offline.observability.structure import influences
from brothsense.offline.past import Run
from brothsense.offline.trajectory import Shot, Trajectory

_NUDGE = 1e-4
_CENTRAL_NUDGE = 1e-3
_THREAD_POOLS = ThreadpoolController()

Penalty = Callable[[Trajectory, Shot], Floats]  # further residuals, a column for each start point


class Part(NamedTuple):
    """One run."""

    trajectory: Trajectory
    unknowns: list[Unknown]  # the shared ones, then its own
    columns: Ints  # their places among all coordinates

    def shoot(self, coordinates: Floats) -> Shot:
        """`coordinates` has a row for each of `unknowns`."""
        starts = np.repeat(self.trajectory.start[:, None], coordinates.shape[1], axis=1)
        for own, row in zip(self.unknowns, coordinates, strict=True):
            starts[self.trajectory.names.index(own.name)] = own.values(row)
        return self.trajectory.shoot(starts)

    def at(self, coordinates: Floats) -> Shot:
        """From all coordinates of the problem, with one start point."""
        return self.shoot(coordinates[self.columns, None])


class Problem:
    def __init__(
        self,
        runs: Sequence[Run],
        free: Sequence[str],
        exact_start: bool,
        robust: bool,
        near_stated: bool = False,
    ) -> None:
        models = [run.settings(estimator="open-loop").model for run in runs]
        self.model, self._robust = models[0], robust
        self.shared = _shared_unknowns(models, free)
        if near_stated:
            stated = self.model.spec.parameters
            self.shared = [roughly_known(own.name, stated[own.name]) for own in self.shared]
        self.unknowns, self.parts = list(self.shared), []
        varied = [own.name for own in self.shared]
        for run, model in zip(runs, models, strict=True):
            settings = run.settings(
                estimator="open-loop",
                cycle=f"{run.coarse_cycle_s()} s",
                adapt=[*model.adapted, *varied],
                parameters={name: {"sd": 1} for name in varied},  # it must have one to be adapted
            )
            trajectory = Trajectory(run, settings)
            observations = trajectory.steps.observations
            if not (observations["weight"] > 0).any():
                raise InputError("has no lab value or online reading to fit to", run.name)
            seen = influences(model, np.unique(observations["channel"]).tolist())
            seen |= {model.volume or ""}  # events act through it, even where no formula does
            own = [each for each in own_unknowns(model, free, exact_start) if each.name in seen]
            columns = np.r_[: len(self.shared), len(self.unknowns) + np.arange(len(own))]
            self.parts.append(Part(trajectory, [*self.shared, *own], columns))
            self.unknowns += own
        self.bounds = np.array([own.bounds for own in self.unknowns]).T
        self.pulls = np.array([own.pull for own in self.unknowns])

    def predictions(self, coordinates: Floats) -> list[Floats]:
        return [part.at(coordinates).predicted[:, 0] for part in self.parts]

    def weigh(self, predictions: Sequence[Floats], trusted: bool) -> tuple[list[Errors], Misfit]:
        """Predictions that are not yet `trusted` only say how far off each channel is."""
        stated = [
            stated_errors(part.trajectory, predicted if trusted else None, self._robust)
            for part, predicted in zip(self.parts, predictions, strict=True)
        ]
        channels = self.parts[0].trajectory.system.n_channels
        misfit = find_misfit(stated, predictions, channels, len(self.shared))
        if not trusted:
            misfit.redundancy[:] = 1.0
        return [errors.allowing_for(misfit) for errors in stated], misfit

    def linearise(
        self,
        coordinates: Floats,
        errors: Sequence[Errors],
        penalty: Penalty | None = None,
        central: bool = False,
    ) -> list[tuple[Floats, Floats]]:
        """Each run's residuals, and their derivatives by all coordinates."""
        blocks = []
        for part, own in zip(self.parts, errors, strict=True):
            lanes, differences = _stencil(
                coordinates[part.columns], self.bounds[:, part.columns], central
            )
            shot = part.shoot(lanes)
            with np.errstate(all="ignore"):  # a trial may lead anywhere
                predicted = shot.predicted[:, 0]
                residuals = own.residuals(predicted)
                slopes = own.slopes(predicted)[:, None] * differences(shot.predicted)
                if penalty:
                    further = penalty(part.trajectory, shot)
                    residuals = np.append(residuals, further[:, 0])
                    slopes = np.vstack([slopes, differences(further)])
            by_all = np.zeros((len(residuals), len(coordinates)))
            by_all[:, part.columns] = np.where(np.isfinite(slopes), slopes, 0.0)
            blocks.append((residuals, by_all))
        return blocks

    # On matrices this small, BLAS threads only wait for each other, and for long on a busy machine.
    @_THREAD_POOLS.wrap(limits=1, user_api="blas")  # type: ignore[untyped-decorator]
    def minimise(
        self,
        start: Floats,
        errors: Sequence[Errors],
        tolerance: float,
        most_trials: int,
        penalty: Penalty | None = None,
    ) -> tuple[Floats, bool]:
        """The best coordinates near `start`, and whether the search came to rest."""
        origin = start - 1  # the solver's first step is as long as its start vector
        latest: list[Floats] = []

        def residuals(shifted: Floats) -> Floats:
            coordinates = shifted + origin
            own, slopes = zip(*self.linearise(coordinates, errors, penalty), strict=True)
            latest[:] = slopes
            return np.concatenate([*own, self.pulls * coordinates])

        found = least_squares(
            residuals,
            np.clip(start - origin, *(self.bounds - origin)),
            lambda _: np.vstack([*latest, np.diag(self.pulls)]),  # asked for after the residuals
            self.bounds - origin,
            x_scale=1.0,
            ftol=tolerance,
            xtol=1e-6,
            max_nfev=most_trials,
        )
        return np.clip(found.x + origin, *self.bounds), found.status > 0

    def cost(self, coordinates: Floats, errors: Sequence[Errors]) -> float:
        """F_ml: half the sum of the squared residuals."""
        predictions = self.predictions(coordinates)
        residuals = [e.residuals(p) for e, p in zip(errors, predictions, strict=True)]
        return float(np.sum(np.concatenate([*residuals, self.pulls * coordinates]) ** 2) / 2)


def _stencil(
    centre: Floats, bounds: Floats, central: bool
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Points around `centre` within the bounds, and what turns results there into derivatives."""
    n = len(centre)
    if central:
        up, down = (np.clip(centre + s * _CENTRAL_NUDGE, *bounds) - centre for s in (1, -1))
        lanes = centre[:, None] + np.hstack([np.zeros((n, 1)), np.diag(up), np.diag(down)])
        return lanes, lambda at: (at[:, 1 : n + 1] - at[:, n + 1 :]) / (up - down)
    up = np.where(centre + _NUDGE <= bounds[1], _NUDGE, -_NUDGE)
    lanes = centre[:, None] + np.hstack([np.zeros((n, 1)), np.diag(up)])
    return lanes, lambda at: (at[:, 1:] - at[:, :1]) / up


def _shared_unknowns(models: Sequence[Model], free: Sequence[str]) -> list[Unknown]:
    spec, shared = models[0].spec, []
    starts = [INITIAL + name for name in spec.states]
    for name in dict.fromkeys(free):
        if name in spec.states:
            raise InputError(f"{name} is a state; its start value is {INITIAL}{name}", "--free")
        if name in starts:
            continue
        if name not in spec.parameters:
            raise InputError(models[0].not_a_parameter(name, *starts), "--free")
        if len({model.spec.parameters[name].value for model in models}) > 1:
            raise InputError(
                f"the runs set {name} to different values, so it cannot be fitted as one", "--free"
            )
        shared.append(free_parameter(name, spec.parameters[name]))
    if not shared:
        raise InputError(
            f"name one parameter or more to fit; the model has {', '.join(spec.parameters)}",
            "--free",
        )
    return shared
