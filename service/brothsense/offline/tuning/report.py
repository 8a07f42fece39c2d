"""A tuning in words, tables and charts."""

import numpy as np

from brothsense.estimators.contract import Z_95
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.panels import marks, panels
from brothsense.offline.tuning.levels import written
from brothsense.offline.tuning.predictions import Predictions
from brothsense.offline.tuning.search import Tuned

_SHOWN_SD = 8.0
_OFTEN = 0.2


def describe(tuned: Tuned, document: Document) -> None:
    document.heading("Noise levels")
    changed = changed_levels(tuned)
    gain, count = tuned.before.loss - tuned.after.loss, len(tuned.before.hours)
    if changed:
        document.table(["level", "was", "now"], changed)
        document.paragraph(
            f"{len(changed)} of {len(tuned.levels)} levels were changed. The log-likelihood of the "
            f"{count} lab values rose by {gain:.1f}. That is on the runs that chose the levels; "
            "`validate --tune` measures the gain on others."
        )
    else:
        document.paragraph(
            f"No other levels foretell the {count} lab values clearly better, so none is changed."
        )
    doubted = np.maximum(tuned.before.doubted, tuned.after.doubted)
    for run, shares in zip(tuned.runs, doubted, strict=True):
        for name, share in zip(tuned.model.spec.online, shares, strict=True):
            if share > _OFTEN:
                document.paragraph(
                    f"In {run}, the filter doubted {100 * share:.0f} % of the readings of {name}. "
                    "Tuning can only hide a wrong unit, formula or sensor, so check those."
                )
    stages = _stages(tuned)
    document.heading(f"Lab values as {tuned.estimator} foretold them, {' and '.join(stages)}")
    rows = []
    for channel, analyte in analytes(tuned).items():
        figures = (_figures(own, channel) for own in stages.values())
        rows.append((analyte, *map(" to ".join, zip(*figures, strict=True))))
    document.table(["analyte", "RMSE", "median interval, +-", "coverage"], rows)


def draw(tuned: Tuned, document: Document) -> None:
    traces = {}
    for channel, analyte in analytes(tuned).items():
        own = tuned.before.channels == channel
        traces[analyte] = [
            marks(name, p.hours[own], np.clip(p.surprises[own], -_SHOWN_SD, _SHOWN_SD))
            for name, p in _stages(tuned).items()
        ]
    document.heading("Measured less foretold, in standard deviations")
    document.paragraph(
        f"Nineteen in twenty should lie within the band. Any beyond {_SHOWN_SD:g} is drawn there."
    )
    document.figure(panels(traces).add_hrect(-Z_95, Z_95, opacity=0.1, fillcolor="grey"))


def changed_levels(tuned: Tuned) -> list[tuple[str, str, str]]:
    """Each with what it was and what it is now."""
    return [
        (level.path, str(written(level.stated)), str(new))
        for level in tuned.levels
        if (new := tuned.changes.get(level.section, {}).get(level.name, {}).get(level.key))
    ]


def _stages(tuned: Tuned) -> dict[str, Predictions]:
    if not tuned.changes:
        return {"as stated": tuned.before}
    return {"before": tuned.before, "after": tuned.after}


def analytes(tuned: Tuned) -> dict[int, str]:
    spec, measured = tuned.model.spec, tuned.before.channels[tuned.before.measured]
    return {k: name for k, name in enumerate(spec.lab, len(spec.online)) if k in measured}


def _figures(predictions: Predictions, channel: int) -> tuple[str, str, str]:
    rmse, interval, coverage = predictions.accuracy(channel)
    return f"{rmse:.3g}", f"{interval:.3g}", f"{100 * coverage:.0f} %"
