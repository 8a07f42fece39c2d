"""A validation in words, tables and charts."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from plotly.graph_objects import Scatter

from brothsense.models.model import Model
from brothsense.offline.lab_schedule import in_words
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.panels import line, marks, panels, titled
from brothsense.offline.validation.folds import Validation
from brothsense.offline.validation.trials import BASELINE, HELD, OPEN_LOOP, Result, Trial

_LEAST_COVERAGE = 0.85
_SIMPLER_METHODS = OPEN_LOOP, HELD, BASELINE
_SYMBOLS = {-1: "triangle-down-open", 0: "circle", 1: "triangle-up-open"}


def describe(validation: Validation, model: Model, document: Document) -> None:
    methods, analytes = _methods(validation), _analytes(validation, model)
    headings = [titled(analyte, model.spec.lab[analyte].unit) for analyte in analytes]
    unit = "run" if validation.groups.keys() == validation.changes.keys() else "group"
    for every in validation.lab_every:
        title = "RMSE of the published estimate, and how often its 95 % interval held"
        document.heading(title + _given(validation, every))
        document.table(
            ["method", *headings],
            [
                (m, *(_cell(validation.result(m, a, None, every)) for a in analytes))
                for m in methods
            ],
        )
        for sentence in _verdicts(validation, methods[0], analytes, every):
            document.paragraph(sentence)
    document.heading("How it was scored")
    for sentence in _method(validation, analytes, unit):
        document.paragraph(sentence)
    for every in validation.lab_every:
        document.heading(f"{methods[0]}, {unit} by {unit}{_given(validation, every)}")
        document.table(
            [unit, *headings],
            [
                (group, *(_cell(validation.result(methods[0], a, group, every)) for a in analytes))
                for group in validation.groups
            ],
        )


def _given(validation: Validation, every: int) -> str:
    return "" if list(validation.lab_every) == [1] else f", with {in_words(every)}"


def _verdicts(
    validation: Validation, first: str, analytes: Sequence[str], every: int
) -> Iterator[str]:
    kinds = [(a, validation.regressions.get((every, a))) for a in analytes]
    if chosen := [f"{kind} for {analyte}" for analyte, kind in kinds if kind]:
        yield f"The {BASELINE} is {', '.join(chosen)}."
    for analyte in analytes if first != OPEN_LOOP else ():
        own, *rest = (
            validation.result(m, analyte, None, every) for m in (first, *_SIMPLER_METHODS)
        )
        better = [m for m, r in zip(_SIMPLER_METHODS, rest, strict=True) if r.rmse < own.rmse]
        close = [m for m in better if _is_close(validation, analyte, every, first, m)]
        if clear := " and ".join(m for m in better if m not in close):
            yield f"For {analyte}, {first} does worse than {clear}."
        if close:
            yield f"For {analyte}, {first} is behind {' and '.join(close)}, but within chance."
        if own.coverage < _LEAST_COVERAGE:
            yield f"For {analyte}, the interval of {first} is too narrow to rely on."


def _is_close(validation: Validation, analyte: str, every: int, *methods: str) -> bool:
    """Whether two methods' squared errors differ by less than one standard error."""
    trials = [t for t in validation.trials if (t.analyte, t.every) == (analyte, every)]
    trials.sort(key=lambda trial: (trial.run, trial.time_h))
    first, second = (np.square([t.error for t in trials if t.method == m]) for m in methods)
    differences = first - second
    return bool(abs(differences.sum()) < differences.std() * math.sqrt(len(differences)))


def _method(validation: Validation, analytes: Sequence[str], unit: str) -> Iterator[str]:
    redone = {"fitted": validation.fitted, "tuned": validation.tuned}
    if done := " and ".join(what for what, is_done in redone.items() if is_done):
        yield f"For each {unit}, the model was {done} on the other {unit}s."
    if kept := " or ".join(what for what, is_done in redone.items() if not is_done):
        yield (
            f"If the model as given was {kept} on these runs, the figures flatter it. --learn, or "
            f"--free and --tune, do that without the {unit} being scored."
        )
    first = validation.lab_every[0]
    if lacking := [a for a in analytes if (first, a) not in validation.regressions]:
        yield (
            f"There is no {BASELINE} for {', '.join(lacking)}: it needs lab values of other "
            f"{unit}s to learn from."
        )
    if limits := sum(
        t.side != 0 for t in validation.trials if (t.method, t.every) == (OPEN_LOOP, first)
    ):
        yield f"Values beyond a detection limit ({limits}) are scored by the distance to the limit."


def draw(validation: Validation, model: Model, document: Document) -> None:
    methods, analytes = _methods(validation), _analytes(validation, model)
    by_run: dict[tuple[str, int], list[Trial]] = {}
    for trial in validation.trials:
        by_run.setdefault((trial.run, trial.every), []).append(trial)
    for group, runs in validation.groups.items():
        for run in runs:
            traces = {
                titled(analyte, model.spec.lab[analyte].unit) + _given(validation, every): _traces(
                    [trial for trial in by_run[run, every] if trial.analyte == analyte], methods
                )
                for every in validation.lab_every
                for analyte in analytes
            }
            document.heading(f"Run {run}, at its sampling times")
            document.figure(panels(traces))
        if rows := [
            (f"{section}.{name}.{key}", str(value))
            for section, entries in validation.changes[runs[0]].items()
            for name, keys in entries.items()
            for key, value in keys.items()
        ]:
            document.table([f"from the runs other than {group}", ""], rows)


def _traces(trials: Sequence[Trial], methods: Sequence[str]) -> list[Scatter]:
    lab = [trial for trial in trials if trial.method == OPEN_LOOP]
    symbols = [_SYMBOLS[trial.side] for trial in lab]
    own = [marks("lab", [t.time_h for t in lab], [t.measured for t in lab], marker_symbol=symbols)]
    for method in methods:
        said = [trial for trial in trials if trial.method == method]
        own.append(line(method, [t.time_h for t in said], [t.estimate for t in said]))
        if len(own) == 2:
            own[-1].update(error_y={"array": [t.reach for t in said], "thickness": 1})
    return own


def _methods(validation: Validation) -> list[str]:
    return list(dict.fromkeys(trial.method for trial in validation.trials))


def _analytes(validation: Validation, model: Model) -> list[str]:
    return [name for name in model.spec.lab if validation.result(OPEN_LOOP, name).values]


def _cell(result: Result) -> str:
    if math.isnan(result.rmse):
        return "-"
    coverage = "" if math.isnan(result.coverage) else f" ({100 * result.coverage:.0f} %)"
    return f"{result.rmse:.3g}{coverage}"
