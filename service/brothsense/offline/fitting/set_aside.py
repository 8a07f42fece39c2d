"""Outliers that are too many, or too orderly, to be mishaps: the model misses a part of the run."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from brothsense.arrays import Floats
from brothsense.offline.fitting.errors import OUTLIER_SD
from brothsense.offline.fitting.search import Fit
from brothsense.offline.notes import run_list
from brothsense.offline.past import channel_names

_FEWEST_LAB, _FEWEST_ONLINE = 3, 5  # in a row
_MANY = 0.15  # of a channel's values
_MOST_TOLD = 3  # stretches of one channel


def missed_phases(fit: Fit) -> Iterator[str]:
    model, predictions = fit.problem.model, fit.problem.predictions(fit.coordinates)
    surprises = [own.surprises(p) for own, p in zip(fit.errors, predictions, strict=True)]
    fate = "were set aside as outliers" if fit.errors[0].robust else "are far from the fit"
    for channel, name in enumerate(channel_names(model)):
        fewest = _FEWEST_ONLINE if channel < len(model.spec.online) else _FEWEST_LAB
        found, total, outliers = [], 0, 0
        for part, errors, surprise in zip(fit.problem.parts, fit.errors, surprises, strict=True):
            seen = errors.observations
            own = (seen["channel"] == channel) & (seen["weight"] > 0)
            sides = np.sign(surprise[own]) * (np.abs(surprise[own]) > OUTLIER_SD)
            total, outliers = total + len(sides), outliers + int(np.count_nonzero(sides))
            run = part.trajectory.run.name
            found += [(*s, run) for s in _stretches(name, seen["time"][own], sides, fewest)]
        found.sort(key=lambda stretch: -stretch[0])
        for _, words, run in found[:_MOST_TOLD]:
            yield (
                f"In {run}, {words}, {fate}. The model misses that phase, unless the "
                "measurement was wrong then."
            )
        if rest := list(dict.fromkeys(run for *_, run in found[_MOST_TOLD:])):
            yield f"The model misses further phases of {name} in {run_list(rest)}."
        if outliers - sum(count for count, *_ in found) >= max(_MANY * total, fewest):
            yield (
                f"{outliers} of the {total} values of {name} {fate}. That is too many for "
                "mishaps: check the equations, the units and the sd."
            )


def _stretches(name: str, hours: Floats, sides: Floats, fewest: int) -> Iterator[tuple[int, str]]:
    """Outliers in a row on one side: how many, and in words. At a run's end, one fewer will do."""
    first, total = 0, len(sides)
    for side, alike in groupby(sides.tolist()):
        stop = first + (count := len(list(alike)))
        if side and count >= fewest - (stop == total):
            which = {(True, True): "all", (True, False): "the first", (False, True): "the last"}
            some = f"{which.get((first == 0, stop == total), '')} {count}".lstrip()
            yield (
                count,
                (
                    f"{some}{f' of {total}' * (count < total)} values of {name}, from "
                    f"{hours[first]:.4g} to {hours[stop - 1]:.4g} h, all "
                    f"{'high' if side > 0 else 'low'} and in a row"
                ),
            )
        first = stop
