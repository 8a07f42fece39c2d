"""What the readers make of a file, found without a run and perhaps without a model."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from brothsense import times, units
from brothsense.errors import InputError
from brothsense.files.lab.sample_types import other_than_broth, type_columns
from brothsense.files.lab.sampling import RowTimes
from brothsense.files.lab.vessels import Destination, vessel_column
from brothsense.files.reading import read_table
from brothsense.files.runs.spectra import SpectraFile, read_spectra
from brothsense.files.settings import FileSettings
from brothsense.files.spectra.columns import names_an_axis
from brothsense.files.spectra.folders import has_spectrum_files
from brothsense.files.tables import cells, clocks, roles
from brothsense.files.tables.channels import Channel, find_channels
from brothsense.files.tables.headers import Column, axis_in
from brothsense.files.tables.table import Sheet

Kind = Literal["lab", "online", "spectra"]

SHOWN = 3  # values of each column
_FEWEST_WAVELENGTHS = 20  # fewer numbered columns may be probes or replicates
_MOST_SAMPLES = 50  # in a table that has nothing else to tell it from a log


class Entry(NamedTuple):
    """A column, or one analyte of a table that has a row for each."""

    name: str
    role: str
    unit: str | None
    first_values: list[str]


class Span(NamedTuple):
    column: str
    role: str
    first: str
    last: str


@dataclass
class Contents:
    kind: Kind
    sheet: Sheet
    entries: list[Entry] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)  # each would refuse the file

    @contextmanager
    def asking(self) -> Iterator[None]:
        """A refusal is kept as a question, so that the rest can still be shown."""
        try:
            yield
        except InputError as error:
            question = str(error).removeprefix(f"{self.sheet.name}: ")
            self.questions += [question] * (question not in self.questions)


def inspect_file(
    path: Path,
    settings: FileSettings,
    zone: tzinfo,
    kind: Kind | None,
    analytes: Collection[str],
    signals: Collection[str],
) -> Contents:
    """`analytes` and `signals` are the column names that a model would look for."""
    if kind == "spectra" or (kind is None and has_spectrum_files(path)):
        return _of_spectra(read_spectra(path, settings, Destination()), zone)
    wanted = {"lab": analytes, "online": signals, None: [*analytes, *signals]}[kind]
    try:
        sheet = read_table(path, settings, wanted)
    except InputError:
        if kind is None and (spectra := _as_spectra(path, settings)):
            return _of_spectra(spectra, zone)
        raise
    if kind is None and _may_be_spectra(sheet) and (spectra := _as_spectra(path, settings)):
        return _of_spectra(spectra, zone)
    return _of_table(Contents(kind or _kind(sheet, analytes, signals), sheet), zone)


def shown_time(milliseconds: int, elapsed: bool) -> str:
    return f"{milliseconds / units.MS_PER_HOUR:.6g} h" if elapsed else times.to_text(milliseconds)


def _may_be_spectra(sheet: Sheet) -> bool:
    labels = [column.label for column in sheet.columns]
    is_numbered = len(axis_in(labels)) >= _FEWEST_WAVELENGTHS
    return not sheet.instrument and (is_numbered or not labels[0] or names_an_axis(labels[0]))


def _as_spectra(path: Path, settings: FileSettings) -> SpectraFile | None:
    with suppress(InputError):
        file = read_spectra(path, settings, Destination())
        return file if len(file.scans.axis) >= _FEWEST_WAVELENGTHS else None
    return None


def _kind(sheet: Sheet, analytes: Collection[str], signals: Collection[str]) -> Kind:
    if sheet.analyser or _id_column(sheet) or sheet.find(roles.SAMPLING_TIME):
        return "lab"
    has_analytes, has_signals = bool(sheet.find(analytes)), bool(sheet.find(signals))
    if has_analytes != has_signals:
        return "lab" if has_analytes else "online"
    return "online" if sheet.instrument or len(sheet.lines) > _MOST_SAMPLES else "lab"


def _id_column(sheet: Sheet) -> Column | None:
    name = sheet.format.id_column
    return sheet.labels(roles.SAMPLE_ID if name is None else filter(None, [name]))


def _of_spectra(file: SpectraFile, zone: tzinfo) -> Contents:
    contents = _of_table(Contents("spectra", file.sheet), zone)
    axis, first = file.scans.axis, [f"{value:.6g}" for value in file.scans.values[0, :SHOWN]]
    extent = f"{len(axis)} points from {axis[0]:g} to {axis[-1]:g}"
    contents.entries.append(Entry(extent, "spectrum", None, first))
    return contents


def _of_table(contents: Contents, zone: tzinfo) -> Contents:
    sheet = contents.sheet
    identifier, vessel = _id_column(sheet), vessel_column(sheet)
    found = {c: role for c, role in ((identifier, "sample id"), (vessel, "vessel")) if c}
    with contents.asking():
        if contents.kind == "lab":
            types = type_columns(sheet, found)
            found |= dict.fromkeys(types, "sample type")
            rows = range(len(sheet.lines))
            reasons = other_than_broth(sheet, types, sheet.text(identifier), Destination(), rows)
            sheet.skip([reasons.get(row) for row in rows])
    contents.ids = sheet.text(identifier)
    with contents.asking():
        for clock, role in _clocks(sheet, contents.kind).items():
            found |= dict.fromkeys(clock.columns, role)
            with contents.asking():
                contents.spans += _span(sheet, clock, role, zone, contents.kind == "online")
    contents.entries = [
        Entry(c.label, role, None, list(filter(None, sheet.text(c, slice(50))))[:SHOWN])
        for c, role in sorted(found.items(), key=lambda pair: pair[0].index)
    ]
    channels = [Channel(c, c, slice(None)) for c in sheet.columns if c not in found]
    with contents.asking():
        channels, _ = find_channels(sheet, found, sheet.wanted)
    contents.entries += filter(None, (_entry(sheet, channel) for channel in channels))
    return contents


def _clocks(sheet: Sheet, kind: Kind) -> dict[clocks.Clock, str]:
    if kind != "lab":
        return {clock: "time"} if (clock := clocks.find_clock(sheet)) else {}
    return {own: f"{moment} time" for own, moment in RowTimes(sheet, Destination()).clocks.items()}


def _span(sheet: Sheet, clock: clocks.Clock, role: str, zone: tzinfo, is_log: bool) -> list[Span]:
    timed = ~sheet.is_missing(clock.column)
    if not timed.any():
        return []
    read = clocks.read_times(sheet, clock, zone, timed, is_log)
    ends = (int(end(read.values[timed])) for end in (np.min, np.max))
    label = " and ".join(column.label for column in clock.columns)
    return [Span(label, role, *(shown_time(end, read.elapsed) for end in ends))]


def _entry(sheet: Sheet, channel: Channel) -> Entry | None:
    """Numbers are shown as they are understood, and anything else as it is written."""
    rows = np.arange(len(sheet.lines))[channel.rows]
    written = sheet.data[channel.column.index][rows]
    rows = rows[(written == written) & (written != "" if written.dtype == object else True)][:200]
    texts = [text for text in sheet.text(channel.column, rows) if not cells.is_missing(text)]
    if not texts:
        return None
    parse, shown, has_numbers = sheet.number_parser(texts), [], False
    for text in texts[:SHOWN]:
        shown.append(text[:40])
        with suppress(ValueError):
            sign, number, unit = cells.split_result(text)
            if not unit or units.is_known(unit):
                shown[-1], has_numbers = f"{sign}{parse(number):.8g} {unit}".strip(), True
    heading = channel.heading
    name = heading.spelling(sheet.columns) if channel.is_a_column else heading.name
    stated = heading.unit and heading.unit + " (assumed)" * heading.unit_is_assumed
    return Entry(name or channel.column.place, "values" if has_numbers else "text", stated, shown)
