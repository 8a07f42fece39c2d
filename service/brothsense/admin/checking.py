"""All that can be checked of a model, or of a configuration before it is served."""

import asyncio
from collections.abc import Iterator
from pathlib import Path

from brothsense.config.loading import load_config
from brothsense.documents import parse_toml, read_text
from brothsense.engine.doubts import NOISELESS
from brothsense.engine.settings import settle
from brothsense.live.checking import Finding, check_all
from brothsense.models.dimensions import dimension_of
from brothsense.models.model import Model
from brothsense.models.roles import state_roles, unclear_role
from brothsense.models.text.loading import catalogue, load_model
from brothsense.models.unit_check import unit_warnings
from brothsense.offline.observability.structure import unmeasured_parameters

_UNMEASURED = "is adapted, but no signal or lab value depends on it; it will not be learned"
_OF_A_MODEL = {"states", "derivatives"}


def check_file(path: Path) -> list[Finding]:
    """A configuration, a model file, or the name of a model in the catalogue."""
    if str(path) in catalogue() and not path.is_file():
        return check_model(load_model(str(path)))
    keys = parse_toml(read_text(path), str(path)).keys()
    if keys & _OF_A_MODEL and "reactors" not in keys:
        return check_model(load_model(path))
    return check_configuration(path)


def check_model(model: Model) -> list[Finding]:
    settings, spec = settle(model, {}), model.spec
    findings = [Finding("model", "ok", f"{model.name}, estimated by {settings.estimator}")]
    if spec.phases:
        findings.append(Finding("phases", "ok", ", ".join(spec.phases)))
    if model.settable:
        findings.append(Finding("settable", "ok", ", ".join(model.settable)))
    for role in ("concentration", "amount", "other") if model.volume else ():
        if names := [n for n, own in state_roles(model).items() if own == (role, ())]:
            findings.append(Finding(f"role {role}", "ok", ", ".join(names)))
    if not unit_warnings(model):
        findings.append(Finding("units", "ok", _checked_units(model)))
    unmeasured = unmeasured_parameters(model, [*spec.online, *model.signal_inputs])
    return [*findings, *_warnings(model), *(Finding(n, "warning", _UNMEASURED) for n in unmeasured)]


def check_configuration(path: Path) -> list[Finding]:
    config = load_config(path)

    async def collect() -> list[Finding]:
        return [finding async for finding in check_all(config)]

    findings = asyncio.run(collect())
    for setup in config.reactors.values():
        model = setup.settings().model
        unmeasured = unmeasured_parameters(model, setup.config.signals)
        for own in (*_warnings(model), *(Finding(n, "warning", _UNMEASURED) for n in unmeasured)):
            findings.append(own._replace(subject=f"{setup.name} {own.subject}"))
    return findings


def _warnings(model: Model) -> Iterator[Finding]:
    for key, text in unit_warnings(model):
        yield Finding(key, "warning", text)
    for section in ("online", "lab"):
        for name, channel in getattr(model.spec, section).items():
            if not any(channel.sd):
                yield Finding(f"{section}.{name}.sd", "warning", NOISELESS)
    for name, own in state_roles(model).items():
        if own.might_be:
            text = f"events will leave it as it is, as {unclear_role(model, name)}"
            yield Finding(f"states.{name}", "warning", text)


def _checked_units(model: Model) -> str:
    spec = model.spec
    named = {**spec.states, **spec.parameters, **model.signal_inputs, **model.settable}
    if unread := [name for name, own in named.items() if dimension_of(own.unit) is None]:
        return f"no misfit, but terms with {', '.join(unread)} were not checked: no known unit"
    return "no misfit"
