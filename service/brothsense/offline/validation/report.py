"""A validation in words, tables and charts."""

import math

from brothsense.models.model import Model
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.panels import line, marks, panels, titled
from brothsense.offline.validation.folds import HELD, OPEN_LOOP, Result, Validation

_LEAST_COVERAGE = 0.85


def describe(validation: Validation, model: Model, document: Document) -> None:
    methods, analytes = _methods(validation), _analytes(validation, model)
    headings = [titled(analyte, model.spec.lab[analyte].unit) for analyte in analytes]
    document.heading("RMSE of the published estimate, and how often its 95 % interval held")
    document.table(
        ["method", *headings],
        [(m, *(_cell(validation.result(m, a)) for a in analytes)) for m in methods],
    )
    redone = {"fitted": validation.fitted, "tuned": validation.tuned}
    if done := " and ".join(what for what, is_done in redone.items() if is_done):
        document.paragraph(f"For each run, the model was {done} on the other runs.")
    if kept := " or ".join(what for what, is_done in redone.items() if not is_done):
        document.paragraph(
            f"If the model as given was {kept} on these runs, the figures flatter it. --free and "
            "--tune do that without the run being scored."
        )
    first = methods[0]
    for analyte in analytes if first != OPEN_LOOP else ():
        own = validation.result(first, analyte)
        if better := [
            m for m in (OPEN_LOOP, HELD) if validation.result(m, analyte).rmse < own.rmse
        ]:
            document.paragraph(f"For {analyte}, {first} does worse than {' and '.join(better)}.")
        if own.coverage < _LEAST_COVERAGE:
            document.paragraph(f"For {analyte}, the interval of {first} is too narrow to rely on.")
    document.heading(f"{first}, run by run")
    document.table(
        ["run", *headings],
        [
            (run, *(_cell(validation.result(first, a, run)) for a in analytes))
            for run in validation.changes
        ],
    )


def draw(validation: Validation, model: Model, document: Document) -> None:
    for run, changes in validation.changes.items():
        traces = {}
        for analyte in _analytes(validation, model):
            trials = [t for t in validation.trials if (t.run, t.analyte) == (run, analyte)]
            own = [marks("lab", [t.time_h for t in trials], [t.measured for t in trials])]
            for method in _methods(validation):
                said = [trial for trial in trials if trial.method == method]
                own.append(line(method, [t.time_h for t in said], [t.estimate for t in said]))
                if len(own) == 2:
                    own[-1].update(error_y={"array": [t.reach for t in said], "thickness": 1})
            traces[titled(analyte, model.spec.lab[analyte].unit)] = own
        document.heading(f"Run {run}, at its sampling times")
        document.figure(panels(traces))
        if rows := [
            (f"{section}.{name}.{key}", str(value))
            for section, entries in changes.items()
            for name, keys in entries.items()
            for key, value in keys.items()
        ]:
            document.table(["from the other runs", ""], rows)


def _methods(validation: Validation) -> list[str]:
    return list(dict.fromkeys(trial.method for trial in validation.trials))


def _analytes(validation: Validation, model: Model) -> list[str]:
    return [name for name in model.spec.lab if validation.result(OPEN_LOOP, name).values]


def _cell(result: Result) -> str:
    if math.isnan(result.rmse):
        return "-"
    coverage = "" if math.isnan(result.coverage) else f" ({100 * result.coverage:.0f} %)"
    return f"{result.rmse:.3g}{coverage}"
