"""A past run's files, read into a recording."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import count
from pathlib import Path

import numpy as np

from brothsense import times
from brothsense.arrays import Floats
from brothsense.documents import parse_toml, read_text, validate
from brothsense.engine.events import Event
from brothsense.engine.lab import LabResult
from brothsense.engine.recording import Note, Recording, Report
from brothsense.engine.samples import LabSample, volume_unit
from brothsense.engine.settings import Tuning
from brothsense.errors import InputError
from brothsense.files.lab.analytes import labelled_analytes
from brothsense.files.lab.doubts import check_plausible, plausibility_notes
from brothsense.files.lab.own_exports import ENTRY
from brothsense.files.lab.results import LabFile, read_lab_file
from brothsense.files.lab.vessels import Destination, keep_own_vessel
from brothsense.files.reading import format_of, read_table
from brothsense.files.runs.events import EVENT_COLUMNS, read_events
from brothsense.files.runs.exclusions import EXCLUSION_COLUMNS, read_exclusions
from brothsense.files.runs.gaps import GAP_COLUMNS, read_gaps
from brothsense.files.runs.notes import NOTE_COLUMNS, read_notes
from brothsense.files.runs.online import Wanted, read_signals
from brothsense.files.runs.spectra import Calibrated, read_calibrated
from brothsense.files.settings import FileSettings
from brothsense.files.tables.clocks import Times
from brothsense.files.tables.sources import LAB_LIMITS, TableFile, read_bytes
from brothsense.files.tables.table import line_list
from brothsense.models.model import Model
from brothsense.signals.exclusions import Exclusion
from brothsense.signals.series import EMPTY, Series, combine
from brothsense.signals.settings import SignalSettings
from brothsense.units import MS_PER_HOUR

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls")
MODEL_FILE = "model.toml"
_SPECTRA = re.compile(r"spectra(-.+)?")
_Table = tuple[Times, dict[str, Floats]]


class FileTuning(Tuning):
    """What `run.toml` and `--set` can say."""

    files: FileSettings = FileSettings()


class FileSignal(SignalSettings):
    column: str | None = None


class RunFile(FileTuning):
    """Its `signals` take the place of a configuration's."""

    signals: dict[str, FileSignal] | None = None
    group: str | int | None = None  # runs of one group are left out together

    @property
    def is_export(self) -> bool:
        """An export lists the very signals that its run used."""
        return self.files.for_file("lab.csv").id_column == ENTRY


@dataclass(frozen=True)
class RunFiles:
    online: Sequence[TableFile]
    lab: Sequence[TableFile] = ()
    events: Sequence[TableFile] = ()
    tuning: RunFile = field(default_factory=RunFile)
    spectra: Sequence[TableFile] = ()
    gaps: Sequence[TableFile] = ()
    exclusions: Sequence[TableFile] = ()
    notes: Sequence[TableFile] = ()

    @property
    def tables(self) -> list[TableFile]:
        lists = [*self.gaps, *self.exclusions, *self.notes]
        return [*self.online, *self.lab, *self.events, *self.spectra, *lists]


def run_folder(folder: Path) -> RunFiles:
    if not folder.is_dir():
        raise InputError("is not a folder", str(folder))

    def named(stem: str, suffixes: Sequence[str] = _SUFFIXES) -> list[Path]:
        """A CSV file wins over the workbook that it was probably saved from."""
        paths = sorted(folder.iterdir())
        return [p for suffix in suffixes for p in paths if p.name.lower() == stem + suffix][:1]

    tunings = [
        validate(RunFile, parse_toml(read_text(path), str(path)), str(path))
        for path in named("run", [".toml"])
    ]
    stems = {path.stem.lower() for path in folder.iterdir()}
    stems = {stem for stem in stems if _SPECTRA.fullmatch(stem)}
    spectra = [p for stem in sorted(stems) for p in named(stem, [*_SUFFIXES, ""])]  # or a folder
    online = named("online") or ([] if spectra else [folder / "online.csv"])
    tuning = (*tunings, RunFile())[0]
    lists = named("gaps"), named("exclusions"), named("notes")
    return RunFiles(online, named("lab"), named("events"), tuning, spectra, *lists)


class RunReader:
    """What is passed over is listed in `notes`. `started_at` is known after `read`, if ever."""

    def __init__(
        self,
        model: Model,
        signals: Mapping[str, Wanted],
        settings: FileSettings,
        zone: tzinfo,
        to: Destination,
        calibrated: Sequence[Calibrated] = (),
    ) -> None:
        self._model, self._signals, self._settings, self._zone = model, signals, settings, zone
        self._to, self._ids, self._calibrated = to, count(1), calibrated
        self.started_at = to.started_at
        self.notes: list[str] = []
        self._lab_files: dict[str, LabFile] = {}

    def read(self, files: RunFiles, lab_delay: int | None) -> Recording:
        series = self._series(files.online, files.spectra)
        for path in files.gaps:
            for name, marks in self._gaps(path).items():
                series[name] = combine([series.get(name, EMPTY), marks])
        events = [event for path in files.events for event in self._events(path)]
        drawn = {id.casefold(): e.time for e, id in events if id and e.kind == "sample"}
        to = replace(self._to, started_at=self.started_at, drawn=drawn)
        found = [pair for path in files.lab for pair in self._reports(path, to, lab_delay)]
        reports, samples = [report for report, _ in found], [sample for _, sample in found]
        exclusions = [own for path in files.exclusions for own in self._exclusions(path)]
        recording = self._until_end(
            Recording(series, reports, [event for event, _ in events], None, exclusions, samples)
        )
        return replace(recording, notes=[own for p in files.notes for own in self._remarks(p)])

    def check_plausible(self, model: Model) -> None:
        """Of the lab results that were read, given the `model` with the run's own start values."""
        for name, file in self._lab_files.items():
            if file.implausible == "refuse":
                check_plausible(model, file.results, name)
            elif file.implausible is None:
                self._note(name, plausibility_notes(model, file.results))

    def _note(self, path: TableFile | str, notes: Sequence[str]) -> None:
        self.notes += [f"{path}: {note}" for note in dict.fromkeys(notes)]

    def _series(
        self, paths: Sequence[TableFile], spectra: Sequence[TableFile]
    ) -> dict[str, Series]:
        names, tables = [name for own in self._signals.values() for name in own.names], []
        for path in paths:
            sheet = read_table(path, self._settings, names)
            keep_own_vessel(sheet, self._to)
            tables.append(read_signals(sheet, self._signals, self._zone))
            self._note(path, sheet.notes)
        predicted = [table for path in spectra for table in self._predicted(path)]
        for own in (tables, predicted):
            if self.started_at is None:
                firsts = (int(when.values.min()) for when, _ in own if not when.elapsed)
                self.started_at = min(firsts, default=None)
        series = self._combined(tables, marks_gaps=False)
        for name, readings in self._combined(predicted, marks_gaps=True).items():
            if name in series:
                self.notes.append(f"{name} comes from the spectra, and not from its column")
            series[name] = readings
        return series

    def _predicted(self, path: TableFile) -> list[_Table]:
        own = [signal for signal in self._calibrated if signal.reads(path, self._calibrated)]
        if not own:
            self._note(path, ["ignored, as no signal has a `calibration` for it (--config)"])
            return []
        when, signals, notes = read_calibrated(path, own, self._settings, self._zone, self._to)
        self._note(path, notes)
        return [(when, signals)]

    def _combined(self, tables: list[_Table], *, marks_gaps: bool) -> dict[str, Series]:
        """An empty cell says nothing, but a refused spectrum marks its signal as lost."""
        parts: dict[str, list[Series]] = {}
        for when, signals in tables:
            in_run = when.values - (0 if when.elapsed else self.started_at or 0)
            for name, values in signals.items():
                if (present := ~np.isnan(values) | marks_gaps).any():
                    parts.setdefault(name, []).append(Series(in_run, values).where(present))
        return {name: combine(series) for name, series in parts.items()}

    def _gaps(self, path: TableFile) -> dict[str, Series]:
        sheet = read_table(path, self._settings, GAP_COLUMNS, LAB_LIMITS)
        marks = read_gaps(sheet, self._signals, self._zone, self.started_at)
        self._note(path, sheet.notes)
        return marks

    def _exclusions(self, path: TableFile) -> list[Exclusion]:
        sheet = read_table(path, self._settings, EXCLUSION_COLUMNS, LAB_LIMITS)
        exclusions = read_exclusions(sheet, self._model, self._zone, self.started_at)
        self._note(path, sheet.notes)
        return exclusions

    def _remarks(self, path: TableFile) -> list[Note]:
        """They change no estimate, so a file that is something else stops nothing."""
        try:
            sheet = read_table(path, self._settings, NOTE_COLUMNS, LAB_LIMITS)
            return read_notes(sheet, self._zone, self.started_at)
        except InputError as error:
            self.notes.append(f"ignored {error}")
            return []

    def _events(self, path: TableFile) -> list[tuple[Event, str]]:
        sheet = read_table(path, self._settings, EVENT_COLUMNS, LAB_LIMITS)
        events = list(read_events(sheet, self._model, self._zone, self.started_at, self._ids))
        self._note(path, sheet.notes)
        return events

    def _reports(
        self, path: TableFile, to: Destination, lab_delay: int | None
    ) -> Iterator[tuple[Report, LabSample]]:
        content, format = read_bytes(path, LAB_LIMITS), format_of(path, self._settings)
        lab, unit = labelled_analytes(self._model), volume_unit(self._model)
        file = read_lab_file(content, str(path), format, lab, self._zone, to, unit)
        self._lab_files[str(path)] = file
        lines: dict[str, list[int]] = {}
        for line, reason in file.skipped.items():
            lines.setdefault(reason, []).append(line)
        self._note(path, [*file.notes, *_about_ignored(file.ignored)])
        self._note(path, [f"skipped {line_list(own)}: {why}" for why, own in lines.items()])
        for found in file.results:
            known_at = found.time + (lab_delay or 0)
            if lab_delay is None and found.reported is not None:
                known_at = max(found.reported, found.time)
            report = Report(LabResult(next(self._ids), found.time, found.values), known_at)
            yield report, LabSample(found.time, found.volume, found.drawn_as or found.sample_id)

    def _until_end(self, recording: Recording) -> Recording:
        if self._settings.end is None:
            return recording
        if self.started_at is None:
            raise InputError("needs the run's start too (files.start)", "files.end")
        end = times.parse(self._settings.end, self._zone, "files.end") - self.started_at
        if end < 0:
            raise InputError("is before the run's start", "files.end")
        moments = [
            *(int(own.times[-1]) for own in recording.series.values()),
            *(report.result.time for report in recording.reports),
            *(event.time for event in recording.events),
        ]
        if max(moments, default=0) > end:
            self.notes.append(f"left out everything after {end / MS_PER_HOUR:.4g} h (files.end)")
        return Recording(
            {name: own.where(own.times <= end) for name, own in recording.series.items()},
            [report for report in recording.reports if report.result.time <= end],
            [event for event in recording.events if event.time <= end],
            end,
            recording.exclusions,
            [sample for sample in recording.samples if sample.time <= end],
        )


def _about_ignored(reasons: Mapping[str, str]) -> list[str]:
    hints = [f"ignored {reason}" for reason in reasons.values() if "did you mean" in reason]
    rest = [repr(name) for name, reason in reasons.items() if "did you mean" not in reason]
    return hints + [f"ignored {', '.join(rest)} (files.analytes)"] * bool(rest)
