"""A replayed run, with the charts of the operator's page."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure, Scatter
from plotly.subplots import make_subplots

from brothsense.engine.archive import MemoryArchive, Rows
from brothsense.engine.findings import FindingRecord
from brothsense.engine.recording import Note, Recording
from brothsense.engine.settings import RunSettings
from brothsense.engine.thinning import keep_extremes
from brothsense.estimators.contract import ACCEPTED, CHANGE, Z_95
from brothsense.models.model import Quantity, measured_quantities
from brothsense.offline.reports.document import Document, chart_text
from brothsense.offline.reports.subjects import key_quantities, signal_label
from brothsense.units import MS_PER_HOUR

_MOST_POINTS = 1500
_BLUE, _BAND, _GREY, _INK, _RED = "#1668b8", "rgba(22,104,184,.16)", "#6b7686", "#17202c", "#b3261e"


def describe(
    settings: RunSettings,
    findings: Sequence[FindingRecord],
    scores: Sequence[Sequence[object]],
    notes: Iterable[str],
    document: Document,
) -> None:
    """Each of `scores` is an analyte, its unit, the number of values, and three errors."""
    document.paragraph(
        f"Estimator {settings.estimator}, a cycle every {settings.cycle_ms / 1000:g} s. The "
        "published estimate is what would have been shown at the time; the revised one uses every "
        "lab result. Bands and error bars are 95 % intervals."
    )
    _list_findings(document, findings)
    document.heading("Scores")
    if scores:
        document.paragraph("RMSE against the lab values, each scored before its result was known.")
        methods = settings.estimator, "open-loop", "last lab value held"
        document.table(["analyte", "unit", "values", *methods], scores)
    else:
        document.paragraph("There are no lab values to score against.")
    for note in notes:
        document.paragraph(f"Note: {note}")


def list_notes(notes: Sequence[Note], document: Document) -> None:
    if notes:
        document.heading("Notes")
        rows = [(f"{own.time / MS_PER_HOUR:.2f}", own.text, own.who or "") for own in notes]
        document.table(["h", "note", "who"], rows)


def draw(
    settings: RunSettings,
    recording: Recording,
    archive: MemoryArchive,
    smoothed: Rows | None,
    residuals: pd.DataFrame,
    document: Document,
) -> None:
    model, charts = settings.model, _Charts(settings, recording, archive, smoothed)
    if smoothed:
        document.paragraph(
            "The charts show the smoothed estimate in place of the revised one. At each time it "
            "uses all of the run's data, also those that came later."
        )
    key = key_quantities(model)
    rest = [quantity for quantity in model.quantities if quantity not in key]
    for heading, quantities in (
        ("Estimates", key),
        ("Other states", [q for q in rest if q.kind != "parameter"]),
        ("Adapted parameters", [q for q in rest if q.kind == "parameter"]),
    ):
        if quantities:
            document.heading(heading)
            document.figure(charts.estimates(quantities))
    if signals := [name for name in settings.conditioner.signals if name in recording.series]:
        document.heading("Raw signals")
        document.figure(charts.signals(signals))
    if residuals["surprise"].notna().any():
        document.heading("Residuals")
        document.paragraph(
            "Measured less foretold, in standard deviations. Nineteen in twenty should lie within "
            "the band."
        )
        document.figure(_residual_chart(residuals))


def _residual_chart(residuals: pd.DataFrame) -> Figure:
    traces = {}
    for channel, own in residuals.dropna(subset="surprise").groupby("channel", sort=False):
        kept = own.iloc[keep_extremes(own[["surprise"]].to_numpy(), _MOST_POINTS)]
        points = Scatter(
            x=kept["time_h"], y=kept["surprise"], **_marks("Residual", "circle", _BLUE)
        )
        traces[str(channel), ""] = [points.update(marker_size=4)]
    figure = _grid(list(traces), list(traces.values()))
    return figure.add_hrect(-Z_95, Z_95, fillcolor=_BAND, line_width=0)


def _list_findings(document: Document, records: Sequence[FindingRecord]) -> None:
    document.heading("Findings")
    document.paragraph(
        "As they were published, each with the highest probability that it reached."
        if records
        else "The estimator reported no findings."
    )
    for record in records:
        cause = f"{record.kind} {record.subject}".strip()
        document.paragraph(
            f"{record.span.capitalize()}, {cause} ({100 * record.probability:.0f} %, onset at "
            f"{record.onset_h:.4g} h): {record.message}"
        )


class _Charts:
    def __init__(
        self,
        settings: RunSettings,
        recording: Recording,
        archive: MemoryArchive,
        smoothed: Rows | None,
    ) -> None:
        self._settings, self._recording, self._model = settings, recording, settings.model
        self._histories = smoothed or archive.history("revised"), archive.history("published")
        self._hindsight = "Smoothed" if smoothed else "Revised"
        self._outliers = {
            (a.result_id, a.analyte)
            for a in archive.assessments
            if a.verdict not in (ACCEPTED, CHANGE)
        }

    def estimates(self, quantities: Sequence[Quantity]) -> Figure:
        return _grid(
            [(q.label, q.unit) for q in quantities],
            [[*self._curves(q), *self._lab_points(q), *self._events()] for q in quantities],
        )

    def signals(self, names: Sequence[str]) -> Figure:
        panels = []
        for name in names:
            series = self._recording.series[name]
            kept = keep_extremes(series.values[:, None], _MOST_POINTS)
            hours, values = series.times[kept] / MS_PER_HOUR, series.values[kept]
            panels.append([Scatter(x=hours, y=values, **_line("Reading", _GREY, width=1))])
        conditioner = self._settings.conditioner
        return _grid([(signal_label(self._model, n), conditioner.unit(n)) for n in names], panels)

    def _curves(self, quantity: Quantity) -> list[Scatter]:
        column = self._model.quantities.index(quantity)
        revised, published = (
            rows.where(keep_extremes(rows.value[:, [column]], _MOST_POINTS))
            for rows in self._histories
        )
        hours, then = self._settings.hours(revised.cycles), self._settings.hours(published.cycles)
        edge = _line("95 % interval", _BAND, width=0)
        return [
            Scatter(x=hours, y=revised.lo[:, column], showlegend=False, **edge),
            Scatter(x=hours, y=revised.hi[:, column], fill="tonexty", fillcolor=_BAND, **edge),
            Scatter(x=then, y=published.value[:, column], **_line("Published", _GREY, dash="dot")),
            Scatter(x=hours, y=revised.value[:, column], **_line(self._hindsight, _BLUE)),
        ]

    def _lab_points(self, quantity: Quantity) -> list[Scatter]:
        analytes = [name for name, q in measured_quantities(self._model).items() if q == quantity]
        groups: dict[tuple[str, str, str], list[tuple[float, float, float]]] = {}
        for result in (report.result for report in self._recording.reports):
            for analyte in filter(result.values.__contains__, analytes):
                value, style = result.values[analyte], ("Lab", "circle", _INK)
                error = (
                    0
                    if value.side
                    else Z_95 * value.standard_error(self._model.spec.lab[analyte].sd)
                )
                if (result.id, analyte) in self._outliers:
                    style = "Outlier", "x", _RED
                elif value.side < 0:
                    style = "Below the limit", "triangle-down-open", _INK
                elif value.side > 0:
                    style = "Above the limit", "triangle-up-open", _INK
                groups.setdefault(style, []).append((result.time / MS_PER_HOUR, value.mean, error))
        traces = []
        for (name, symbol, colour), points in groups.items():
            hours, values, errors = np.array(points).T
            bars = {"array": errors, "color": colour, "thickness": 1, "width": 2}
            traces.append(Scatter(x=hours, y=values, error_y=bars, **_marks(name, symbol, colour)))
        return traces

    def _events(self) -> list[Scatter]:
        """Ticks along the bottom; `_grid` gives them an axis of their own."""
        symbols = {"sample": "line-ns-open", "bolus": "triangle-up", "harvest": "square"}
        symbols |= {"phase": "star", "set": "cross"}
        traces = []
        for kind, symbol in symbols.items():
            if hours := [e.time / MS_PER_HOUR for e in self._recording.events if e.kind == kind]:
                marks = _marks(kind.capitalize(), symbol, _GREY)
                traces.append(Scatter(x=hours, y=[0.03] * len(hours), hoverinfo="x+name", **marks))
        return traces


def _line(name: str, colour: str, **line: Any) -> dict[str, Any]:
    return {"name": name, "mode": "lines", "line": {"color": colour, **line}}


def _marks(name: str, symbol: str, colour: str) -> dict[str, Any]:
    return {
        "name": name,
        "mode": "markers",
        "marker": {"symbol": symbol, "color": colour, "size": 7},
    }


def _grid(titles: Sequence[tuple[str, str]], panels: Sequence[Sequence[Scatter]]) -> Figure:
    """Two panels to a row, all zoomed together, with each name once in the legend."""
    rows = -(-len(panels) // 2)
    figure = make_subplots(
        rows,
        2,
        specs=[[{"secondary_y": True}] * 2] * rows,
        subplot_titles=[
            chart_text(f"{label}, {unit}" if unit else label) for label, unit in titles
        ],
        horizontal_spacing=0.06,
        vertical_spacing=0.3 / rows,
    )
    named = set()
    for place, traces in enumerate(panels):
        for trace in traces:
            trace.legendgroup = trace.name
            if trace.showlegend is None:
                trace.showlegend = trace.name not in named
                named.add(trace.name)
            is_event = trace.hoverinfo == "x+name"
            figure.add_trace(trace, place // 2 + 1, place % 2 + 1, secondary_y=is_event)
    figure.update_xaxes(matches="x", ticksuffix=" h")
    figure.update_yaxes(secondary_y=True, range=[0, 1], visible=False, fixedrange=True)
    legend = {"orientation": "h", "yref": "container", "y": 1, "yanchor": "top"}
    margin = {"l": 50, "r": 0, "t": 80, "b": 30}
    return figure.update_layout(height=110 + 280 * rows, legend=legend, margin=margin)
