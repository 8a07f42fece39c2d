"""What a run's settings were made from, so that it can outlast a changed configuration."""

import json
from collections.abc import Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any

from brothsense.config.loading import ReactorSetup
from brothsense.config.reactor import ReactorConfig
from brothsense.documents import merge
from brothsense.engine.settings import RunSettings, Tuning
from brothsense.errors import InputError
from brothsense.opcua.settings import OpcUaSettings
from brothsense.store.runs import Frozen, Run

# The rest, such as the server's address and the alarms, follows the configuration at each start.
_WIRING = ("clock", "signals", "spectra")
_FROZEN_KEYS = {*Tuning.model_fields, *_WIRING}
_ANY_SERVER = OpcUaSettings(url="opc.tcp://127.0.0.1:4840")  # never used; nodes need one


def freeze(setup: ReactorSetup, *changes: Tuning) -> Frozen:
    made_from = {
        "config": _frozen_part(setup.config),
        "changes": [
            change.model_dump(include=set(Tuning.model_fields), exclude_defaults=True)
            for change in changes
        ],
    }
    return Frozen(setup.settings(*changes), json.dumps(made_from))


def setup_of(run: Run | None, present: ReactorSetup) -> ReactorSetup:
    """The reactor as the run knows it."""
    if run is None:
        return present
    frozen, _ = _parse(run.made_from)
    config = present.config.replace(**{key: getattr(frozen, key) for key in _FROZEN_KEYS})
    return ReactorSetup(present.name, config, run.settings.model)


def choices(run: Run) -> dict[str, Any]:
    """All that the configuration, the run's start and its retunings chose, as one tuning."""
    return _choices(run.made_from)


def _choices(made_from: str) -> dict[str, Any]:
    config, changes = _parse(made_from)
    return reduce(merge, (layer.choices() for layer in (config, *changes)))


def follows_source(run: Run) -> bool:
    return _parse(run.made_from)[0].clock == "source"


def is_wired_alike(one: ReactorSetup, other: ReactorSetup) -> bool:
    return one.model.text == other.model.text and all(
        getattr(one.config, key) == getattr(other.config, key) for key in _WIRING
    )


def differences(run: Run, present: ReactorSetup) -> list[str]:
    """The keys in which the configuration has come to differ from the run's."""
    model, frozen = run.settings.model, _parse(run.made_from)[0]
    is_same_model = (model.text, model.regressions) == (
        present.model.text,
        present.model.regressions,
    )
    if present.config.diagnosis is run.settings.diagnosis and frozen.diagnosis is None:
        frozen = frozen.replace(diagnosis=run.settings.diagnosis)  # stating it changes nothing
    keys = list(_differing(_frozen_part(frozen), _frozen_part(present.config)))
    return keys if is_same_model else ["model", *keys]


def retuned(run: Run, present: ReactorSetup, change: Tuning, adopt: bool) -> Frozen:
    """With `adopt`, the present configuration goes beneath the changes made for this run."""
    before = setup_of(run, present)
    frozen = freeze(present if adopt else before, *_parse(run.made_from)[1], change)
    if not any("diagnosis" in _choices(own) for own in (run.made_from, frozen.made_from)):
        # A run from before this key existed goes on without diagnosis, whatever the default.
        frozen = frozen._replace(settings=frozen.settings.replace(diagnosis=run.settings.diagnosis))
    _check_journal_fits(run.settings, frozen.settings)
    if adopt:
        _check_readings_fit(before.config, present.config)
    return frozen


def _check_journal_fits(old: RunSettings, new: RunSettings) -> None:
    """What is recorded must keep its meaning."""
    if new.cycle_ms != old.cycle_ms:
        raise InputError(f"cannot change in a run; it is {old.cycle_ms / 1000:g} s", "cycle")
    for section in ("states", "lab", "inputs", "online"):
        now = getattr(new.model.spec, section)
        for name, was in getattr(old.model.spec, section).items():
            if name in now and now[name].unit != was.unit:
                raise InputError(f"must keep its unit, {was.unit}", f"{section}.{name}")
            if name not in now and section in ("states", "lab"):
                raise InputError("cannot be removed in a run", f"{section}.{name}")
    for name in old.model.spec.phases.keys() - new.model.spec.phases.keys():
        raise InputError("cannot be removed in a run", f"phases.{name}")
    for name in old.model.settable.keys() - new.model.settable.keys():
        raise InputError("must stay settable in a run", f"parameters.{name}")
    if new.model.volume != old.model.volume:
        raise InputError("must keep the state that is its volume", "model")


def _check_readings_fit(old: ReactorConfig, new: ReactorConfig) -> None:
    for name in old.nodes.keys() & new.nodes.keys():
        was, now = old.signals[name], new.signals[name]
        has_moved = (was.node, was.index) != (now.node, now.index)
        meaning = ("unit", "scale", "offset", "kind")
        if has_moved and any(getattr(was, key) != getattr(now, key) for key in meaning):
            raise InputError(
                "has both another node and another unit, scale or kind, so its readings so far "
                "would be misread. Change one of the two, or end the run",
                f"signals.{name}",
            )


def _frozen_part(config: ReactorConfig) -> dict[str, Any]:
    return config.model_dump(include=_FROZEN_KEYS)


@lru_cache(maxsize=256)
def _parse(made_from: str) -> tuple[ReactorConfig, list[Tuning]]:
    document = json.loads(made_from)
    config = ReactorConfig(model="", opcua=_ANY_SERVER, **document["config"])
    return config, [Tuning(**change) for change in document["changes"]]


def _differing(one: Mapping[str, Any], other: Mapping[str, Any]) -> Iterator[str]:
    for key in sorted({*one, *other}):
        a, b = one.get(key), other.get(key)
        if isinstance(a, dict) and isinstance(b, dict):
            yield from (f"{key}.{inner}" for inner in _differing(a, b))
        elif a != b:
            yield key
