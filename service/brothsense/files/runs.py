"""A past run's files, read into a recording."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import count
from pathlib import Path
from typing import cast, get_args

import numpy as np

from brothsense.arrays import Ints
from brothsense.documents import parse_toml, read_text, validate
from brothsense.engine.events import Event, EventKind, make_event
from brothsense.engine.lab import LabResult, parse_lab_value
from brothsense.engine.recording import Recording, Report
from brothsense.engine.settings import Tuning
from brothsense.errors import InputError, unknown
from brothsense.files.tables import ELAPSED, TextTable, is_missing, read_table
from brothsense.models.model import Model
from brothsense.signals.series import Series, combine
from brothsense.units import MS_PER_HOUR

_REPORTED = "reported_h"


@dataclass(frozen=True)
class RunFiles:
    online: Sequence[Path]
    lab: Sequence[Path] = ()
    events: Sequence[Path] = ()
    tuning: Tuning = field(default_factory=Tuning)


def run_folder(folder: Path) -> RunFiles:
    if not folder.is_dir():
        raise InputError("is not a folder", str(folder))
    lab, events, own = (
        [path] if path.exists() else []
        for path in (folder / "lab.csv", folder / "events.csv", folder / "run.toml")
    )
    tunings = [validate(Tuning, parse_toml(read_text(path), str(path)), str(path)) for path in own]
    return RunFiles([folder / "online.csv"], lab, events, *tunings)


class RunReader:
    """`columns` gives each signal's column. What is passed over is listed in `notes`."""

    def __init__(
        self, model: Model, columns: Mapping[str, str], zone: tzinfo, start: int | None
    ) -> None:
        self._model, self._columns, self._zone, self._start = model, columns, zone, start
        self._ids = count(1)
        self.notes: list[str] = []

    def read(self, files: RunFiles, lab_delay: int | None) -> Recording:
        online = [read_table(path) for path in files.online]
        if self._start is None:
            stamped = [
                table.instants(self._zone) for table in online if table.time_column != ELAPSED
            ]
            self._start = min(
                (int(stamps.min()) for stamps in stamped if len(stamps)), default=None
            )
        parts: dict[str, list[Series]] = {}
        for table in online:
            for signal, series in self._series(table):
                parts.setdefault(signal, []).append(series)
        return Recording(
            {signal: combine(series) for signal, series in parts.items()},
            [report for path in files.lab for report in self._reports(read_table(path), lab_delay)],
            [event for path in files.events for event in self._events(read_table(path))],
        )

    def _times(self, table: TextTable) -> Ints:
        instants = table.instants(self._zone)
        if table.time_column == ELAPSED or not len(instants):
            return instants
        if self._start is None:
            raise InputError(
                "has time stamps, so the run's start is needed (--start)", str(table.path)
            )
        return instants - self._start

    def _times_in_run(self, table: TextTable) -> list[int]:
        times = self._times(table)
        for row in np.flatnonzero(times < 0).tolist():
            raise table.cell_error(row, table.time_column, "is before the run's start")
        return cast(list[int], times.tolist())

    def _note_unused(
        self, table: TextTable, used: Sequence[str], what: str, known: Sequence[str]
    ) -> None:
        for column in table.columns:
            if column and column not in (*used, table.time_column):
                self.notes.append(f"{table.path}: ignored {unknown(what, column, known)}")

    def _series(self, table: TextTable) -> Iterator[tuple[str, Series]]:
        times, wanted = self._times(table), list(self._columns.values())
        if not len(times):
            raise InputError("has no rows of data", str(table.path))
        self._note_unused(table, wanted, "signal", wanted)
        for signal, column in self._columns.items():
            if column in table.columns:
                values = table.numbers(column)
                if not np.isnan(values).all():
                    yield signal, Series(times, values).where(~np.isnan(values))

    def _reports(self, table: TextTable, lab_delay: int | None) -> Iterator[Report]:
        lab, times = self._model.spec.lab, self._times_in_run(table)
        self._note_unused(table, [*lab, _REPORTED, "sample_id"], "analyte", list(lab))
        reported = (
            table.numbers(_REPORTED) if _REPORTED in table.columns else np.full(len(times), np.nan)
        )
        for row, time in enumerate(times):
            values = {}
            for analyte in lab:
                if analyte in table.columns and not is_missing(cell := table.columns[analyte][row]):
                    try:
                        values[analyte] = parse_lab_value(cell, lab[analyte].unit)
                    except ValueError as error:
                        raise table.cell_error(row, analyte, str(error)) from None
            known_at = time + (lab_delay or 0)
            if lab_delay is None and not np.isnan(reported[row]):
                known_at = round(reported[row] * MS_PER_HOUR)
            if known_at < time:
                raise table.cell_error(row, _REPORTED, "is before the sampling time")
            if values:
                yield Report(LabResult(next(self._ids), time, values), known_at)

    def _events(self, table: TextTable) -> Iterator[Event]:
        for needed in {"kind", "volume"} - table.columns.keys():
            raise InputError(f"needs a column {needed!r}", str(table.path))
        for row, time in enumerate(self._times_in_run(table)):
            cells = {
                name: column[row]
                for name, column in table.columns.items()
                if not is_missing(column[row])
            }
            del cells[table.time_column]
            kind, volume = cells.pop("kind", ""), cells.pop("volume", "0")
            if kind not in get_args(EventKind):
                raise table.cell_error(row, "kind", unknown("kind", kind, get_args(EventKind)))
            try:
                yield make_event(
                    self._model, next(self._ids), time, cast(EventKind, kind), volume, cells, {}
                )
            except InputError as error:
                raise table.cell_error(
                    row, str(error.field).rpartition(".")[2], error.cause
                ) from None
