"""Showing how a file is read, before anything is stored or replayed."""

import glob
import re
from collections.abc import Iterator, Mapping
from datetime import tzinfo
from itertools import chain
from pathlib import Path
from typing import Any, get_args

import pandas as pd
import tomlkit

from brothsense.arguments import PathLike, nested, path
from brothsense.config.loading import ReactorSetup
from brothsense.config.service import ServiceConfig
from brothsense.errors import InputError, unknown
from brothsense.files.lab.analytes import column_names
from brothsense.files.lab.results import read_lab_file
from brothsense.files.lab.vessels import Destination
from brothsense.files.runs.folder import RunFiles
from brothsense.files.settings import FileFormat, FileSettings
from brothsense.files.tables.cells import MARKS, marks_in
from brothsense.files.tables.headers import column_from
from brothsense.files.tables.sources import LAB_LIMITS, read_bytes
from brothsense.files.tables.table import line_list
from brothsense.offline.inspection import (
    SHOWN,
    Contents,
    Entry,
    Kind,
    Span,
    inspect_file,
    shown_time,
)
from brothsense.offline.jobs.job import Job, Monitor
from brothsense.offline.jobs.result import Result, table
from brothsense.offline.replay import (
    ModelLike,
    choose_source,
    file_settings,
    make_tuning,
    run_reader,
    wanted_signals,
)
from brothsense.offline.reports.document import Document

_KINDS = {"lab": "lab results", "online": "online data", "spectra": "spectra"}
_SEPARATORS = {"\t": "tabs", ",": "commas", ";": "semicolons", " ": "spaces"}
_VALUE_HEADINGS = ["name", "sample", "time", "value", "unit"]
_FIRST_STAMP_MS = 10**11  # in 1973; a smaller time counts from the run's start
_Value = tuple[str, str, str, str, str]


class InspectionResult(Result):
    """What a file is taken to be, and how its columns and times are read."""

    def __init__(self, job: Job, contents: Contents, values: list[_Value], settings: str) -> None:
        super().__init__(f"Contents of {contents.sheet.name}", job)
        self._contents, self._values, self._settings = contents, values, settings

    @property
    def kind(self) -> str:
        """One of "lab", "online" and "spectra"."""
        return self._contents.kind

    @property
    def format(self) -> str:
        """The instrument that was recognised, or else "table"."""
        return self._contents.sheet.instrument or "table"

    @property
    def columns(self) -> pd.DataFrame:
        """Each column's role, unit and first values. A long table has a row for each analyte."""
        return table(self._contents.entries, Entry._fields, index=1)

    @property
    def times(self) -> pd.DataFrame:
        """The earliest and the latest time of each time column, in UTC or in hours."""
        return table(self._contents.spans, Span._fields, index=1)

    @property
    def values(self) -> pd.DataFrame:
        """With a model: the first values of each analyte or signal, after converting units."""
        return table(self._values, _VALUE_HEADINGS)

    @property
    def questions(self) -> list[str]:
        """What would refuse the file, each with the setting that decides."""
        return list(self._contents.questions)

    @property
    def settings(self) -> str:
        """TOML to paste into a configuration. Lines that need a choice are comments."""
        return self._settings

    def describe(self, document: Document) -> None:
        contents, sheet = self._contents, self._contents.sheet
        source = f"an export of {sheet.instrument}" if sheet.instrument else "a table"
        source = f"{sheet.instrument} files" if sheet.has_axis and sheet.instrument else source
        parted = sheet.separator and _SEPARATORS.get(sheet.separator, repr(sheet.separator))
        document.paragraph(
            f"Taken for {_KINDS[contents.kind]} (--kind), in {source}"
            f"{f', separated by {parted}' * bool(parted)}. Rows of data: {len(sheet.lines):,}."
        )
        rows = ((*own[:2], own.unit or "", ", ".join(own.first_values)) for own in contents.entries)
        document.table(["column", "role", "unit", "first values"], rows)
        if contents.spans:
            document.table(["times in", "role", "earliest", "latest"], contents.spans)
        elif not contents.questions:
            document.paragraph("It has no times, so its rows can only be placed by their ids.")
        later = {span.role for span in contents.spans} - {"report time"}
        if later and later <= {"injection time", "receipt time"}:
            document.paragraph(
                "It has no sampling times, so each sample must be recorded under its id "
                "(files.unrecorded)."
            )
        if self._values:
            document.heading("As the model gets them")
            document.table(_VALUE_HEADINGS, self._values)
        if contents.questions:
            document.heading("To decide before the file can be read")
        for question in contents.questions:
            document.paragraph(question)
        document.heading("Settings to paste")
        for line in self._settings.splitlines():
            document.paragraph(line)


def inspect(
    file: PathLike,
    *,
    kind: Kind | None = None,
    model: ModelLike | None = None,
    config: PathLike | None = None,
    reactor: str | None = None,
    set: Mapping[str, Any] | None = None,
    monitor: Monitor | None = None,
) -> InspectionResult:
    """Show how a file, or a folder of spectra, is read. The arguments are the options of
    `brothsense inspect`."""
    if kind is not None and kind not in get_args(Kind):
        raise InputError(unknown("kind", str(kind), get_args(Kind)), "--kind")
    if others := [key for key in nested(set) if key != "files"]:
        raise InputError(f"{others[0]!r} has no effect here; only files.KEY can be set", "--set")
    job, source, tuning = Job(monitor), path(file, "file"), make_tuning(set, None)
    job.reads([source, config])
    setup, service = None, ServiceConfig()
    if model is not None or config is not None:
        setup, service = choose_source(model, config, reactor)
    settings = file_settings(setup.config.files if setup else FileSettings(), RunFiles([]), tuning)
    format = settings.for_file(source.name)
    analytes = column_names(setup.model.spec.lab, format) if setup else {}
    signals = {name: own.names for name, own in wanted_signals(setup).items()} if setup else {}
    mapped = [name for own in format.analytes.values() for name in own.column]
    names = [*chain(*analytes.values())] or mapped, [*chain(*signals.values())]
    contents = inspect_file(source, settings, service.zone, kind, *names)
    values: list[_Value] = []
    with contents.asking():
        if setup and contents.kind == "lab":
            values += _lab_values(source, contents, format, setup, service)
        elif setup and contents.kind == "online":
            values += _online_values(source, contents, setup, service, settings)
    skipped: dict[str, list[int]] = {}
    for line, reason in sorted(contents.sheet.skipped.items()):
        skipped.setdefault(reason, []).append(line)
    job.note(dict.fromkeys(contents.sheet.notes))
    job.note(f"skipped {line_list(lines)}: {reason}" for reason, lines in skipped.items())
    given = file_settings(FileSettings(), RunFiles([]), tuning).for_file(source.name)
    read = {name for own in values for name in (analytes | signals)[own[0]]}
    name = (setup and setup.name) or reactor or "R1"
    lines = _settings(source, contents, given, name, read, service.zone)
    return InspectionResult(job, contents, values, "\n".join(lines) + "\n")


def _lab_values(
    source: Path,
    contents: Contents,
    format: FileFormat,
    setup: ReactorSetup,
    service: ServiceConfig,
) -> Iterator[_Value]:
    """No samples are on record here, so any time that the file has stands in for theirs."""
    sheet, lab = contents.sheet, setup.model.spec.lab
    drawn = {} if contents.spans else {id.casefold(): 0 for id in contents.ids if id}
    format = format.replace(unrecorded="use-analysis-time")
    to = Destination(0, reactor=setup.name, drawn=drawn)
    file = read_lab_file(read_bytes(source, LAB_LIMITS), sheet.name, format, lab, service.zone, to)
    sheet.notes += file.notes
    sheet.skipped |= file.skipped
    for name, spec in lab.items():
        for result in [own for own in file.results if name in own.values][:SHOWN]:
            time = shown_time(result.time, result.time < _FIRST_STAMP_MS) * (not drawn)
            value = str(result.values[name].as_posted())
            yield name, result.sample_id or "", time, value, spec.unit


def _online_values(
    source: Path,
    contents: Contents,
    setup: ReactorSetup,
    service: ServiceConfig,
    settings: FileSettings,
) -> Iterator[_Value]:
    reader, wanted = run_reader(setup, service, settings, None), wanted_signals(setup)
    recording = reader.read(RunFiles([source]), None)
    contents.sheet.notes += [note.removeprefix(f"{source}: ") for note in reader.notes]
    for name, series in recording.series.items():
        for time, value in zip(series.times[:SHOWN].tolist(), series.values, strict=False):
            when = shown_time(time + (reader.started_at or 0), reader.started_at is None)
            yield name, "", when, f"{value:.8g}", wanted[name].unit


def _settings(
    source: Path, contents: Contents, given: FileFormat, reactor: str, read: set[str], zone: tzinfo
) -> Iterator[str]:
    """What was given and what was found, for files of this name only."""
    sheet, own = contents.sheet, f"reactors.{tomlkit.key(reactor).as_string()}"
    found: dict[str, Any] = {"separator": sheet.separator} if sheet.separator else {}
    proven = marks_in(cell for column in sheet.columns for cell in sheet.text(column, slice(200)))
    if sheet.separator and proven == sheet.decimal_marks and len(proven) == 1:
        found["decimal"] = next(name for name, mark in MARKS.items() if mark in proven)
    found |= given.model_dump(exclude_unset=True, include=set(FileFormat.model_fields))
    pattern = _toml(glob.escape(source.name))
    yield f"[{own}.files.named.{pattern}]  # a * in the name stands for any text"
    yield from (f"{key} = {_toml(value)}" for key, value in found.items() if key != "analytes")
    for name, analyte in found.get("analytes", {}).items():
        yield f"analytes.{tomlkit.key(name).as_string()} = {_toml(analyte)}"
    if "timezone" not in found and any(span.first.endswith("Z") for span in contents.spans):
        yield f"# timezone = {_toml(str(zone))}  # of times that name no zone"
    asked = re.findall(r"files\.(\w+)", " ".join(contents.questions))
    for key in dict.fromkeys(key for key in asked if key not in (*found, "analytes", "timezone")):
        yield (
            '# date_order = "day-first"  # or "month-first"'
            if key == "date_order"
            else f"# {key} ="
        )
    unread = [
        entry
        for entry in contents.entries
        if entry.role == "values" and not any(map(column_from(0, entry.name).is_called, read))
    ]
    if contents.kind == "online" and unread:
        yield f"\n[{own}.signals]"
    for entry in unread if contents.kind != "spectra" else ():
        column, unit = _toml(entry.name), f"  # {entry.unit}" * bool(entry.unit)
        if contents.kind == "lab":
            yield f"# analytes.NAME = {column}{unit}"
        else:
            yield f"# NAME = {{ column = {column} }}{unit}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(own)}' for key, own in value.items())} }}"
    return str(tomlkit.item(value).as_string())
