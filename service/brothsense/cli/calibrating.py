"""From the files that `calibrate` is given to a calibration and its report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from brothsense import units
from brothsense.cli import display
from brothsense.cli.options import assignment
from brothsense.cli.workbench import _Terminal, progress
from brothsense.config.loading import load_file_settings
from brothsense.config.service import ServiceConfig
from brothsense.errors import InputError, unknown
from brothsense.files.lab.vessels import Destination
from brothsense.files.output import check_output, write_output
from brothsense.files.runs.folder import RunFiles, run_folder
from brothsense.files.settings import FileSettings
from brothsense.models.model import Model
from brothsense.models.text.loading import load_model
from brothsense.models.text.schema import LabChannel
from brothsense.offline.calibration.choices import Choices
from brothsense.offline.calibration.references import ReferenceReader
from brothsense.offline.calibration.report import Report
from brothsense.offline.calibration.samples import Source, hold_out
from brothsense.offline.calibration.training import train
from brothsense.offline.replay import file_settings, make_tuning
from brothsense.offline.reports.document import Document
from brothsense.signals.spectra import Preprocessing

Setting = tuple[str | None, Path | None, str | None]  # a model, or a configuration and a reactor


@dataclass(frozen=True)
class Sources:
    runs: Sequence[Path]
    spectra: Sequence[Path] = ()
    lab: Sequence[Path] = ()
    tests: Sequence[Path] = ()
    hold_out: int | None = None
    spectrum: str | None = None

    def files(self) -> Iterator[tuple[str, RunFiles, bool]]:
        """Each source's name, its files, and whether it is only to test on."""
        runs, tests = ({f.resolve(): f for f in given} for given in (self.runs, self.tests))
        for path in runs.keys() & tests.keys():
            raise InputError(f"{runs[path]} is also trained on", "--test")
        short = [path.name for path in runs | tests]
        for path, folder in (runs | tests).items():
            name = path.name if short.count(path.name) == 1 else str(folder)
            yield name, self._own(run_folder(folder), folder), path in tests
        if self.spectra:
            yield self.spectra[0].name, RunFiles([], self.lab, spectra=self.spectra), False

    def _own(self, files: RunFiles, folder: Path) -> RunFiles:
        ending = (self.spectrum or "").casefold()
        own = [path for path in files.spectra if path.stem.casefold().endswith(ending)]
        if not own:
            name = f"spectra-{self.spectrum}.csv" if ending else "spectra.csv"
            raise InputError(f"has no {name}", str(folder))
        if len(own) > 1 and not ending:
            listed = ", ".join(path.name for path in own)
            raise InputError(f"has {listed}; say which with --spectrum", str(folder))
        return replace(files, spectra=own)


@dataclass(frozen=True)
class Job:
    analyte: str
    sources: Sources
    choices: Choices = field(default_factory=Choices)
    unit: str | None = None
    within: str = "5 min"
    interval: str | None = None
    assignments: Sequence[str] = ()

    def run(self, setting: Setting, out: Path, report: Path | None) -> None:
        read = [Path(setting[0] or setting[1] or "")]
        for _, own, _ in self.sources.files():
            read += [*own.spectra, *own.lab, *own.events, *own.online]
        for path in filter(None, (out, report)):
            check_output(path, read)
        if report and out.resolve() == report.resolve():
            raise InputError("must be another file than --out", "--report")
        result, title = self.train(setting), f"Calibration of {self.analyte}"
        result.describe(_Terminal(title))
        write_output(out, result.trained.calibration.model_dump_json() + "\n")
        print(f"Wrote {out}.")
        if report:
            document = Document(title)
            result.describe(document)
            result.draw(document)
            write_output(report, document.html())
            print(f"Wrote {report}.")

    def train(self, setting: Setting) -> Report:
        if others := [text for text in self.assignments if not text.strip().startswith("files.")]:
            raise InputError(f"{others[0]!r} has no bearing here; only files.KEY has", "--set")
        tuning = make_tuning(dict(map(assignment, self.assignments)), None)
        reader, settings = self._reader(*setting)
        given = list(self.sources.files())
        training: list[Source] = []
        tests: list[Source] = []
        try:
            with progress("Reading") as advance_to:
                for done, (name, files, is_test) in enumerate(given, 1):
                    source = reader.read(name, files, file_settings(settings, files, tuning))
                    if not source.references:
                        raise InputError(f"has no value of {self.analyte} with a spectrum", name)
                    (tests if is_test else training).append(source)
                    advance_to(done / len(given))
        finally:
            display.notes(reader.notes)
        if self.sources.hold_out:
            training, held = hold_out(training, self.sources.hold_out)
            tests += [source for source in held if source.references]
        assert reader.axis is not None
        unit = reader.lab[self.analyte].unit
        with progress("Cross-validating") as advance_to:
            trained = train(self.analyte, unit, reader.axis, training, self.choices, advance_to)
        return Report(trained, training, tests)

    def _reader(
        self, model_name: str | None, config: Path | None, reactor: str | None
    ) -> tuple[ReferenceReader, FileSettings]:
        if model_name and config:
            raise InputError("give either a model (--model) or a configuration (--config)")
        model = load_model(model_name) if model_name else None
        service, settings, name = ServiceConfig(), FileSettings(), ""
        if config:
            loaded = load_file_settings(config)
            setup, service = loaded.only_reactor(reactor), loaded.service
            model, settings, name = setup.model, setup.config.files, setup.name
        reader = ReferenceReader(
            self.analyte,
            self._lab(model),
            model,
            service.zone,
            Destination(reactor=name),
            Preprocessing(ranges=list(self.choices.ranges)),
            _milliseconds(self.within, "--within"),
            None if self.interval is None else _milliseconds(self.interval, "--interval"),
        )
        return reader, settings

    def _lab(self, model: Model | None) -> dict[str, LabChannel]:
        if model is None:
            keys = {"expr": "0", "sd": 0, "unit": "g/L" if self.unit is None else self.unit}
            return {self.analyte: LabChannel.model_validate(keys)}
        if self.analyte not in model.spec.lab:
            raise InputError(unknown("analyte", self.analyte, model.spec.lab), "--analyte")
        if self.unit is not None:
            raise InputError("comes from the model; leave it out", "--unit")
        return model.spec.lab


def _milliseconds(duration: str, option: str) -> int:
    try:
        return units.milliseconds(duration)
    except ValueError as error:
        raise InputError(str(error), option) from None
