"""Spectra with the lab values that belong to them, to train a calibration on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import count
from pathlib import Path

import numpy as np

from brothsense import times, units
from brothsense.analysis.calibration.samples import Reference, Source
from brothsense.arrays import Floats, Ints
from brothsense.errors import InputError
from brothsense.files import roles
from brothsense.files.analytes import column_names, combine, match_analytes, measurements
from brothsense.files.channels import find_channels
from brothsense.files.events import EVENT_COLUMNS, read_events
from brothsense.files.headers import folded
from brothsense.files.lab import read_lab_file
from brothsense.files.reading import read_table
from brothsense.files.runs import RunFiles
from brothsense.files.settings import FileSettings
from brothsense.files.sources import LAB_LIMITS, read_bytes
from brothsense.files.spectra import SpectraFile, read_spectra
from brothsense.files.tables import Sheet, line_list
from brothsense.files.vessels import Destination
from brothsense.models.model import Model
from brothsense.models.schema import LabChannel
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
        timing = self._times(tables, settings) if files.lab else None
        if timing is None:
            references, hours = self._by_row(tables, files.lab, settings), None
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

    def _note(self, path: Path | str, notes: Sequence[str]) -> None:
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
            format = settings.for_file(path.name).replace(outside_run="skip")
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

    def _by_row(
        self, tables: list[SpectraFile], lab: Sequence[Path], settings: FileSettings
    ) -> list[Reference]:
        """For standards: the values stand beside the spectra, share their ids, or their order."""
        own = [table.sheet for table in tables]
        names = column_names(self.lab, settings)[self.analyte]
        sheets = [read_table(path, settings, names, LAB_LIMITS) for path in lab] or own
        values = np.concatenate([self._column(sheet) for sheet in sheets])
        ids, lab_ids = _ids(own), _ids(sheets)
        if not (any(ids) and any(lab_ids)):
            if len(ids) != len(values):
                raise InputError(
                    f"has {len(ids)} spectra with neither times nor sample ids, and the lab has "
                    f"{len(values)} rows; if they are evenly spaced in time, give --interval",
                    own[0].name,
                )
            if lab:
                self._note(own[0].name, ["paired with the lab's values row by row"])
            ids = lab_ids = [f"row {row + 1}" for row in range(len(ids))]
        elif not lab:  # a row without an id is a sample of its own
            ids = lab_ids = [id or f"row {row + 1}" for row, id in enumerate(ids)]
        keys, lab_keys = (np.array(list(map(folded, side))) for side in (ids, lab_ids))
        references, alone = [], []
        for key, label in dict(zip(lab_keys, lab_ids, strict=True)).items():
            measured = values[(lab_keys == key) & ~np.isnan(values)]
            rows = np.flatnonzero(keys == key)
            if len(measured) and key and len(rows):
                references.append(Reference(label, float(measured.mean()), rows))
            elif len(measured):
                alone.append(repr(label))
        if alone:
            self._note(own[0].name, [f"has no spectrum of {', '.join(alone)}"])
        for sheet in sheets if lab else ():
            self._note(sheet.name, sheet.notes)
        return references

    def _column(self, sheet: Sheet) -> Floats:
        """The analyte's value in each row; NaN if there is none, or only a limit."""
        names = column_names(self.lab, sheet.format)
        channels, _ = find_channels(sheet, [], names[self.analyte])
        own = [c for c, n in match_analytes(sheet, channels, names).items() if n == self.analyte]
        if not own:
            raise InputError(f"has no column of {self.analyte!r} (--analyte, --lab)", sheet.name)
        spec, every = self.lab[self.analyte], np.ones(len(sheet.lines), dtype=bool)
        found = [m for c in own for m in measurements(sheet, c, self.analyte, spec, every)]
        values = np.full(len(sheet.lines), np.nan)
        for row in {one.row for one in found}:
            value = combine([one for one in found if one.row == row], False)
            if value.side:
                sheet.notes.append(f"left out line {sheet.lines[row]}: only a limit is given")
            else:
                values[row] = value.mean
        return values


def _ids(sheets: list[Sheet]) -> list[str]:
    def of(sheet: Sheet) -> list[str]:
        named = sheet.format.id_column
        return sheet.text(sheet.labels(roles.SAMPLE_ID if named is None else filter(None, [named])))

    return [id for sheet in sheets for id in of(sheet)]
