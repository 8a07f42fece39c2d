"""How well a model foretold the lab before and after it was changed."""

from collections.abc import Iterator, Sequence

import numpy as np

from brothsense.estimators.contract import Z_95
from brothsense.offline.lab_schedule import in_words, label
from brothsense.offline.past import Run
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.panels import marks, panels
from brothsense.offline.tuning.predictions import Predictions, predict
from brothsense.offline.tuning.scoring import REGIMES

_SHOWN_SD = 8.0
_OFTEN = 0.2


class Comparison:
    def __init__(self, before: Sequence[Run], after: Sequence[Run] | None) -> None:
        """`after` has the same runs with the new model; None if nothing was changed."""
        self._names, self._settings = [run.name for run in before], before[0].settings()
        was = {every: predict(before, every) for every in REGIMES}
        now = was if after is None else {every: predict(after, every) for every in REGIMES}
        self.stages = {"before": was, "after": now}
        self._shown = {"as stated": was} if after is None else self.stages
        spec, measured = self._settings.model.spec, was[1].channels[was[1].measured]
        self.analytes = {k: n for k, n in enumerate(spec.lab, len(spec.online)) if k in measured}

    def scores(self) -> Iterator[tuple[str, str, str, float, float, float]]:
        for every in REGIMES:
            for stage, own in self.stages.items():
                for channel, analyte in self.analytes.items():
                    yield label(every), stage, analyte, *own[every].accuracy(channel)

    def describe(self, document: Document, check: str) -> None:
        """`check` is the command that would score it on other runs."""
        estimator, stages = self._settings.estimator, " and ".join(self._shown)
        document.heading(f"Lab values as {estimator} foretold them, {stages}")
        rows = []
        for channel, analyte in self.analytes.items():
            for every in REGIMES:
                figures = (_figures(own[every], channel) for own in self._shown.values())
                rows.append(
                    (analyte, in_words(every), *map(" to ".join, zip(*figures, strict=True)))
                )
        document.table(["analyte", "given", "RMSE", "median interval, +-", "coverage"], rows)
        document.paragraph(
            "These figures are without diagnosis, and from the runs that chose the numbers. "
            f"{check} measures them on others."
        )
        doubted = np.maximum(*(own[1].doubted for own in self.stages.values()))
        for run, shares in zip(self._names, doubted, strict=True):
            for name, share in zip(self._settings.model.spec.online, shares, strict=True):
                if share > _OFTEN:
                    document.paragraph(
                        f"In {run}, the filter doubted {100 * share:.0f} % of the readings of "
                        f"{name}. Tuning can only hide a wrong unit, formula or sensor, so check "
                        "those."
                    )

    def draw(self, document: Document) -> None:
        traces = {}
        for channel, analyte in self.analytes.items():
            own = self.stages["before"][1].channels == channel
            traces[analyte] = [
                marks(name, p[1].hours[own], np.clip(p[1].surprises[own], -_SHOWN_SD, _SHOWN_SD))
                for name, p in self._shown.items()
            ]
        document.heading("Measured less foretold, in standard deviations")
        document.paragraph(
            f"Nineteen in twenty should lie within the band. Any beyond {_SHOWN_SD:g} is drawn "
            "there."
        )
        document.figure(panels(traces).add_hrect(-Z_95, Z_95, opacity=0.1, fillcolor="grey"))


def _figures(predictions: Predictions, channel: int) -> tuple[str, str, str]:
    rmse, interval, coverage = predictions.accuracy(channel)
    return f"{rmse:.3g}", f"{interval:.3g}", f"{100 * coverage:.0f} %"
