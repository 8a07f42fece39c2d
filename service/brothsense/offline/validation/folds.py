"""Leaving out a run or a group: how a model that was fitted and tuned on the others does on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from brothsense.arrays import Floats
from brothsense.documents import merge
from brothsense.errors import EstimationError, InputError
from brothsense.models.model import Model
from brothsense.offline.baseline import Baseline
from brothsense.offline.fitting.search import FitOptions, fit
from brothsense.offline.groups import splits
from brothsense.offline.learning.search import learn
from brothsense.offline.past import Changes, Progress, Run, part_of, unwatched
from brothsense.offline.tuning.search import FEWEST_VALUES, tune
from brothsense.offline.validation.trials import (
    OPEN_LOOP,
    Result,
    Trial,
    baseline_trials,
    replayed,
    result_of,
    unaided_trials,
)


class Made(NamedTuple):
    """What the other runs made of the model: new numbers, and perhaps new equations."""

    changes: Changes
    model: Model | None = None

    def applied(self, run: Run) -> Run:
        return replace(run, model=self.model or run.model).changed(**self.changes)


@dataclass(frozen=True)
class Validation:
    trials: list[Trial]
    groups: dict[str, list[str]]  # the runs that were left out together
    changes: dict[str, Changes]  # by run left out: what the others made of the model
    failures: list[str]  # a method that broke down on any run has no trials
    fitted: bool
    tuned: bool
    lab_every: Sequence[int]
    regressions: dict[tuple[int, str], str]  # the baseline's kind, by `lab_every` and analyte
    estimates: dict[tuple[int, str], dict[str, Floats]]  # the first method's, by that and run

    def result(
        self, method: str, analyte: str, run: str | None = None, every: int | None = None
    ) -> Result:
        """`run` may also be a group. By default, with the first of `lab_every`."""
        key = method, analyte, self.lab_every[0] if every is None else every
        own = (t for t in self.trials if (t.method, t.analyte, t.every) == key)
        return result_of([t for t in own if run in (None, t.run, t.group)])


def learn_from(
    runs: Sequence[Run],
    fitting: FitOptions | None,
    tuning: bool,
    learning: bool,
    progress: Progress,
) -> Made:
    """All that is done in a fold, with the runs that are not left out."""
    if learning:
        learned = learn(runs, fitting, progress)
        return Made(learned.changes, learned.model)
    changes = fit(runs, fitting, part_of(progress, 0, 0.4)).changes() if fitting else {}
    if tuning:
        tuned = tune([run.changed(**changes) for run in runs], part_of(progress, 0.4, 1))
        changes = merge(changes, tuned.changes)
    return Made(changes)


def validate(
    runs: Sequence[Run],
    estimators: Sequence[str],
    fitting: FitOptions | None = None,
    tuning: bool = False,
    progress: Progress = unwatched,
    lab_every: Sequence[int] = (1,),
    learning: bool = False,
) -> Validation:
    folds = list(splits(runs))
    _check(folds, bool(fitting), tuning or learning)
    methods = [method for method in dict.fromkeys(estimators) if method != OPEN_LOOP]
    for method in methods:
        runs[0].settings(estimator=method)  # refuses what cannot run, before the work is done
    trials: list[Trial] = []
    changes, failures = dict[str, Changes](), dict[str, str]()
    estimates: dict[str, dict[tuple[int, str], dict[str, Floats]]] = {}
    for done, (_, left_out, others) in enumerate(folds):
        fold = part_of(progress, 0.9 * done / len(folds), 0.9 * (done + 1) / len(folds))
        learned = learn_from(others, fitting, tuning, learning, part_of(fold, 0, 0.8))
        for place, run in enumerate(map(learned.applied, left_out), 1):
            changes[run.name] = learned.changes
            unaided, columns = unaided_trials(run, lab_every)
            estimates.setdefault(OPEN_LOOP, {}).update({(n, run.name): columns for n in lab_every})
            for method in (method for method in methods if method not in failures):
                try:
                    for every in lab_every:
                        own, columns = replayed(run, method, every)
                        estimates.setdefault(method, {})[every, run.name] = columns
                        trials += own
                except EstimationError as error:
                    failures[method] = (
                        f"{method} is left out, as it broke down on {run.name}: {error}"
                    )
            trials += unaided
            fold(0.8 + 0.2 * place / len(left_out))
    regressions: dict[tuple[int, str], str] = {}
    try:
        baseline = Baseline(runs, part_of(progress, 0.9, 1))
    except EstimationError as error:
        failures[""] = f"the baseline is left out, as the model as given has no volume: {error}"
    else:
        for every in lab_every:
            guesses = baseline.guesses(every)
            regressions |= {(every, analyte): own.kind for analyte, own in guesses.items()}
            trials += [trial for run in runs for trial in baseline_trials(run, every, guesses)]
    return Validation(
        [trial for trial in trials if trial.method not in failures],
        {name: [run.name for run in left_out] for name, left_out, _ in folds},
        changes,
        list(failures.values()),
        bool(fitting) or learning,
        tuning or learning,
        lab_every,
        regressions,
        estimates[next(m for m in [*methods, OPEN_LOOP] if m not in failures)],
    )


def _check(folds: Sequence[tuple[str, list[Run], list[Run]]], fitting: bool, tuning: bool) -> None:
    if not folds:
        raise InputError("no run has lab values to score against", "--run")
    for name, left_out, others in folds:
        if (fitting or tuning) and not others:
            what = "groups" if left_out[0].group else "runs"
            raise InputError(
                f"needs two {what} or more: one to leave out, and one to learn from", "--run"
            )
        if tuning and (rest := sum(run.measured_values for run in others)) < FEWEST_VALUES:
            raise InputError(
                f"needs {FEWEST_VALUES} lab values or more besides those of {name}, which is "
                f"left out in its turn; the other runs have {rest}",
                "--tune",
            )
