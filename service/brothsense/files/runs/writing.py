"""A recording as a run folder, from which `folder.py` reads the very same numbers."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from brothsense import times
from brothsense.engine.recording import Recording, Report
from brothsense.engine.settings import RunSettings
from brothsense.files.lab.own_exports import ENTRY
from brothsense.files.lab.volumes import OWN_HEADING
from brothsense.files.runs.events import event_columns
from brothsense.files.runs.exclusions import exclusions_csv
from brothsense.files.runs.folder import MODEL_FILE
from brothsense.files.runs.notes import notes_csv
from brothsense.files.tables.exports import to_spreadsheet_csv
from brothsense.models.text.writing import with_regressions
from brothsense.signals.series import Series
from brothsense.units import MS_PER_HOUR

_ROWS_AT_ONCE = 100_000


def write_run_folder(
    folder: Path,
    settings: RunSettings,
    choices: Mapping[str, Any],
    recording: Recording,
    started_at: int,
    sample_ids: Mapping[int, str | None],
) -> None:
    """`choices` is the tuning behind `settings`. `sample_ids` go by a result's or an event's id."""
    model, regressions = with_regressions(settings.model, {}, "model")
    files = {
        MODEL_FILE: model,
        **regressions,
        "run.toml": _description(settings, choices, recording, started_at),
        "lab.csv": _lab(recording, sample_ids),
        "events.csv": _events(recording, sample_ids),
        "gaps.csv": _gaps(recording.series),
        "exclusions.csv": exclusions_csv(recording.exclusions) if recording.exclusions else "",
        "notes.csv": notes_csv(recording.notes, started_at) if recording.notes else "",
    }
    for name, text in files.items():
        if text:
            (folder / name).write_text(text, encoding="utf-8", newline="")
    _write_online(folder / "online.csv", recording.series)


def _description(
    settings: RunSettings, choices: Mapping[str, Any], recording: Recording, started_at: int
) -> str:
    """What has a default is stated too, as another version's default may differ."""
    tuning = {
        **choices,
        "estimator": settings.estimator,
        "cycle": choices.get("cycle", settings.model.spec.cycle),
        "seed": settings.seed,
        "diagnosis": settings.diagnosis,
        "options": {**choices.get("options", {}), settings.estimator: settings.options},
    }
    signals = {
        # The journal holds a calibration's predictions, and not the spectra.
        name: signal.replace(calibration=None, unit=settings.conditioner.unit(name))
        if signal.calibration
        else signal
        for name, signal in settings.signals.items()
    }
    lab = {
        "id_column": ENTRY,
        "samples": "*",
        "analytes": {name: {"sd_column": sd} for name, sd in _sd_columns(recording).items()},
    }
    named = {"lab.*": _without_blanks(lab)}
    if recording.exclusions:  # or a reason such as "0,5" would cast doubt on the hours
        named["exclusions.*"] = {"decimal": "point"}
    if recording.notes:
        named["notes.*"] = {"decimal": "point", "separator": ",", "header_line": 1}
    document = _without_blanks(tuning)
    document["signals"] = {n: s.model_dump(exclude_defaults=True) for n, s in signals.items()}
    document["files"] = {
        "start": times.to_text(started_at),
        "end": times.to_text(started_at + (recording.end or 0)),
        "named": named,
    }
    return tomlkit.dumps(document)


def _without_blanks(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no null."""
    inner = {key: _without_blanks(v) if isinstance(v, Mapping) else v for key, v in table.items()}
    return {key: value for key, value in inner.items() if value is not None and value != {}}


def _write_online(path: Path, series: Mapping[str, Series]) -> None:
    known = {name: own.where(~np.isnan(own.values)) for name, own in series.items()}
    instants = np.unique(np.concatenate([[0], *(own.times for own in known.values())]))
    with path.open("w", encoding="utf-8", newline="") as file:
        for first in range(0, len(instants), _ROWS_AT_ONCE):
            part = instants[first : first + _ROWS_AT_ONCE]
            table = pd.DataFrame(np.nan, index=pd.Index(part / MS_PER_HOUR), columns=list(known))
            for column, own in enumerate(known.values()):
                inside = own.window(part[0] - 1, part[-1], 0)
                table.iloc[np.searchsorted(part, inside.times), column] = inside.values
            table.to_csv(file, header=not first, index_label="time_h", lineterminator="\n")


def _gaps(series: Mapping[str, Series]) -> str:
    rows = sorted(
        (time / MS_PER_HOUR, name)
        for name, own in series.items()
        for time in own.times[np.isnan(own.values)].tolist()
    )
    return to_spreadsheet_csv(["time_h", "signal"], rows) if rows else ""


def _sd_columns(recording: Recording) -> dict[str, str]:
    values = [pair for report in recording.reports for pair in report.result.values.items()]
    return {name: f"{name} sd" for name, value in values if value.sd is not None}


def _lab(recording: Recording, sample_ids: Mapping[int, str | None]) -> str:
    """A row for each replicate."""
    analytes = list(dict.fromkeys(name for r in recording.reports for name in r.result.values))
    sds = _sd_columns(recording)
    volumes = {(s.time, s.sample_id): s.volume for s in recording.samples if s.volume is not None}
    columns = [*analytes, *sds.values(), *[OWN_HEADING] * bool(volumes)]

    def rows(report: Report) -> Iterator[list[object]]:
        result = report.result
        head = [result.time / MS_PER_HOUR, report.known_at / MS_PER_HOUR, f"{ENTRY} {result.id}"]
        for k in range(max(len(value.replicates) for value in result.values.values())):
            cells: dict[str, object] = {}
            for name, value in result.values.items():
                if k < len(value.replicates):
                    number = value.replicates[k]
                    cells[name] = f"{'<>'[value.side > 0]}{number!r}" if value.side else number
                    cells[sds.get(name, "")] = value.sd
            cells[OWN_HEADING] = volumes.get((result.time, sample_ids[result.id]))
            yield [*head, sample_ids[result.id], k + 1, *map(cells.get, columns)]

    headings = ["time_h", "reported_h", ENTRY, "sample_id", "replicate", *columns]
    table = [row for report in recording.reports for row in rows(report)]
    return to_spreadsheet_csv(headings, table) if table else ""


def _events(recording: Recording, sample_ids: Mapping[int, str | None]) -> str:
    headings, details = event_columns(recording.events)
    rows = [
        [e.time / MS_PER_HOUR, e.kind, sample_ids[e.id], e.volume or None, *own]
        for e, own in zip(recording.events, details, strict=True)
    ]
    headings = ["time_h", "kind", "sample_id", "volume", *headings]
    return to_spreadsheet_csv(headings, rows) if rows else ""
