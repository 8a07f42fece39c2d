"""The report's charts: estimates with the lab's values, and the signals."""

from collections.abc import Iterator

import numpy as np

from brothsense.engine.phases import switches
from brothsense.engine.thinning import keep_extremes
from brothsense.estimators.contract import Z_95
from brothsense.live.batch_report.record import BatchRecord
from brothsense.live.logbook.lab_results import verdict_of
from brothsense.models.model import Quantity, measured_quantities
from brothsense.offline.reports import drawing
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.drawing import Chart, Mark, Point
from brothsense.offline.reports.panels import titled
from brothsense.offline.reports.subjects import key_quantities, signal_label
from brothsense.units import MS_PER_HOUR

_MOST_POINTS = 600
_KEY = {
    "band": "95 % interval",
    "lab": "lab value, with its 95 % interval",
    "limit": "lab value beyond a limit",
    "outlier": "outlier (at the edge if off the scale)",
    "excluded": "a signal is excluded",
    "phase": "phase",
    "note": "note, by its number",
}


def draw_estimates(record: BatchRecord, document: Document) -> None:
    model = record.run.settings.model
    charts = [_estimate(record, quantity) for quantity in key_quantities(model)]
    marks = list(_marks(record))
    used = {"band", *(point.style for own in charts for point in own.points)}
    used |= {mark.style for mark in marks} | {"excluded" for own in charts if own.shaded}
    labels = {style: label for style, label in _KEY.items() if style in used}
    document.heading("Courses")
    document.markup(drawing.key({"curve": f"{record.view} estimate", **labels}))
    document.markup(drawing.charts(charts, record.end_h, marks))


def draw_details(record: BatchRecord, document: Document) -> None:
    settings, marks = record.run.settings, list(_marks(record))
    rest = [q for q in settings.model.quantities if q not in key_quantities(settings.model)]
    signals = [name for name, own in record.recording.series.items() if len(own.times)]
    for heading, charts in (
        ("Signals", [_signal(record, name) for name in signals]),
        ("Other states and adapted parameters", [_estimate(record, own) for own in rest]),
    ):
        if charts:
            document.heading(heading)
            document.markup(drawing.charts(charts, record.end_h, marks))


def _estimate(record: BatchRecord, quantity: Quantity) -> Chart:
    settings = record.run.settings
    column = settings.model.quantities.index(quantity)
    rows = record.rows.where(keep_extremes(record.rows.value[:, [column]], _MOST_POINTS))
    return Chart(
        titled(quantity.label, quantity.unit),
        settings.hours(rows.cycles),
        rows.value[:, column],
        (rows.lo[:, column], rows.hi[:, column]),
        list(_lab_points(record, quantity)),
        _excluded(record, None),
    )


def _signal(record: BatchRecord, name: str) -> Chart:
    settings, series = record.run.settings, record.recording.series[name]
    series = series.where(slice(max(np.searchsorted(series.times, 0, "right") - 1, 0), None))
    series = series.where(keep_extremes(series.values[:, None], _MOST_POINTS))
    hours, values = series.times / MS_PER_HOUR, series.values
    if own := settings.signals.get(name):
        values = own.scale * values + own.offset
    given = settings.model.signal_inputs.get(name)
    if given and not given.measured and (not own or own.kind == "rate"):  # it holds its value
        hours, values = np.append(np.repeat(hours, 2)[1:], record.end_h), np.repeat(values, 2)
    title = titled(signal_label(settings.model, name), settings.conditioner.unit(name))
    return Chart(title, hours, values, shaded=_excluded(record, name))


def _excluded(record: BatchRecord, signal: str | None) -> list[tuple[float, float]]:
    """A signal shows its own spans, and those of what is derived from signals."""
    raw = record.recording.series
    return [
        (own.start_h, record.end_h if own.end_h is None else own.end_h)
        for own in record.recording.exclusions
        if own.start_h <= record.end_h
        and (signal in (None, own.signal) or (own.signal not in raw and "_out" in str(signal)))
    ]


def _lab_points(record: BatchRecord, quantity: Quantity) -> Iterator[Point]:
    model = record.run.settings.model
    analytes = [name for name, own in measured_quantities(model).items() if own == quantity]
    for result in (report.result for report in record.recording.reports):
        for analyte in filter(result.values.__contains__, analytes):
            value, judged = result.values[analyte], record.assessments.get((result.id, analyte))
            error = 0 if value.side else Z_95 * value.standard_error(model.spec.lab[analyte].sd)
            is_outlier = judged and verdict_of(judged) == "outlier"
            style = "outlier" if is_outlier else "limit" if value.side else "lab"
            yield Point(result.time / MS_PER_HOUR, value.mean, error, style)


def _marks(record: BatchRecord) -> Iterator[Mark]:
    phases = record.run.settings.model.spec.phases
    for event in switches(record.recording.events):
        if event.phase:
            label = phases[event.phase].label or event.phase
            yield Mark(event.time / MS_PER_HOUR, label[:20], "phase")
    for number, note in enumerate(record.items["note"], 1):
        yield Mark(note.content["time"] / MS_PER_HOUR, str(number), "note")
