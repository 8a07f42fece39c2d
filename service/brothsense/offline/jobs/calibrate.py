"""Calibrating spectra against lab values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from brothsense import units
from brothsense.arguments import PathLike, nested, number, optional_path, whole
from brothsense.config.loading import load_file_settings, load_with_model
from brothsense.config.service import ServiceConfig
from brothsense.documents import validate
from brothsense.errors import InputError, unknown, wrong_type
from brothsense.files.lab.vessels import Destination
from brothsense.files.runs.folder import RunFiles
from brothsense.files.settings import FileSettings
from brothsense.files.tables.frames import Tables, table_files
from brothsense.models.model import Model
from brothsense.models.text.schema import LabChannel
from brothsense.offline.calibration import samples
from brothsense.offline.calibration.choices import Choices
from brothsense.offline.calibration.references import ReferenceReader
from brothsense.offline.calibration.report import Report
from brothsense.offline.calibration.training import train
from brothsense.offline.jobs.job import Job, Monitor
from brothsense.offline.jobs.result import Result, table
from brothsense.offline.jobs.runs import NamedRun, Runs, named_runs, told_apart
from brothsense.offline.replay import ModelLike, as_model, file_settings, make_tuning
from brothsense.offline.reports.document import Document
from brothsense.signals.spectra import Preprocessing

Range = str | tuple[float, float]


class CalibrationResult(Result):
    """The `calibration`, and its errors on samples that it was not trained on."""

    def __init__(self, job: Job, report: Report) -> None:
        self._report, self.calibration = report, report.trained.calibration
        super().__init__(f"Calibration of {self.calibration.analyte}", job)

    @property
    def scores(self) -> pd.DataFrame:
        """For the samples left out in turn, and for any test samples."""
        return table(self._report.scores(), ["samples", "count", "rmse", "bias"], index=1)

    @property
    def residuals(self) -> pd.DataFrame:
        """Each lab value, and what a calibration that had not seen it predicts."""
        return table(self._report.predictions(), ["run", "sample", "test", "measured", "predicted"])

    @property
    def preprocessings(self) -> pd.DataFrame:
        """All that were cross-validated."""
        trained = self._report.trained
        rows = [
            (str(own.preprocessing), own.components, own.rmsecv, own is trained.chosen)
            for own in trained.trials
        ]
        return table(rows, ["preprocessing", "components", "rmsecv", "chosen"], index=1)

    def save(self, file: PathLike) -> None:
        """Write the JSON file that a signal's `calibration` names."""
        self._job.write(file, self.calibration.model_dump_json() + "\n")

    def describe(self, document: Document) -> None:
        self._report.describe(document)

    def draw(self, document: Document) -> None:
        self._report.draw(document)


def calibrate(
    analyte: str,
    runs: Runs = (),
    *,
    spectra: Tables = None,
    lab: Tables = None,
    model: ModelLike | None = None,
    config: PathLike | None = None,
    reactor: str | None = None,
    unit: str | None = None,
    spectrum: str | None = None,
    range: Range | Sequence[Range] = (),
    snv: bool | None = None,
    derivative: int | None = None,
    window: int | None = None,
    components: int | None = None,
    within: str = "5 min",
    interval: str | None = None,
    test: Runs = (),
    hold_out: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    monitor: Monitor | None = None,
) -> CalibrationResult:
    """Calibrate spectra by PLS. The arguments are the options of `brothsense calibrate`."""
    choices = Choices(
        _ranges(range),
        snv,
        None if derivative is None else whole(derivative, "derivative", 0, 2),
        None if window is None else whole(window, "window", 1),
        None if components is None else whole(components, "components", 1, 30),
    )
    every = None if hold_out is None else whole(hold_out, "hold_out", 2)
    if others := [key for key in nested(set) if key != "files"]:
        raise InputError(f"{others[0]!r} has no effect here; only files.KEY can be set", "--set")
    job, tuning = Job(monitor), make_tuning(set, None)
    known, service, settings, name = _setting(model, optional_path(config, "config"), reactor)
    given = list(_sources(runs, test, spectra, lab, spectrum))
    job.reads([known and known.source, optional_path(config, "config")])
    job.reads(file for _, files, _ in given for file in files.tables)
    job.check_outputs(out=out, report=report)
    reader = ReferenceReader(
        analyte,
        _lab_channels(known, analyte, unit),
        known,
        service.zone,
        Destination(reactor=name),
        Preprocessing(ranges=list(choices.ranges)),
        _milliseconds(within, "--within"),
        None if interval is None else _milliseconds(interval, "--interval"),
    )
    training: list[samples.Source] = []
    tests: list[samples.Source] = []
    try:
        with job.monitor.progress("Reading") as progress:
            for done, (name, files, is_test) in enumerate(given, 1):
                source = reader.read(name, files, file_settings(settings, files, tuning))
                if not source.references:
                    raise InputError(f"has no value of {analyte} with a spectrum", name)
                (tests if is_test else training).append(source)
                progress(done / len(given))
    finally:
        job.note(reader.notes)  # they often explain a refusal
    if every:
        training, held = samples.hold_out(training, every)
        tests += [source for source in held if source.references]
    assert reader.axis is not None
    with job.monitor.progress("Cross-validating") as progress:
        trained = train(analyte, reader.lab[analyte].unit, reader.axis, training, choices, progress)
    result = CalibrationResult(job, Report(trained, training, tests))
    if out is not None:
        result.save(out)
    if report is not None:
        result.write_report(report)
    return result


def _sources(
    runs: Runs, test: Runs, spectra: Tables, lab: Tables, spectrum: str | None
) -> Iterator[tuple[str, RunFiles, bool]]:
    """Each source's name, its files, and whether it is only to test on."""
    loose = RunFiles([], table_files(lab, "lab"), spectra=table_files(spectra, "spectra"))
    if loose.lab and not loose.spectra:
        raise InputError("belongs to --spectra; a run folder has its own", "--lab")
    training = named_runs(runs)
    if not training and not loose.spectra:
        raise InputError("give run folders (--run), or files (--spectra, and any --lab)")
    tests = named_runs(test, "test", len(training) + 1)
    for run in training:
        if any(run.origin == other.origin for other in tests):
            raise InputError(f"{run.label} is also trained on", "--test")
    for place, run in enumerate(told_apart([*training, *tests], "test")):
        yield run.name, _one_spectrometer(run, spectrum), place >= len(training)
    if loose.spectra:
        yield loose.spectra[0].name, loose, False


def _one_spectrometer(run: NamedRun, spectrum: str | None) -> RunFiles:
    ending = (spectrum or "").casefold()
    own = [file for file in run.files.spectra if file.stem.casefold().endswith(ending)]
    if not own:
        name = f"spectra-{spectrum}.csv" if ending else "spectra.csv"
        raise InputError(f"has no {name}", run.label)
    if len({file.stem for file in own}) > 1 and not ending:
        listed = ", ".join(file.name for file in own)
        raise InputError(f"has {listed}; say which with --spectrum", run.label)
    return replace(run.files, spectra=own)


def _setting(
    model: ModelLike | None, config: Path | None, reactor: str | None
) -> tuple[Model | None, ServiceConfig, FileSettings, str]:
    """A configuration may name the very calibration that is yet to be made."""
    if model is not None and config is not None:
        setup, service = load_with_model(config, reactor, as_model(model), only_files=True)
        return setup.model, service, setup.config.files, setup.name
    if config is None:
        return None if model is None else as_model(model), ServiceConfig(), FileSettings(), ""
    loaded = load_file_settings(config)
    setup = loaded.only_reactor(reactor)
    return setup.model, loaded.service, setup.config.files, setup.name


def _lab_channels(model: Model | None, analyte: str, unit: str | None) -> dict[str, LabChannel]:
    if not isinstance(analyte, str):
        raise wrong_type(analyte, "a name", "analyte")
    if model is None:
        keys = {"expr": "0", "sd": 0, "unit": "g/L" if unit is None else unit}
        return {analyte: validate(LabChannel, keys, "--unit")}
    if analyte not in model.spec.lab:
        raise InputError(unknown("analyte", analyte, model.spec.lab), "--analyte")
    if unit is not None:
        raise InputError("comes from the model; leave it out", "--unit")
    return model.spec.lab


def _ranges(given: Range | Sequence[Range]) -> list[tuple[float, float]]:
    if isinstance(given, str) or not isinstance(given, Sequence):
        return [_range(given)]
    is_pair = len(given) == 2 and not any(isinstance(own, Sequence) for own in given)
    return [_range(given)] if is_pair else list(map(_range, given))


def _range(given: object) -> tuple[float, float]:
    size = r"\s*(\d+(?:\.\d*)?)\s*"
    if isinstance(given, tuple | list) and len(given) == 2:
        ends = [number(end, "--range") for end in given]
    elif match := re.fullmatch(rf"{size}(?:[-:\u2013]|\.\.){size}", str(given)):
        ends = list(map(float, match.groups()))
    else:
        raise InputError(f"{given!r} is not of the form 950-1550", "--range")
    return min(ends), max(ends)


def _milliseconds(duration: str, option: str) -> int:
    try:
        return units.milliseconds(str(duration))
    except ValueError as error:
        raise InputError(str(error), option) from None
