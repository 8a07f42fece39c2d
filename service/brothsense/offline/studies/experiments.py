"""The three experiments of Bogaerts and Vande Wouwer, and identifying parameters from two."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.lab import LabResult, LabValue
from brothsense.engine.recording import Recording, Report
from brothsense.models.model import Model
from brothsense.offline.fitting.search import Fit, FitOptions, fit
from brothsense.offline.fitting.trade_off import Compromise, trade_off
from brothsense.offline.observability.measure import Split, conditions
from brothsense.offline.past import Run
from brothsense.offline.studies.runs import Course, estimate, feed
from brothsense.offline.trajectory import Trajectory
from brothsense.units import MS_PER_HOUR

SPLIT = Split(measured=["S2", "P"], functions=[], hidden=["X", "S1"])
NOISE = {"X": 0.1, "S1": 0.05, "S2": 0.05, "P": 0.05}
_KINETICS = ("mu_max_g", "K_M_g", "K_i_g", "mu_max_m", "K_M_m", "K_i_m")


class Experiment(NamedTuple):
    initial: dict[str, float]
    medium: dict[str, float]
    batch_end: float
    end: float

    @property
    def flows(self) -> Recording:
        return Recording(
            {"F_in": feed(lambda t: 5e-4 * np.maximum(t - self.batch_end, 0), self.end)}
        )

    @property
    def sampling_times(self) -> Floats:
        return np.arange(0, self.end + 1, 5.0)

    def course(self, model: Model) -> Course:
        """What the model alone makes of this experiment."""
        own = {"initial": self.initial, "parameters": self.medium}
        return estimate(model, self.flows, estimator="open-loop", cycle="15 min", **own)

    def sampled(self, model: Model, random: np.random.Generator) -> Run:
        """With the lab values of the model's own course."""
        truth, hours = self.course(model), self.sampling_times
        read = {n: truth.at(hours, n) * random.normal(1, sd, len(hours)) for n, sd in NOISE.items()}
        reports = [
            Report(LabResult(k, time, {n: LabValue((own[k],)) for n, own in read.items()}), time)
            for k, time in enumerate(round(hour * MS_PER_HOUR) for hour in hours)
        ]
        return Run("", Recording(self.flows.series, reports), model).changed(
            initial=self.initial,
            parameters=self.medium,
            lab={name: f"{100 * sd:g}%" for name, sd in NOISE.items()},
        )


EXPERIMENTS = {
    1: Experiment({"S1": 10, "S2": 8}, {"S1_in": 5, "S2_in": 1}, 30, 80),
    2: Experiment({"S1": 10, "S2": 1}, {"S1_in": 5, "S2_in": 1}, 35, 80),
    3: Experiment({"S1": 8, "S2": 5}, {"S1_in": 10, "S2_in": 3}, 50, 90),
}


def identification_runs(model: Model, key: list[int]) -> list[Run]:
    """Experiments 1 and 2, with the noise that `key` seeds."""
    return [EXPERIMENTS[k].sampled(model, np.random.default_rng([*key, k])) for k in (1, 2)]


def f_obs(model: Model, **tuning: Any) -> float:
    """Over the experiments that the parameters are identified from."""
    total = 0.0
    for run in identification_runs(model, [0]):
        trajectory = Trajectory(run, run.settings(cycle="15 min", **tuning))
        total += conditions(trajectory, trajectory.shoot(trajectory.start[:, None]), SPLIT).sum()
    return total


def identify(
    model: Model, key: list[int], weights: Iterable[float]
) -> tuple[Fit, dict[float, Compromise]]:
    """As in the paper: from the true values, with exact start values and a normal likelihood."""
    options = FitOptions(_KINETICS, starts=1, exact_start=True, robust=False)
    found = fit(identification_runs(model, key), options)
    return found, trade_off(found, SPLIT, weights)
