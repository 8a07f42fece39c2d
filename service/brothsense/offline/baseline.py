"""What a regression says of the lab values, with no kinetics: the figure that a model must beat.

It sees each sensor's present value, and each signal's sum since the start per volume. Its
prediction is corrected by the error that it made on the last lab result that is known.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.recording import play
from brothsense.models.model import measured_quantities
from brothsense.offline.groups import splits
from brothsense.offline.lab_schedule import NONE, thinned
from brothsense.offline.past import Progress, Run, unwatched
from brothsense.offline.scores import error_of, last_known, stand_in
from brothsense.units import MS_PER_HOUR

KINDS = ("a linear fit", "extra trees", "a linear fit with the time", "extra trees with the time")
_TREES = 100
_FEWEST_VALUES = 3

Key = tuple[str, int]  # a run's name, and the id of one of its lab results


class _Features(NamedTuple):
    """With a row a sample. More features help one analyte and harm another, so both are tried."""

    few: Floats
    many: Floats  # also the time, the present inputs, and present values per volume


class Guesses(NamedTuple):
    """Of one analyte, by the best kind of regression."""

    kind: str
    values: dict[Key, float]
    rmse: float


class Baseline:
    """Each group of runs is foretold by regressions on all the other groups."""

    def __init__(self, runs: Sequence[Run], progress: Progress = unwatched) -> None:
        self._runs = [run for run in runs if run.recording.reports]
        self._predicted: dict[str, dict[Key, Floats]] = {}  # by analyte; one number a kind
        folds = list(splits(self._runs))
        if len(folds) < 2:
            return
        self._features = {run.name: _features(run) for run in self._runs}
        for done, (_, own, others) in enumerate(folds, 1):
            for analyte in runs[0].model.spec.lab:
                self._predicted.setdefault(analyte, {}).update(self._fold(analyte, own, others))
            progress(done / len(folds))

    def guesses(self, every: int = 1) -> dict[str, Guesses]:
        """By analyte, when every n-th lab result is known. The kind is chosen in hindsight.

        An analyte is missing if some group's values have too few others to be learned from.
        """
        found = {}
        for analyte, predicted in self._predicted.items():
            rows = [own for run in self._runs for own in self._corrected(run, analyte, every)]
            if predicted and len(rows) == sum(len(_values(run, analyte)) for run in self._runs):
                keys, values, errors = zip(*rows, strict=True)
                rmse = np.sqrt(np.mean(np.square(errors), axis=0))
                best = int(np.argmin(rmse))
                chosen = dict(zip(keys, np.array(values)[:, best].tolist(), strict=True))
                found[analyte] = Guesses(KINDS[best], chosen, float(rmse[best]))
        return found

    def _fold(
        self, analyte: str, own: Sequence[Run], others: Sequence[Run]
    ) -> Iterator[tuple[Key, Floats]]:
        """A run is foretold from those of its signals that most of the other runs have too."""
        others = [run for run in others if _values(run, analyte)]
        by_signals: dict[tuple[str, ...], list[Run]] = {}
        for run in (run for run in own if _values(run, analyte)):
            by_signals.setdefault(self._shared(run, others), []).append(run)
        for signals, alike in by_signals.items():
            known = [run for run in others if self._features[run.name].keys() >= {*signals}]
            targets = [value for run in known for value in _values(run, analyte).values()]
            if len(targets) >= _FEWEST_VALUES:
                seen, asked = (self._table(runs, analyte, signals) for runs in (known, alike))
                keys = [(r.name, id) for r in alike for id in _ids(r, analyte)]
                yield from zip(keys, _regress(seen, np.array(targets), asked), strict=True)

    def _shared(self, run: Run, others: Sequence[Run]) -> tuple[str, ...]:
        signals, left = [], list(others)
        for signal in self._features[run.name]:
            having = [other for other in left if signal in self._features[other.name]]
            if 2 * len(having) >= len(others):
                signals.append(signal)
                left = having
        return tuple(signals)

    def _table(self, runs: Sequence[Run], analyte: str, signals: Sequence[str]) -> _Features:
        parts = []
        for run in runs:
            own, rows = self._features[run.name], list(_values(run, analyte))
            parts.append([np.hstack(k)[rows] for k in zip(*(own[s] for s in signals), strict=True)])
        return _Features(*map(np.vstack, zip(*parts, strict=True)))

    def _corrected(
        self, run: Run, analyte: str, every: int
    ) -> Iterator[tuple[Key, Floats, list[float]]]:
        predicted, given = self._predicted[analyte], thinned(run.recording, every).reports
        quantity = measured_quantities(run.model).get(analyte)
        for result in (report.result for report in run.recording.reports):
            if (guess := predicted.get((run.name, result.id))) is None:
                continue
            if last := last_known(given, analyte, result.time):
                then, was = predicted[run.name, last.id], last.values[analyte]
                guess = guess - [error_of(own, was.mean, was.side) for own in then]
            if quantity:
                guess = np.clip(guess, quantity.min, quantity.max)
            value = result.values[analyte]
            yield (run.name, result.id), guess, [error_of(g, value.mean, value.side) for g in guess]


def _values(run: Run, analyte: str) -> dict[int, float]:
    """By the place of their report."""
    values = enumerate(report.result.values for report in run.recording.reports)
    return {place: stand_in(own[analyte]) for place, own in values if analyte in own}


def _ids(run: Run, analyte: str) -> list[int]:
    return [run.recording.reports[place].result.id for place in _values(run, analyte)]


def _features(run: Run) -> dict[str, _Features]:
    """By signal, with a row for each report. A signal stays as it last was while it is unknown."""
    settings = run.settings().replace(estimator="open-loop", options={})
    spec, steps = settings.model.spec, run.steps(settings)
    ends, lengths = steps.table["end"], steps.table["end"] - steps.table["start"]
    sampled = np.array([report.result.time for report in run.recording.reports]) / MS_PER_HOUR
    volume = np.ones(len(sampled))
    if settings.model.volume:
        course = play(settings, thinned(run.recording, NONE)).history("revised")
        column = list(spec.states).index(settings.model.volume)
        volume = np.interp(sampled, settings.hours(course.cycles), course.value[:, column])
    read = {
        name: (ends[~np.isnan(means)], means[~np.isnan(means)])
        for name, means in zip(spec.inputs, steps.inputs.T, strict=True)
    }
    usable = steps.observations[steps.observations["weight"] > 0]
    for channel, name in enumerate(spec.online):
        own = usable[usable["channel"] == channel]
        read[name] = own["time"], own["value"]
    features = {"": _Features(np.ones((len(sampled), 1)), sampled[:, None])}  # what every run has
    for name, (times, values) in read.items():
        if len(times):
            held = np.append(0.0, values)[np.searchsorted(times, ends, side="right")]
            present, total = (
                np.interp(sampled, ends, v) for v in (held, np.cumsum(held * lengths))
            )
            many = np.column_stack([total / volume, present, present / volume])
            features[name] = _Features(many[:, : 1 if name in spec.inputs else 2], many)
    return features


def _regress(seen: _Features, targets: Floats, asked: _Features) -> Floats:
    """A column for each of the `KINDS`."""
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    # The slight penalty keeps signals that move together, or few samples, from spoiling the fit.
    linear = make_pipeline(StandardScaler(), Ridge(alpha=0.1))
    trees = ExtraTreesRegressor(_TREES, random_state=0)
    pairs = zip(seen, asked, strict=True)
    return np.column_stack(
        [m.fit(x, targets).predict(y) for x, y in pairs for m in (linear, trees)]
    )
