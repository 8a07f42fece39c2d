"""What can be told from a set of sensors in a run, and which further one would help most."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.models.kernels.switching.parameters import parameters_without_slope
from brothsense.offline.observability.linearised import Gramian, Linearised
from brothsense.offline.observability.measure import Split, conditions, full_rank, split_states
from brothsense.offline.observability.structure import find_channels, influences
from brothsense.offline.past import Progress, Run, unwatched
from brothsense.offline.reports.subjects import key_quantities
from brothsense.offline.trajectory import Trajectory

START_ERROR = 0.2
_TOLD, _HARDLY_TOLD = 0.5, 0.9  # shares of an error that are left
OBSERVABLE, FOLLOWS, WEAK = "observable", "follows from the rest", "weakly observable"
PRACTICALLY_UNOBSERVABLE, UNOBSERVABLE = "practically unobservable", "unobservable"
NOT_JUDGED = "cannot be judged: it acts only inside step()"


class Verdict(NamedTuple):
    verdict: str
    from_h: float | None  # when the error in its start value has been halved
    left: float  # the share of that error which all readings leave


class RankTest(NamedTuple):
    f_obs: float
    singular_samples: int
    full_rank: list[bool]  # by step


class Gain(NamedTuple):
    channel: int
    overall: float  # the share by which the key quantities' intervals narrow, on average
    by_quantity: Floats


@dataclass(frozen=True)
class Survey:
    trajectory: Trajectory
    channels: list[int]
    verdicts: dict[str, Verdict]  # by state and adapted parameter; a known volume has none
    gramian: Gramian
    split: Split
    rank_test: RankTest | None
    sds: Floats  # by step and quantity
    sds_unaided: Floats
    gains: list[Gain]  # of the model's other channels, the best first


def survey(
    run: Run,
    sensors: Sequence[str] | None = None,
    hidden: Sequence[str] = (),
    progress: Progress = unwatched,
) -> Survey:
    """By default the sensors are the channels that the run has values of."""
    settings = run.settings(estimator="open-loop", cycle=f"{run.coarse_cycle_s()} s")
    model, trajectory = settings.model, Trajectory(run, settings)
    read = np.unique(trajectory.steps.observations["channel"]).tolist()
    channels = read if sensors is None else find_channels(model, sensors)
    split = split_states(model, [c for c in channels if c < len(model.spec.online)], hidden)
    linearised = Linearised(trajectory)
    progress(0.5)
    gramian, seen = linearised.gramian(channels, START_ERROR), influences(model, channels)
    verdicts = {
        name: _verdict(gramian, k, trajectory.hours, name in seen)
        for k, name in enumerate(trajectory.names)
        if name != model.volume or gramian.left[:, k].any()
    }
    for name in seen.intersection(model.adapted, parameters_without_slope(model)):
        verdicts[name] = verdicts[name]._replace(verdict=NOT_JUDGED)
    sds, gains = linearised.expected_sds(channels), []
    others = [channel for channel in range(trajectory.system.n_channels) if channel not in channels]
    before = typical(sds)
    key = [model.quantities.index(quantity) for quantity in key_quantities(model)]
    key = [k for k in key if before[k] > 0]
    for done, channel in enumerate(others, 1):
        after = typical(linearised.expected_sds([*channels, channel]))
        narrowing = 1 - np.divide(after, before, out=np.ones_like(after), where=before > 0)
        gains.append(Gain(channel, float(narrowing[key].mean()) if key else 0.0, narrowing))
        progress(0.5 + 0.5 * done / len(others))
    gains.sort(key=lambda gain: -gain.overall)
    test, unaided = _rank_test(trajectory, split), linearised.expected_sds([])
    return Survey(trajectory, channels, verdicts, gramian, split, test, sds, unaided, gains)


def typical(sds: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(sds**2, axis=0)))


def _verdict(gramian: Gramian, k: int, hours: Floats, is_seen: bool) -> Verdict:
    start_left = gramian.start_left[:, k]
    left = float(start_left[-1])
    if left <= _TOLD:
        return Verdict(OBSERVABLE, float(hours[np.argmax(start_left <= _TOLD)]), left)
    if not is_seen:
        return Verdict(UNOBSERVABLE, None, left)
    if np.median(gramian.left[:, k]) <= _TOLD:
        return Verdict(FOLLOWS, None, left)
    return Verdict(WEAK if left <= _HARDLY_TOLD else PRACTICALLY_UNOBSERVABLE, None, left)


def _rank_test(trajectory: Trajectory, split: Split) -> RankTest | None:
    if split.obstacle:
        return None
    shot = trajectory.shoot(trajectory.start[:, None])
    terms, regular = conditions(trajectory, shot, split)[:, 0], full_rank(trajectory, shot, split)
    counted = np.array(regular)[trajectory.sampling_steps()]
    return RankTest(float(terms[counted].sum()), int((~counted).sum()), regular)
