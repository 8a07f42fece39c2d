"""Past runs through the same engine as live ones."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from brothsense import times, units
from brothsense.config.loading import ReactorSetup, load_config
from brothsense.config.reactor import ReactorConfig, SignalConfig
from brothsense.config.service import ServiceConfig
from brothsense.documents import merge, validate
from brothsense.engine.archive import View
from brothsense.engine.recording import Recording, play
from brothsense.engine.settings import RunSettings, Tuning, settle
from brothsense.errors import InputError, unknown
from brothsense.files.lab.vessels import Destination
from brothsense.files.runs.estimates import estimate_columns
from brothsense.files.runs.folder import MODEL_FILE, FileTuning, RunFiles, RunReader, run_folder
from brothsense.files.runs.online import Wanted
from brothsense.files.runs.spectra import Calibrated
from brothsense.files.settings import FileSettings
from brothsense.models.model import Model
from brothsense.models.text.loading import load_model
from brothsense.signals.conversion import conversions, signal_units

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class PastRun:
    settings: RunSettings
    recording: Recording
    notes: list[str]  # what was passed over in the files
    started_at: int | None = None  # unknown where the files only count hours


def replay(
    model: Model | PathLike | None = None,
    run: PathLike | None = None,
    *,
    config: PathLike | None = None,
    reactor: str | None = None,
    online: PathLike | Sequence[PathLike] = (),
    lab: PathLike | Sequence[PathLike] = (),
    spectra: PathLike | Sequence[PathLike] = (),
    estimator: str | None = None,
    cycle: str | None = None,
    particles: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    adapt: str | Sequence[str] | None = None,
    lab_delay: str | None = None,
    start: str | datetime | None = None,
    view: View = "published",
    diagnosis: bool | None = None,
    exclusions: PathLike | Sequence[PathLike] = (),
) -> "pd.DataFrame":
    """Estimate a past run. The arguments are the options of `brothsense replay`.

    `set` maps keys such as `"initial.X"` to values. The result has a row a cycle: `time_h`, then
    `NAME`, `NAME_lo` and `NAME_hi` for each quantity.
    """
    import pandas as pd

    if view not in get_args(View):
        raise InputError(unknown("view", view, get_args(View)), "view")
    tuning = make_tuning(
        set or {},
        adapt,
        estimator=estimator,
        cycle=cycle,
        particles=particles,
        seed=seed,
        diagnosis=diagnosis,
    )
    source = choose_source(model or own_model(run, config), config, reactor)
    files = choose_files(run, online, lab, spectra, exclusions)
    past = load_past_run(*source, files, tuning, lab_delay, start)
    for note in past.notes:
        warnings.warn(note, stacklevel=2)
    return pd.DataFrame(
        estimate_columns(past.settings, play(past.settings, past.recording).history(view))
    )


def make_tuning(
    assignments: Mapping[str, Any], adapt: str | Sequence[str] | None, **choices: Any
) -> Tuning:
    """From values by dotted key, parameters to adapt (`"a,b"` or `"none"`), and other choices."""
    document: dict[str, Any] = {}
    for key, value in assignments.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        document = merge(document, value)
    if isinstance(adapt, str):
        adapt = [] if adapt == "none" else [name.strip() for name in adapt.split(",")]
    given = {key: value for key, value in {**choices, "adapt": adapt}.items() if value is not None}
    return validate(FileTuning, document | given, "options")


def own_model(run: PathLike | None, config: PathLike | None) -> Path | None:
    """That of an exported run, for when no other is named."""
    path = Path(run, MODEL_FILE) if run is not None and config is None else None
    return path if path and path.is_file() else None


def choose_source(
    model: Model | PathLike | None, config: PathLike | None, reactor: str | None
) -> tuple[ReactorSetup, ServiceConfig]:
    if config is not None and model is None:
        loaded = load_config(config)
        return loaded.only_reactor(reactor), loaded.service
    if model is None or config is not None:
        raise InputError("give either a model (--model) or a configuration (--config)")
    model = model if isinstance(model, Model) else load_model(model)
    return ReactorSetup("", ReactorConfig(model=model.source), model), ServiceConfig()


def choose_files(
    run: PathLike | None,
    online: PathLike | Sequence[PathLike],
    lab: PathLike | Sequence[PathLike],
    spectra: PathLike | Sequence[PathLike] = (),
    exclusions: PathLike | Sequence[PathLike] = (),
) -> RunFiles:
    """`exclusions` add to those of a run folder."""

    def paths(given: PathLike | Sequence[PathLike]) -> list[Path]:
        return [Path(given)] if isinstance(given, str | os.PathLike) else [Path(p) for p in given]

    if run is not None and not online and not lab and not spectra:
        own = run_folder(Path(run))
        return replace(own, exclusions=[*own.exclusions, *paths(exclusions)])
    if run is not None or not (online or spectra):
        raise InputError(
            "give either a run folder (--run) or files (--online, and any --lab or --spectra)"
        )
    return RunFiles(paths(online), paths(lab), spectra=paths(spectra), exclusions=paths(exclusions))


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
    reading = file_settings(setup.config.files, files, tuning)
    lab_delay, start = lab_delay or reading.lab_delay, start or reading.start
    try:
        delay = None if lab_delay is None else units.milliseconds(lab_delay)
    except ValueError as error:
        raise InputError(str(error), "lab delay") from None
    started_at = None if start is None else times.parse(str(start), service.zone, "start")
    to = Destination(started_at, reactor=setup.name)
    calibrated = [
        Calibrated(name, signal.spectrum or name, signal.calibration, signal.outlier_limit)
        for name, signal in setup.config.signals.items()
        if signal.calibration
    ]
    reader = RunReader(setup.model, _wanted_signals(setup), reading, service.zone, to, calibrated)
    recording = reader.read(files, delay)
    present = _signals_present(setup, recording) if described is None else setup.config.signals
    settings = settle(setup.model, present, setup.config, files.tuning, tuning)
    for name, spec in settings.model.spec.inputs.items():
        if spec.default is None and name not in settings.signals and described is None:
            raise InputError(
                f"the online data have no column {name!r}, and the model needs it. "
                f"If it was constant, say so, as in --set inputs.{name}=0"
            )
    unused = [name for name in recording.series if name not in settings.conditioner.signals]
    notes = reader.notes + [f"ignored {name!r}, as the ready gas rates are used" for name in unused]
    idle = {own.signal for own in recording.exclusions} - {*settings.conditioner.excludable}
    notes += [
        f"excluding {name!r} has no effect, as the run does not use it" for name in sorted(idle)
    ]
    return PastRun(settings, recording, notes, reader.started_at)


def file_settings(settings: FileSettings, files: RunFiles, tuning: Tuning) -> FileSettings:
    """The configuration's, then those of `run.toml`, then those of `--set`."""
    for layer in (files.tuning, tuning):
        if isinstance(layer, FileTuning):
            settings = settings.overlaid(layer.files)
    return settings


def _wanted_signals(setup: ReactorSetup) -> dict[str, Wanted]:
    wanted = {}
    for name, unit in signal_units(setup.model).items():
        signal = setup.config.signals.get(name, SignalConfig())
        channel = setup.model.spec.online.get(name)
        if signal.value is None:
            wanted[name] = Wanted(
                signal.column or name,
                signal.unit or (signal.calibration and signal.calibration.unit) or unit,
                signal.unit is not None or signal.offset != 0,
                signal.scale,
                channel.molar_mass if channel else None,
            )
    return wanted


def _signals_present(setup: ReactorSetup, recording: Recording) -> dict[str, SignalConfig]:
    signals = {name: SignalConfig() for name in recording.series}
    plain, configured = conversions(setup.model, {}), conversions(setup.model, setup.config.signals)
    for name, signal in setup.config.signals.items():
        if name in signals or signal.value is not None:
            signals[name] = signal
        elif signal.column:
            raise InputError(
                f"no online file has values in a column {signal.column!r}", f"signals.{name}"
            )
        converts = (configured[name].gain, configured[name].offset) != (
            plain[name].gain,
            plain[name].offset,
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
