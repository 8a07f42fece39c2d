"""A run's lab results and events as tables for spreadsheets."""

import math

from brothsense import times
from brothsense.files.lab.volumes import OWN_HEADING
from brothsense.files.runs.events import event_columns
from brothsense.files.tables.exports import to_spreadsheet_csv
from brothsense.live.logbook.events import EventBook
from brothsense.live.logbook.lab_results import LabBook, verdict_of
from brothsense.live.reactor import Reactor
from brothsense.store import journal
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR


def lab_results_csv(reactor: Reactor, run: Run) -> str:
    lab, rows = run.settings.model.spec.lab, []
    reviewed = LabBook(reactor).reviewed(run)
    has_volumes = any("volume" in item.content for item, _ in reviewed)
    for item, review in reviewed:
        volume = [item.content.get("volume")] * has_volumes
        sample = item.id, item.content["sample_id"], *_when(run, item.content["time"])
        verdicts = {
            a.analyte: (float(a.predicted) if math.isfinite(a.predicted) else None, verdict_of(a))
            for a in review.assessments
        }
        for analyte, own in journal.lab_values(item.content).items():
            mean, sd = float(own.mean), float(own.standard_error(lab[analyte].sd))
            value = f"{'<' if own.side < 0 else '>'}{mean}" if own.side else mean
            verdict = verdicts.get(analyte, (None, None))
            rows.append((*sample, analyte, value, sd, lab[analyte].unit, *verdict, *volume))
    headings = "id,sample_id,sampled_at,time_h,analyte,value,sd,unit,predicted,verdict"
    return to_spreadsheet_csv([*headings.split(","), *[OWN_HEADING] * has_volumes], rows)


def events_csv(reactor: Reactor, run: Run) -> str:
    events = [(journal.event(i), i.content["sample_id"]) for i in EventBook(reactor).items(run)]
    further, details = event_columns([event for event, _ in events])
    rows = [
        [e.id, e.kind, sample_id, *_when(run, e.time), e.volume, *own]
        for (e, sample_id), own in zip(events, details, strict=True)
    ]
    headings = ["id", "kind", "sample_id", "time", "time_h", "volume"]
    return to_spreadsheet_csv([*headings, *further], rows)


def _when(run: Run, time: int) -> tuple[str, float]:
    return times.to_text(run.started_at + time), time / MS_PER_HOUR
