"""From a past run's files and the options to the settings and the recording that are replayed."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from pydantic import Field

from brothsense import times, units
from brothsense.arguments import PathLike, nested, path, plain
from brothsense.config.loading import ReactorSetup, load_config, load_with_model
from brothsense.config.reactor import ReactorConfig, SignalConfig
from brothsense.config.service import ServiceConfig
from brothsense.documents import validate
from brothsense.engine.events import role_doubts
from brothsense.engine.recording import Recording
from brothsense.engine.samples import sample_volume, with_sample_volumes
from brothsense.engine.settings import RunSettings, Tuning, settle
from brothsense.errors import InputError
from brothsense.files.lab.vessels import Destination
from brothsense.files.runs.folder import FileTuning, RunFiles, RunReader, run_folder
from brothsense.files.runs.online import Wanted
from brothsense.files.runs.spectra import Calibrated
from brothsense.files.settings import FileSettings
from brothsense.files.tables.frames import Tables, table_files
from brothsense.files.tables.headers import folded
from brothsense.models.model import Model
from brothsense.models.text.loading import load_model
from brothsense.models.unit_check import unit_notes
from brothsense.signals.conversion import conversions, gate_names, signal_units

ModelLike = Model | PathLike  # a model, its name in the catalogue, or its file


@dataclass(frozen=True)
class PastRun:
    settings: RunSettings
    recording: Recording
    notes: list[str]  # what was passed over in the files
    started_at: int | None = None  # unknown where the files only count hours


class Options(FileTuning):
    """What `--set` can say. Its `signals` change single keys of those that are configured."""

    signals: dict[str, dict[str, Any]] = Field(default_factory=dict)


def make_tuning(
    assignments: Mapping[str, Any] | None, adapt: str | Sequence[str] | None, **choices: Any
) -> Tuning:
    """From values by dotted key, parameters to adapt (`"a,b"` or `"none"`), and other choices."""
    if isinstance(adapt, str):
        adapt = [] if adapt == "none" else [name.strip() for name in adapt.split(",")]
    given = {key: value for key, value in {**choices, "adapt": adapt}.items() if value is not None}
    return validate(Options, nested(assignments) | plain(given), "options")


def as_model(given: ModelLike) -> Model:
    if isinstance(given, Model):
        return given
    if not isinstance(given, str | os.PathLike):
        hint = "; pass its `model`" * hasattr(given, "model")
        kind = type(given).__name__
        raise InputError(f"must be a model, its name or its file, and not {kind}{hint}", "model")
    return load_model(given)


def choose_source(
    model: ModelLike | None, config: PathLike | None, reactor: str | None
) -> tuple[ReactorSetup, ServiceConfig]:
    """With both, the signals and the tuning come from the configuration, but not its model."""
    if config is not None and model is not None:
        return load_with_model(path(config, "config"), reactor, as_model(model))
    if config is not None:
        loaded = load_config(path(config, "config"))
        return loaded.only_reactor(reactor), loaded.service
    if model is None:
        raise InputError("give a model (--model), a configuration (--config), or both")
    model = as_model(model)
    return ReactorSetup("", ReactorConfig(model=model.source), model), ServiceConfig()


def choose_files(
    run: PathLike | RunFiles | None,
    online: Tables,
    lab: Tables,
    spectra: Tables = (),
    exclusions: Tables = (),
) -> RunFiles:
    """A whole run, or else loose files. `exclusions` add to those of a run."""
    files = RunFiles(
        table_files(online, "online"),
        table_files(lab, "lab"),
        spectra=table_files(spectra, "spectra"),
    )
    if run is not None and not files.tables:
        files = run if isinstance(run, RunFiles) else run_folder(path(run, "run"))
    elif run is not None or not (files.online or files.spectra):
        raise InputError(
            "give either a run folder (--run) or files (--online, and any --lab or --spectra)"
        )
    return replace(files, exclusions=[*files.exclusions, *table_files(exclusions, "exclusions")])


def load_past_run(
    setup: ReactorSetup,
    service: ServiceConfig,
    files: RunFiles,
    tuning: Tuning,
    lab_delay: str | None = None,
    start: str | datetime | None = None,
) -> PastRun:
    if (described := files.tuning.signals) is not None:
        signals = {name: SignalConfig(**own.model_dump()) for name, own in described.items()}
        setup = replace(setup, config=setup.config.replace(signals=signals, files=FileSettings()))
    setup = with_signal_options(setup, tuning)
    reading = file_settings(setup.config.files, files, tuning)
    lab_delay = lab_delay or reading.lab_delay
    try:
        delay = None if lab_delay is None else units.milliseconds(str(lab_delay))
    except ValueError as error:
        raise InputError(str(error), "lab delay") from None
    reader = run_reader(setup, service, reading, start)
    recording = reader.read(files, delay)
    present = _signals_present(setup, recording) if described is None else setup.config.signals
    if described is not None and not files.tuning.is_export:
        present = _signals_present(setup, recording) | present
    settings = settle(setup.model, present, setup.config, files.tuning, tuning)
    reader.check_plausible(settings.model)
    for name, spec in settings.model.signal_inputs.items():
        if spec.default is None and not settings.conditioner.has(name) and described is None:
            raise InputError(
                f"the online data have no column {name!r}, and the model needs it. "
                f"If it was constant, say so, as in --set inputs.{name}=0"
            )
    _check_gates_read(settings, recording)
    used = {*settings.conditioner.signals, *gate_names(setup.config.signals)}
    unused = [name for name in recording.series if name not in used]
    notes = reader.notes + [f"ignored {name!r}, as the ready gas rates are used" for name in unused]
    notes += [
        f"ignored {name!r} from the first reading of {other!r}, which tells the same"
        for name, channel in settings.model.spec.online.items()
        if (other := channel.instead_of) in recording.series and settings.conditioner.has(name)
    ]
    idle = {own.signal for own in recording.exclusions} - {*settings.conditioner.excludable}
    notes += [
        f"excluding {name!r} has no effect, as the run does not use it" for name in sorted(idle)
    ]
    for sample in recording.samples:
        if sample.volume is not None:
            which = f"the lab result at {sample.time / units.MS_PER_HOUR:.4g} h"
            sample_volume(settings.model, sample.volume, which)
    events = with_sample_volumes(recording.events, recording.samples, settings.sample_volume)
    notes += role_doubts(settings.model, events) + unit_notes(settings.model)
    return PastRun(settings, recording, notes, reader.started_at)


def with_signal_options(setup: ReactorSetup, tuning: Tuning) -> ReactorSetup:
    if not isinstance(tuning, Options) or not tuning.signals:
        return setup
    signals = dict(setup.config.signals)
    for name, changes in tuning.signals.items():
        own = signals.get(name, SignalConfig())
        given = {key: getattr(own, key) for key in own.model_fields_set} | changes
        signals[name] = validate(SignalConfig, given, f"signals.{name}")
    conversions(setup.model, signals)  # refuses a name that the model does not have
    return replace(setup, config=setup.config.replace(signals=signals))


def _check_gates_read(settings: RunSettings, recording: Recording) -> None:
    for name in recording.series.keys() & settings.signals.keys():
        for gate in settings.signals[name].gate or ():
            if gate.signal not in recording.series and settings.signals[gate.signal].value is None:
                raise InputError(
                    f"the online data have no values of {gate.signal!r}, so it is unknown which "
                    "readings are valid",
                    f"signals.{name}.gate",
                )


def run_reader(
    setup: ReactorSetup, service: ServiceConfig, reading: FileSettings, start: str | datetime | None
) -> RunReader:
    start = start or reading.start
    started_at = None if start is None else times.parse(str(start), service.zone, "start")
    to = Destination(started_at, reactor=setup.name)
    calibrated = [
        Calibrated(name, signal.spectrum or name, signal.calibration, signal.outlier_limit)
        for name, signal in setup.config.signals.items()
        if signal.calibration
    ]
    return RunReader(setup.model, wanted_signals(setup), reading, service.zone, to, calibrated)


def signals_in_use(setup: ReactorSetup, read: Collection[str]) -> dict[str, SignalConfig]:
    """Those that have readings, the constants, and the gates of all those."""
    configured, known = setup.config.signals, signal_units(setup.model)
    signals = dict.fromkeys(read, SignalConfig()) | {
        name: own for name, own in configured.items() if name in read or own.value is not None
    }
    signals = {name: own for name, own in signals.items() if name in known}
    return signals | {name: configured[name] for name in gate_names(signals)}


def file_settings(settings: FileSettings, files: RunFiles, tuning: Tuning) -> FileSettings:
    """The configuration's, then those of `run.toml`, then those of `--set`."""
    for layer in (files.tuning, tuning):
        if isinstance(layer, FileTuning):
            settings = settings.overlaid(layer.files)
    return settings


def wanted_signals(setup: ReactorSetup) -> dict[str, Wanted]:
    wanted, labels = {}, _signal_labels(setup)
    for name, unit in signal_units(setup.model, setup.config.signals).items():
        signal = setup.config.signals.get(name, SignalConfig())
        channel = setup.model.spec.online.get(name)
        if signal.value is None:
            wanted[name] = Wanted(
                signal.column or name,
                signal.unit or (signal.calibration and signal.calibration.unit) or unit,
                signal.unit is not None or signal.offset != 0,
                signal.scale,
                channel.molar_mass if channel else None,
                None if signal.column else labels.get(name),
            )
    return wanted


def _signal_labels(setup: ReactorSetup) -> dict[str, str]:
    """Those that the page shows, unless they could mean another signal."""
    described = {**setup.model.signal_inputs, **setup.model.spec.online}
    labels = {name: own.label for name, own in described.items() if own.label}
    columns = [signal.column or name for name, signal in setup.config.signals.items()]
    used = [folded(text) for text in (*labels.values(), *signal_units(setup.model), *columns)]
    return {name: label for name, label in labels.items() if used.count(folded(label)) == 1}


def _signals_present(setup: ReactorSetup, recording: Recording) -> dict[str, SignalConfig]:
    signals = signals_in_use(setup, recording.series)
    bare, configured = conversions(setup.model, {}), conversions(setup.model, setup.config.signals)
    for name, signal in setup.config.signals.items():
        if name not in bare:  # a gate
            continue
        if name not in signals and signal.column:
            raise InputError(
                f"no online file has values in a column {signal.column!r}", f"signals.{name}"
            )
        converts = (configured[name].gain, configured[name].offset) != (
            bare[name].gain,
            bare[name].offset,
        )
        is_tag = signal.node and not signal.column and not signal.calibration
        if name in recording.series and is_tag and converts:
            raise InputError(
                "is converted from its tag's unit, and it is unclear whether the file's column "
                "is too. "
                f'If so, add column = "{name}"; if the file is in the model\'s units, use --model',
                f"signals.{name}",
            )
    return signals
