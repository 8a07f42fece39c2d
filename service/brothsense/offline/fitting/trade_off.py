"""Identification for state estimation (Bogaerts and Vande Wouwer): F_ml + lambda F_obs.

The parameters are moved away from the most likely ones on purpose, to where the sensors depend
more distinctly on the hidden states.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Bools, Floats
from brothsense.errors import InputError
from brothsense.offline.fitting.search import Fit
from brothsense.offline.observability.measure import SINGULAR, Split, conditions, split_states
from brothsense.offline.observability.structure import find_channels
from brothsense.offline.past import Progress, Run, channels_read, unwatched
from brothsense.offline.trajectory import Shot, Trajectory

SWEEP = (0.01, 0.03, 0.1, 0.3, 1.0)


class Compromise(NamedTuple):
    weight: float
    f_ml: float
    f_obs: float
    coordinates: Floats


def split_for(runs: Sequence[Run], sensors: Sequence[str], hidden: Sequence[str]) -> Split:
    """By default the sensors are the online channels that the runs have, or else all of them."""
    model = runs[0].settings().model
    online = range(len(model.spec.online))
    channels = find_channels(model, sensors) or [c for c in channels_read(runs) if c in online]
    split = split_states(model, channels or online, hidden)
    if split.obstacle:
        raise InputError(f"F_obs is not defined, as {split.obstacle}")
    if len(split.hidden) == 1:
        raise InputError("F_obs is constant unless two states or more are hidden")
    return split


def regular_samples(fit: Fit, split: Split) -> dict[Trajectory, Bools]:
    """The sampling times that F_obs is summed over: at the others it is infinite."""
    return {
        part.trajectory: conditions(part.trajectory, part.at(fit.coordinates), split)[:, 0]
        < SINGULAR
        for part in fit.problem.parts
    }


def trade_off(
    fit: Fit, split: Split, weights: Iterable[float], progress: Progress = unwatched
) -> dict[float, Compromise]:
    """By weight, from zero upward. Each starts from the one before, and keeps the fit's errors."""
    regular = regular_samples(fit, split)
    if not any(own.any() for own in regular.values()):
        raise InputError(
            f"F_obs is not defined, as these sensors cannot tell {', '.join(split.hidden)} apart "
            "at any sampling time"
        )

    def terms(trajectory: Trajectory, shot: Shot) -> Floats:
        return conditions(trajectory, shot, split)[regular[trajectory]]

    def penalty(weight: float, trajectory: Trajectory, shot: Shot) -> Floats:
        return np.sqrt(2 * weight * terms(trajectory, shot))

    problem, coordinates, found = fit.problem, fit.coordinates, {}
    in_order = sorted({0.0, *weights})
    for done, weight in enumerate(in_order, 1):
        if weight:
            weighted = partial(penalty, weight)
            coordinates, _ = problem.minimise(coordinates, fit.errors, 1e-6, 100, weighted)
        f_obs = sum(terms(part.trajectory, part.at(coordinates)).sum() for part in problem.parts)
        f_ml = problem.cost(coordinates, fit.errors)
        found[weight] = Compromise(weight, f_ml, float(f_obs), coordinates)
        progress(done / len(in_order))
    return found
