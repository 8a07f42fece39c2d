"""Everything besides the journal that a run's estimates depend on."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field, StrictFloat

from brothsense import units
from brothsense.arrays import Floats, Ints
from brothsense.documents import Table, merge
from brothsense.engine.samples import sample_volume
from brothsense.errors import InputError, unknown
from brothsense.estimators.registry import METHODS, check_needs, check_options
from brothsense.models.model import Model
from brothsense.models.text.loading import Overrides, parse_model
from brothsense.signals.conditioner import Conditioner
from brothsense.signals.settings import SignalSettings
from brothsense.units import Duration

_SHORTEST_CYCLE_MS = 100


class RunSettings(Table):
    """Frozen when a run starts, model text included, so that no later edit alters the run."""

    model_text: str
    model_source: str
    overrides: Overrides
    estimator: str
    options: dict[str, Any]
    cycle_ms: int
    seed: int
    signals: dict[str, SignalSettings]
    diagnosis: bool = False  # runs that were stored without this key go on as they were
    sample_volume: float = 0.0  # of each sample that states none

    @cached_property
    def model(self) -> Model:
        return parse_model(self.model_text, self.model_source, self.overrides)

    @cached_property
    def conditioner(self) -> Conditioner:
        return Conditioner(self.model, self.signals)

    def hours(self, cycles: Ints) -> Floats:
        """When cycles end, from the run's start."""
        return cycles * self.cycle_ms / units.MS_PER_HOUR

    def cycle_of(self, time: int) -> int:
        """The cycle that takes in what happened at `time`: the first to end then or later."""
        return max(-(-time // self.cycle_ms), 0)


class Tuning(Overrides):
    """The choices a reactor, a run or a replay can make. What is left out comes from the model."""

    estimator: str | None = None
    options: dict[str, dict[str, Any]] = Field(default_factory=dict)  # by estimator
    particles: int | None = None  # short for options.pf.particles
    cycle: Duration | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    adapt: list[str] | None = None
    parameter_set: str | None = None
    diagnosis: bool | None = None
    sample_volume: StrictFloat | str | None = None

    def choices(self) -> dict[str, Any]:
        """What was chosen, in a form in which later choices can be merged over it."""
        keys = ("estimator", "options", "cycle", "seed", "adapt", "parameter_set", "diagnosis")
        chosen = {key: getattr(self, key) for key in (*keys, "sample_volume")}
        given = {key: value for key, value in chosen.items() if value is not None}
        particles = (
            {"options": {"pf": {"particles": self.particles}}} if self.particles is not None else {}
        )
        return merge(given | self.as_tables(), particles)


def settle(model: Model, signals: Mapping[str, SignalSettings], *tunings: Tuning) -> RunSettings:
    """The settings for a run, all checked. Later tunings win over earlier ones."""
    choices: dict[str, Any] = {"options": model.spec.options}
    for layer in tunings:
        choices = merge(choices, layer.choices())
    tuning = Tuning(**choices)
    estimator = tuning.estimator or model.spec.estimator
    for name, given in tuning.options.items():
        if name not in METHODS:
            raise InputError(unknown("estimator", name, METHODS), "options")
        check_options(name, given)
    cycle_ms = units.milliseconds(tuning.cycle or model.spec.cycle)
    if cycle_ms < _SHORTEST_CYCLE_MS:
        raise InputError(f"must be at least {_SHORTEST_CYCLE_MS} ms", "cycle")
    options = check_options(estimator, tuning.options.get(estimator, {}))
    changes = merge(_underlay(model, tuning.parameter_set), tuning.as_tables())
    adapt = tuning.adapt if METHODS[estimator].adapts else tuning.adapt or []
    settings = RunSettings(
        model_text=model.text,
        model_source=model.source,
        overrides=Overrides(**merge(changes, _adaptation(model, adapt))),
        estimator=estimator,
        options=options.model_dump(),
        cycle_ms=cycle_ms,
        seed=tuning.seed or 0,
        signals={name: signal.frozen() for name, signal in signals.items()},
        diagnosis=tuning.diagnosis is not False,
    )
    if tuning.sample_volume is not None:
        volume = sample_volume(settings.model, tuning.sample_volume, "sample_volume")
        settings = settings.replace(sample_volume=volume)
    _ = settings.conditioner  # checks the overrides and the signals
    check_needs(estimator, settings.model, settings.options)
    return settings


def _underlay(model: Model, parameter_set: str | None) -> dict[str, Any]:
    """What the model's text only names: its regressions, and the chosen set's values."""
    sets = model.spec.parameter_sets
    if parameter_set is not None and parameter_set not in sets:
        raise InputError(unknown("parameter set", parameter_set, sets), "parameter_set")
    return Overrides(
        parameters={} if parameter_set is None else sets[parameter_set],
        online={name: {"regression": r.model_dump()} for name, r in model.regressions.items()},
    ).as_tables()


def _adaptation(model: Model, adapt: list[str] | None) -> dict[str, Any]:
    if adapt is None:
        return {}
    for name in adapt:
        if name not in model.spec.parameters:
            raise InputError(model.not_a_parameter(name), "adapt")
    return {"parameters": {name: {"adapt": name in adapt} for name in {*adapt, *model.adapted}}}
