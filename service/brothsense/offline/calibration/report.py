"""A calibration in words, tables and charts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from plotly.graph_objects import Scatter

from brothsense.arrays import Floats
from brothsense.offline.calibration.samples import Source, predicted
from brothsense.offline.calibration.training import Trained
from brothsense.offline.reports.document import Document, chart_text
from brothsense.offline.reports.panels import line, marks, panels, titled
from brothsense.signals.calibration import OUTLIER_LIMIT
from brothsense.signals.smoothing import MAD_TO_SD

_MOST_DRAWN = 12  # spectra
_MOST_TIMES = 2000
_SUSPECT_SDS = 4.0
_POOR_SHARE = 0.5  # of the lab values' standard deviation


@dataclass(frozen=True)
class Report:
    trained: Trained
    training: Sequence[Source]
    tests: Sequence[Source]

    @property
    def _lab(self) -> Floats:
        return np.concatenate([source.values for source in self.training])

    @property
    def _errors(self) -> Floats:
        return self.trained.chosen.errors[:, self.trained.chosen.components - 1]

    def scores(self) -> list[tuple[str, int, float, float]]:
        """Which samples, how many, their RMSE and their bias."""
        left_out = "runs" if self.trained.by_run else "samples"
        scored = {f"{left_out} left out in turn": self._errors}
        if self.tests:
            values, found = predicted(self.trained.calibration, self.tests)
            scored["test, never trained on"] = found.values - values
        return [(name, len(e), _rms(e), float(e.mean())) for name, e in scored.items()]

    def predictions(self) -> Iterator[tuple[str, str, bool, float, float]]:
        """Each sample's source and label, whether it is a test, its value and the prediction."""
        groups = [(self.training, self._lab + self._errors)]
        if self.tests:
            groups.append((self.tests, predicted(self.trained.calibration, self.tests)[1].values))
        for sources, found in groups:
            samples = [(source.name, own) for source in sources for own in source.references]
            for (name, own), value in zip(samples, found, strict=True):
                yield name, own.label, sources is self.tests, own.value, value

    def describe(self, document: Document) -> None:
        trained, calibration = self.trained, self.trained.calibration
        unit, used = calibration.unit, np.array(calibration.axis)[calibration.points]
        document.paragraph(
            f"{calibration}, for {calibration.trained.low:.3g} to {calibration.trained.high:.3g} "
            f"{unit}. It uses {len(used)} of {len(calibration.axis)} points, from {used[0]:g} to "
            f"{used[-1]:g}. Preprocessing: {calibration.preprocessing}."
        )
        document.heading(f"Errors, {unit}")
        document.table(["", "samples", "RMSE", "bias"], self.scores())
        document.heading("Preprocessing, by cross-validation")
        document.table(
            ["", "components", "RMSECV", ""],
            [
                (str(t.preprocessing), t.components, t.rmsecv, "chosen" * (t is trained.chosen))
                for t in trained.trials
            ],
        )
        document.heading("Spectra that the outlier check would refuse")
        rows = []
        for source in self._sources():
            usable = calibration.predict(source.spectra).usable(OUTLIER_LIMIT)
            rows.append((source.name, len(usable), int((~usable).sum())))
        document.table(["", "spectra", "refused"], rows)
        for doubt in self._doubts():
            document.paragraph(doubt)

    def _sources(self) -> list[Source]:
        """Each once, with all its lab values."""
        merged: dict[str, Source] = {}
        for one in (*self.training, *self.tests):
            had = merged[one.name].references if one.name in merged else []
            merged[one.name] = Source(one.name, one.spectra, one.hours, [*had, *one.references])
        return list(merged.values())

    def _doubts(self) -> Iterator[str]:
        calibration, errors = self.trained.calibration, self._errors
        if calibration.rmsecv > _POOR_SHARE * self._lab.std():
            yield (
                f"This calibration is poor: the lab values themselves scatter by only "
                f"{self._lab.std():.3g} {calibration.unit}. Check the range and the times."
            )
        if not self.trained.by_run and any(s.hours is not None for s in self.training):
            yield (
                "Samples of one run resemble each other, so expect a larger error in a new run. "
                "With three runs or more, whole runs are left out."
            )
        labels = [f"{s.name}, {r.label}" for s in self.training for r in s.references]
        usual = MAD_TO_SD * np.median(np.abs(errors))
        for label, error in zip(labels, errors, strict=True):
            if abs(error) > max(_SUSPECT_SDS * usual, 0.02 * calibration.trained.width):
                yield f"The sample of {label} is missed by {error:+.3g}; check its value and time."

    def draw(self, document: Document) -> None:
        calibration, trials = self.trained.calibration, self.trained.trials
        amount = titled(calibration.analyte, calibration.unit)
        ends = [calibration.trained.low, calibration.trained.high]
        parity = [line("equal", ends, ends), marks("left out", self._lab, self._lab + self._errors)]
        misses = [marks("left out", self._lab, self._errors)]
        if self.tests:
            values, found = predicted(calibration, self.tests)
            parity.append(marks("test", values, found.values))
            misses.append(marks("test", values, found.values - values))
        document.heading("Against the lab")
        document.figure(panels({"Predicted": parity, "Error": misses}, chart_text(f"lab {amount}")))
        document.heading("Components")
        curves = [line(str(t.preprocessing), np.arange(len(t.curve)) + 1, t.curve) for t in trials]
        curves.append(
            marks("chosen", [self.trained.chosen.components], [calibration.rmsecv], marker_size=11)
        )
        figure = panels({titled("RMSECV", calibration.unit): curves}, "components")
        document.figure(figure.update_xaxes(domain=[0, 1]).update_annotations(x=0.5))
        document.heading("Spectra")
        document.figure(panels(self._spectra(), "wavelength or wavenumber"))
        if courses := self._courses(amount):
            document.heading("Through the runs")
            document.figure(panels(courses))

    def _spectra(self) -> dict[str, list[Scatter]]:
        calibration = self.trained.calibration
        axis, points, fitted = (
            np.array(calibration.axis),
            calibration.points,
            calibration.projection,
        )
        spectra = np.vstack([source.nearest for source in self.training])[np.argsort(self._lab)]
        shown = spectra[np.unique(np.linspace(0, len(spectra) - 1, _MOST_DRAWN).astype(int))]
        prepared = calibration.preprocessing.apply(points, shown)

        def across(name: str, rows: Floats) -> list[Scatter]:
            """Broken between the ranges."""
            full = np.full((len(rows), len(axis)), np.nan)
            full[:, points] = rows
            span = slice(points[0], points[-1] + 1)
            return [line(name, axis[span], row[span], line_width=1) for row in full]

        return {
            "As measured": [line("spectra", axis, row, line_width=1) for row in shown],
            "In the ranges": across("spectra", shown[:, points]),
            "Preprocessed": across("spectra", prepared),
            "Regression vector": across("weight", (fitted.rotations @ fitted.slopes)[None]),
        }

    def _courses(self, amount: str) -> dict[str, list[Scatter]]:
        traces = {}
        for source in self._sources():
            if source.hours is None:
                continue
            rows = np.argsort(source.hours)[:: -(-len(source.hours) // _MOST_TIMES)]
            hours, found = (
                source.hours[rows],
                self.trained.calibration.predict(source.spectra[rows]),
            )
            sampled = np.array([reference.hours for reference in source.references])
            traces[f"{source.name}: {amount}"] = [
                line("predicted", hours, found.values),
                marks("lab", sampled, source.values),
            ]
            traces[f"{source.name}: T² and Q over their limits"] = [
                line("T²", hours, found.t2),
                line("Q", hours, found.q),
                line("refused above", hours[[0, -1]], [OUTLIER_LIMIT] * 2, line_dash="dash"),
            ]
        return traces


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))
