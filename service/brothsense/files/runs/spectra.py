"""Spectra with their ids and times, from a table or from a folder of files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.errors import InputError
from brothsense.files.lab.vessels import Destination, keep_own_vessel
from brothsense.files.reading import format_of, parse_table
from brothsense.files.settings import FileFormat, FileSettings
from brothsense.files.spectra.columns import LOWEST_POSITION, names_an_axis, turned
from brothsense.files.spectra.folders import FolderSheet, has_spectrum_files, listed, read_folder
from brothsense.files.tables.clocks import Times, find_clock, read_times
from brothsense.files.tables.headers import axis_in
from brothsense.files.tables.sources import ONLINE_LIMITS, TableFile, read_bytes
from brothsense.files.tables.table import Sheet, line_list
from brothsense.signals.calibration import Calibration, objection
from brothsense.signals.spectra import MOST_POINTS, Scans, is_axis


@dataclass(frozen=True)
class SpectraFile:
    scans: Scans
    sheet: Sheet  # with only the columns beside the spectra, and only the rows that have one

    def times(self, zone: tzinfo) -> Times | None:
        if (clock := find_clock(self.sheet)) is None:
            return None
        every = np.ones(len(self.sheet.lines), dtype=bool)
        return read_times(self.sheet, clock, zone, every, is_log=not self.is_folder)

    @property
    def is_folder(self) -> bool:
        return isinstance(self.sheet, FolderSheet)

    def places(self, rows: Ints) -> str:
        """Where a user finds these spectra."""
        lines = self.sheet.lines[rows].tolist()
        if isinstance(self.sheet, FolderSheet):
            return f"in {listed([self.sheet.files[line - 1] for line in lines])}"
        return f"on {line_list(lines)}"

    def on(self, axis: Floats, needed: Ints, whose: str) -> Floats:
        """The spectra on another axis, of which the file must have the `needed` points."""
        own = self.scans.axis
        lacking = axis[needed][np.isnan(Scans(own, own[None]).on(axis)[0, needed])]
        if len(lacking):
            raise InputError(
                f"lacks {len(lacking)} of the {len(needed)} points of {whose}, such as "
                f"{lacking[0]:g}; it has {len(own)} from {own[0]:g} to {own[-1]:g}",
                self.sheet.name,
            )
        return self.scans.on(axis)


def read_spectra(path: TableFile, settings: FileSettings, to: Destination) -> SpectraFile:
    format, name = format_of(path, settings), str(path)
    if isinstance(path, Path) and has_spectrum_files(path):
        return SpectraFile(*read_folder(path, format))
    content = read_bytes(path, ONLINE_LIMITS)
    try:
        sheet = parse_table(content, name, format, (), ONLINE_LIMITS, has_axis=True)
    except InputError:
        if not (other := _by_columns(content, name, format)):
            raise
        return _from_table(other, to)
    return _from_table((_is_doubtful(sheet) and _by_columns(content, name, format)) or sheet, to)


def _is_doubtful(sheet: Sheet) -> bool:
    """Whether its header could as well be hours or sample numbers, above columns of spectra."""
    labels = [column.label for column in sheet.columns]
    first = next(iter(axis_in(labels).values()), "")
    is_low = len(re.split(r"[.,]", first)[0]) < len(str(LOWEST_POSITION))
    return is_low or any(map(names_an_axis, labels[:3]))


def _by_columns(content: bytes, name: str, format: FileFormat) -> Sheet | None:
    if not (found := turned(content, name, format)):
        return None
    text, separator = found
    format = format.replace(separator=separator, header_line=1)
    name = f"{name} (columns read as lines)"
    sheet = parse_table(text.encode(), name, format, (), ONLINE_LIMITS, has_axis=True)
    start = min(axis_in([column.label for column in sheet.columns]))
    if others := [repr(column.label) for column in sheet.columns[1:start]]:
        sheet.notes.append(f"the rows {', '.join(others)} are not part of the spectra")
    return sheet


def _from_table(sheet: Sheet, to: Destination) -> SpectraFile:
    positions = axis_in([column.label for column in sheet.columns])
    if len(positions) > MOST_POINTS:
        raise InputError(f"has more than {MOST_POINTS:,} points in a spectrum", sheet.name)
    axis = _axis(sheet, list(positions.values()))
    points = [column for column in sheet.columns if column.index in positions]
    sheet.columns = [column for column in sheet.columns if column.index not in positions]
    for column in sheet.columns:
        if points[0].index < column.index < points[-1].index and not sheet.is_empty(column):
            sheet.notes.append(f"column {column.index + 1}, {column.label!r}, is not a wavelength")
    keep_own_vessel(sheet, to)
    values = np.column_stack([sheet.numbers(replace(c, unit=None)) for c in points])
    filled = np.asarray(~np.isnan(values).all(axis=1))
    if not filled.any():
        raise InputError("has no rows of data", sheet.name)
    sheet.keep(filled)
    return SpectraFile(Scans(axis, values[filled]), sheet)


def _axis(sheet: Sheet, numbers: list[str]) -> Floats:
    try:
        axis = np.array(list(map(sheet.number_parser(numbers), numbers)))
    except ValueError as error:
        raise InputError(f"in the header, {error}", sheet.name) from None
    if not is_axis(axis):
        raise InputError("its wavelengths are not in order; check files.decimal", sheet.name)
    return axis


@dataclass(frozen=True)
class Calibrated:
    """A signal that is read from spectra."""

    name: str
    spectrum: str  # what its spectrometer is called
    calibration: Calibration
    outlier_limit: float

    def reads(self, path: TableFile, signals: Sequence["Calibrated"]) -> bool:
        """With several spectrometers, a file's name ends in that of its own: `spectra-NIR.csv`."""
        stem = path.stem.casefold()
        named = [s.spectrum for s in signals if stem.endswith(f"-{s.spectrum}".casefold())]
        return not named or max(named, key=len) == self.spectrum


def read_calibrated(
    path: TableFile,
    signals: Sequence[Calibrated],
    settings: FileSettings,
    zone: tzinfo,
    to: Destination,
) -> tuple[Times, dict[str, Floats], list[str]]:
    """The spectra's times, each signal's readings, and notes. NaN stands for a refused spectrum."""
    file = read_spectra(path, settings, to)
    sheet, readings = file.sheet, {}
    if (when := file.times(zone)) is None:
        raise InputError(
            "has no column of times; call it 'time_h', or name it in files.time_column", sheet.name
        )
    for signal in signals:
        calibration, limit = signal.calibration, signal.outlier_limit
        axis = np.array(calibration.axis)
        spectra = file.on(axis, calibration.points, f"the calibration of {signal.name}")
        found = calibration.predict(spectra)
        usable = found.usable(limit)
        readings[signal.name] = np.where(usable, found.values, np.nan)
        if len(rows := np.flatnonzero(~usable)):
            sheet.notes.append(
                f"{signal.name} leaves out {len(rows)} of {len(usable)} spectra, "
                f"{file.places(rows)}. On the first of them "
                f"{objection(found, rows[0], limit)}"
            )
        if 2 * len(rows) > len(usable):
            sheet.notes.append(
                f"if {signal.name} was calibrated on standards unlike the broth, calibrate on runs "
                "too, or give it a higher `outlier_limit`"
            )
    return when, readings, sheet.notes
