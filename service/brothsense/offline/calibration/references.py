"""Spectra with the lab values that belong to them, to train a calibration on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import count

import numpy as np

from brothsense import times, units
from brothsense.arrays import Floats, Ints
from brothsense.errors import InputError
from brothsense.files.lab.results import read_lab_file
from brothsense.files.lab.vessels import Destination
from brothsense.files.reading import format_of, read_table
from brothsense.files.runs.events import EVENT_COLUMNS, read_events
from brothsense.files.runs.folder import RunFiles
from brothsense.files.runs.spectra import SpectraFile, read_spectra
from brothsense.files.settings import FileSettings
from brothsense.files.tables.sources import LAB_LIMITS, TableFile, read_bytes
from brothsense.files.tables.table import line_list
from brothsense.models.model import Model
from brothsense.models.text.schema import LabChannel
from brothsense.offline.calibration.samples import Reference, Source
from brothsense.offline.calibration.standards import ids_decide, pair_without_times, read_lab_sheets
from brothsense.signals.spectra import Preprocessing

_MOST_REPLICATES = 5


@dataclass
class ReferenceReader:
    """All spectra are put on the axis of the first file. What is passed over is in `notes`."""

    analyte: str
    lab: Mapping[str, LabChannel]
    model: Model | None  # to read events by
    zone: tzinfo
    to: Destination
    ranges: Preprocessing
    within_ms: int
    interval_ms: int | None  # between spectra that have no times
    axis: Floats | None = None
    notes: list[str] = field(default_factory=list)

    def read(self, name: str, files: RunFiles, settings: FileSettings) -> Source:
        tables = [read_spectra(path, settings, self.to) for path in files.spectra]
        spectra = np.vstack([self._on_axis(table) for table in tables])
        whole = np.flatnonzero(~np.isnan(spectra[:, self._points]).any(axis=1))
        if len(whole) < len(spectra):
            self.notes.append(
                f"{name}: left out {len(spectra) - len(whole)} of {len(spectra)} spectra, which "
                "have empty points; --range can leave those points out instead"
            )
        own = [table.sheet for table in tables]
        lab = read_lab_sheets(files.lab, settings, self.analyte, self.lab, self.to)
        by_time = lab and (self.interval_ms is not None or not ids_decide(own, lab))
        timing = self._times(tables, settings) if by_time else None
        if timing is None:
            references, hours = pair_without_times(own, lab, self.analyte, self.lab), None
        else:
            at, started_at = timing
            found = sorted(self._results(files, settings, started_at))
            references = list(self._by_time(name, at[whole], whole, found))
            hours = at / units.MS_PER_HOUR
        for table in tables:
            self._note(table.sheet.name, table.sheet.notes)
        kept = [replace(r, rows=r.rows[np.isin(r.rows, whole)]) for r in references]
        return Source(name, spectra, hours, [r for r in kept if len(r.rows)])

    @property
    def _points(self) -> Ints:
        assert self.axis is not None
        try:
            return self.ranges.points(self.axis)
        except ValueError as error:
            raise InputError(str(error), "--range") from None

    def _on_axis(self, table: SpectraFile) -> Floats:
        self.axis = table.scans.axis if self.axis is None else self.axis
        return table.on(self.axis, self._points, "the first file")

    def _note(self, path: TableFile | str, notes: Sequence[str]) -> None:
        self.notes += [f"{path}: {note}" for note in dict.fromkeys(notes)]

    def _times(
        self, tables: list[SpectraFile], settings: FileSettings
    ) -> tuple[Ints, int | None] | None:
        """Of the spectra, from the run's start; and that start, if it is known."""
        start = times.parse(settings.start, self.zone, "files.start") if settings.start else None
        if self.interval_ms is not None:
            return np.arange(sum(len(t.sheet.lines) for t in tables)) * self.interval_ms, start
        read = [when for table in tables if (when := table.times(self.zone)) is not None]
        if len(read) < len(tables):
            return None
        if start is None and (stamped := [when.values for when in read if not when.elapsed]):
            start = int(np.concatenate(stamped).min())
            self.notes.append(
                f"{tables[0].sheet.name}: the run is taken to start with the first spectrum, at "
                f"{times.to_text(start)} (files.start)"
            )
        return np.concatenate([when.in_run(start, tables[0].sheet) for when in read]), start

    def _results(
        self, files: RunFiles, settings: FileSettings, started_at: int | None
    ) -> Iterator[tuple[int, float]]:
        """When each sample was drawn, and its value."""
        drawn: dict[str, int] = {}
        for path in files.events if self.model else ():
            assert self.model is not None
            sheet = read_table(path, settings, EVENT_COLUMNS, LAB_LIMITS)
            events = read_events(sheet, self.model, self.zone, started_at, count())
            drawn |= {id.casefold(): e.time for e, id in events if id and e.kind == "sample"}
        to = replace(self.to, started_at=started_at, drawn=drawn)
        end = None
        if settings.end and started_at is not None:
            end = times.parse(settings.end, self.zone, "files.end") - started_at
        for path in files.lab:
            format = format_of(path, settings).replace(outside_run="skip")
            content = read_bytes(path, LAB_LIMITS)
            file = read_lab_file(content, str(path), format, self.lab, self.zone, to)
            skipped = [f"skipped line {line}: {why}" for line, why in file.skipped.items()]
            self._note(path, [*file.notes, *(s for s in skipped if "has no values" not in s)])
            for result in file.results:
                value = result.values.get(self.analyte)
                if value and value.side:
                    self._note(path, [f"left out {line_list(result.lines)}: only a limit is given"])
                elif value and (end is None or result.time <= end):
                    yield result.time, value.mean

    def _by_time(
        self, name: str, at: Ints, rows: Ints, found: list[tuple[int, float]]
    ) -> Iterator[Reference]:
        """Each spectrum goes to the sample nearest to it, so no two samples share one."""
        values: dict[int, list[float]] = {}
        for time, value in found:
            values.setdefault(time, []).append(value)
        drawn, alone = np.array(list(values), dtype=np.int64), []
        nearest = np.searchsorted((drawn[1:] + drawn[:-1]) / 2, at)
        for place, (time, own) in enumerate(values.items()):
            apart, hours = np.abs(at - time), time / units.MS_PER_HOUR
            near = np.flatnonzero((nearest == place) & (apart <= self.within_ms))
            near = near[np.argsort(apart[near], kind="stable")][:_MOST_REPLICATES]
            if len(near):
                yield Reference(f"{hours:.4g} h", float(np.mean(own)), rows[near], hours)
            else:
                alone.append(f"{hours:.4g}")
        if alone:
            self.notes.append(
                f"{name}: the samples at {', '.join(alone)} h have no spectrum of their own "
                f"within {self.within_ms / 60_000:g} min (--within)"
            )
