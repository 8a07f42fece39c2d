"""The report's lists: what was measured, done, found, written down and changed."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from brothsense import times
from brothsense.engine.events import Event, bolus_units
from brothsense.engine.lab import LabValue
from brothsense.errors import InputError
from brothsense.live.batch_report.record import BatchRecord
from brothsense.live.logbook.lab_results import verdict_of
from brothsense.models.model import Model
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.panels import titled
from brothsense.offline.reports.subjects import analyte_label
from brothsense.store import journal

_WHEN = ("Time", "Hours")
_INSTANT = re.compile(r"(?:19[7-9]\d|2[01]\d\d)-\d\d-\d\dT\d\d:\d\d:[\d.]+Z")


def list_results(record: BatchRecord, document: Document) -> None:
    model = record.run.settings.model
    results = [(item, journal.lab_values(item.content)) for item in record.items["lab"]]
    analytes = [name for name in model.spec.lab if any(name in own for _, own in results)]

    def cell(result_id: int, analyte: str, value: LabValue | None) -> str:
        if value is None:
            return ""
        side, judged = ("<", "", ">")[value.side + 1], record.assessments.get((result_id, analyte))
        text = "; ".join(f"{side}{number:.6g}" for number in value.replicates)
        return f"{text} (outlier)" if judged and verdict_of(judged) == "outlier" else text

    headings = [titled(analyte_label(model, name), model.spec.lab[name].unit) for name in analytes]
    rows = [
        [
            item.content["sample_id"] or "",
            *record.when(item.content["time"]),
            *(cell(item.id, name, values.get(name)) for name in analytes),
        ]
        for item, values in results
    ]
    _section(document, "Lab results", ["Sample", *_WHEN, *headings], rows)


def list_findings(record: BatchRecord, document: Document) -> None:
    rows = [
        (own.span, f"{own.onset_h:.4g} h", f"{100 * own.probability:.0f} %", own.message)
        for own in record.findings
    ]
    _section(document, "Findings", ["Shown", "Onset", "Highest probability", "Finding"], rows)


def list_exclusions(record: BatchRecord, document: Document) -> None:
    rows = []
    for item in record.items["exclusion"]:
        own = journal.exclusion(item)
        end = ("open", "") if own.end is None else record.when(own.end)
        rows.append([own.signal, *record.when(own.start), *end, own.reason, item.author or ""])
    headings = ["Signal", "From", "Hours", "To", "Hours", "Reason", "Who"]
    _section(document, "Exclusions", headings, rows)


def list_notes(record: BatchRecord, document: Document) -> None:
    alarms = {own.id: f"\nOn the alarm: {own.message}" for own in record.alarms}
    rows = []
    for number, item in enumerate(record.items["note"], 1):
        text = item.content["text"] + alarms.get(item.content["alarm_id"], "")
        rows.append([number, *record.when(item.content["time"]), text, item.author or ""])
    _section(document, "Notes", ["No.", *_WHEN, "Note", "Who"], rows)


def list_events(record: BatchRecord, document: Document) -> None:
    model, events = record.run.settings.model, map(journal.event, record.items["event"])
    rows = [[*record.when(own.time), own.kind, ", ".join(_about(model, own))] for own in events]
    _section(document, "Events", [*_WHEN, "Event", "Details"], rows)


def list_alarms(record: BatchRecord, document: Document) -> None:
    rows = [
        [
            *map(record.clock, (own.raised_at, own.cleared_at, own.acknowledged_at)),
            own.message,
            own.note or "",
        ]
        for own in record.alarms
    ]
    _section(document, "Alarms", ["Raised", "Cleared", "Acknowledged", "Alarm", "Note"], rows)


def list_changes(record: BatchRecord, document: Document) -> None:
    rows = []
    for change in record.changes:
        noun, _, verb = change.action.replace("_", " ").partition(".")
        what = " ".join(filter(None, (noun, change.subject, verb)))
        details = _details(record, change.details)
        rows.append([record.clock(change.time), change.who, what, details, change.reason or ""])
    _section(document, "Audit trail", ["Time", "Who", "What", "Details", "Why"], rows)


def _section(
    document: Document, heading: str, headings: Sequence[str], rows: Sequence[Sequence[object]]
) -> None:
    document.heading(heading)
    if rows:
        document.table(headings, rows)
    else:
        document.paragraph("None.")


def _about(model: Model, event: Event) -> Iterator[str]:
    if event.sample_id:
        yield event.sample_id
    if event.phase:
        yield model.spec.phases[event.phase].label or event.phase
    if event.volume and model.volume:
        yield f"{event.volume:g} {model.spec.states[model.volume].unit}"
    for name, amount in event.amounts.items():
        if event.volume:
            unit = bolus_units(model).get(name, "")
            yield f"{name} at {amount / event.volume:.4g} {unit}".strip()
        else:
            yield f"an amount of {amount:g} of {name}"
    for name, value in event.values.items():
        yield f"{name} = {value:g} {model.settable[name].unit}".strip()


def _details(record: BatchRecord, details: Mapping[str, Any]) -> str:
    if "after" in details:  # of an entry
        versions = (details.get(key) for key in ("before", "after"))
        return " → ".join(in_words(own) for own in versions if own)
    return in_words({key: _local(record, own) for key, own in details.items() if key != "id"})


def _local(record: BatchRecord, value: object) -> object:
    if isinstance(value, str) and _INSTANT.fullmatch(value):
        try:
            return record.clock(times.parse(value, record.zone, ""))
        except InputError:  # a name that only looks like a time
            return value
    return value


def in_words(table: object) -> str:
    """Nested keys and their values, as in `initial.X 1.2, cycle 10 min`."""
    return ", ".join(_pairs("", table))


def _pairs(key: str, value: object) -> Iterable[str]:
    if isinstance(value, Mapping):
        for inner, own in value.items():
            yield from _pairs(f"{key}.{inner}".removeprefix(".").removeprefix("values."), own)
    elif key == "time_h":
        yield f"at {value:.2f} h"
    elif isinstance(value, float):
        yield f"{key} {value:.6g}"
    elif value is not None:
        yield f"{key} {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
