"""Reading a configuration, together with the model files it names."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

from pydantic import AfterValidator, Field

from brothsense.config.calibrations import subtables, with_calibrations
from brothsense.config.reactor import ReactorConfig
from brothsense.config.secrets import reveal
from brothsense.config.service import ServiceConfig
from brothsense.documents import Table, parse_toml, read_text, validate
from brothsense.engine.settings import RunSettings, Tuning, settle
from brothsense.errors import InputError, unknown
from brothsense.models.model import Model
from brothsense.models.text.loading import catalogue, load_model
from brothsense.opcua.settings import Access, Secured
from brothsense.signals.bias import with_biases


def _checked_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise ValueError("a reactor's name has up to 64 letters, digits, '.', '-' and '_'")
    return name


class ConfigFile(Table):
    service: ServiceConfig = ServiceConfig()
    reactors: dict[Annotated[str, AfterValidator(_checked_name)], ReactorConfig] = Field(
        min_length=1
    )


@dataclass(frozen=True)
class ReactorSetup:
    """A reactor's configuration, checked against its model."""

    name: str
    config: ReactorConfig
    model: Model

    def settings(self, *tunings: Tuning) -> RunSettings:
        return settle(self.model, self.config.signals, self.config, *tunings)


@dataclass(frozen=True)
class Config:
    service: ServiceConfig
    reactors: dict[str, ReactorSetup]
    folder: Path  # what relative paths start from

    @property
    def database_url(self) -> str:
        """With its secrets filled in."""
        return reveal(
            self.service.database, self.folder, "service.database", lambda s: quote(s, safe="")
        )

    def access(self, setup: ReactorSetup) -> Access:
        table, settings = f"reactors.{setup.name}.opcua", setup.config.opcua
        if settings is None:
            raise InputError("is missing", table)
        return Access(settings, self.folder, self.password(settings, table))

    def password(self, settings: Secured, table: str) -> str | None:
        return settings.password and reveal(settings.password, self.folder, f"{table}.password")

    def only_reactor(self, name: str | None) -> ReactorSetup:
        """The reactor of that name, which may be left out if there is just one."""
        return self.reactors[_only(self.reactors, name)]


def load_config(path: str | os.PathLike[str]) -> Config:
    path = Path(path)
    return build_config(parse_toml(read_text(path), str(path)), str(path), path.resolve().parent)


def load_with_model(
    path: Path, reactor: str | None, model: Model, *, only_files: bool = False
) -> tuple[ReactorSetup, ServiceConfig]:
    """One reactor with another model, for past runs. The model that it names need not exist.

    With `only_files`, neither need its calibrations.
    """
    source, document = str(path), parse_toml(read_text(path), str(path))
    tables = subtables(document, "reactors") or validate(ConfigFile, document, source).reactors
    name = _only(tables, reactor)
    table = {k: v for k, v in dict(tables[name]).items() if k == "files" or not only_files}
    document |= {"reactors": {name: table | {"model": model.source}}}
    file = validate(ConfigFile, with_calibrations(document, source, path.resolve().parent), source)
    config = file.reactors[name]
    try:
        settle(model, config.signals)  # `with_biases` takes the signals to be the model's
        setup = ReactorSetup(name, config, with_biases(model, config.signals))
        setup.settings()
    except InputError as error:
        raise InputError(f"reactors.{name} does not suit {model.source}: {error}", source) from None
    return setup, file.service


def _only(reactors: Collection[str], name: str | None) -> str:
    if name is None and len(reactors) > 1:
        raise InputError(f"say which of {', '.join(reactors)} is meant", "reactor")
    if name is not None and name not in reactors:
        raise InputError(unknown("reactor", name, reactors), "reactor")
    return name or next(iter(reactors))


def load_file_settings(path: Path) -> Config:
    """Only what files are read by, so that the calibrations it names need not exist yet."""
    document = parse_toml(read_text(path), str(path))
    reactors = {
        name: {key: table[key] for key in ("model", "files") if key in table}
        for name, table in subtables(document, "reactors").items()
    }
    return build_config(document | {"reactors": reactors}, str(path), path.resolve().parent)


def build_config(document: dict[str, Any], source: str, folder: Path) -> Config:
    file = validate(ConfigFile, with_calibrations(document, source, folder), source)
    reactors = {}
    for name, reactor in file.reactors.items():
        try:
            model = load_model(
                reactor.model if reactor.model in catalogue() else folder / reactor.model
            )
        except InputError as error:
            raise InputError(f"reactors.{name}.model: {error}", source) from None
        try:
            reactors[name] = ReactorSetup(name, reactor, with_biases(model, reactor.signals))
            settings = reactors[name].settings()
            _check_write_back(reactor, settings.model)
            _check_phase_tag(reactor, settings.model)
            reactor.alarms.check(settings.model, settings.conditioner.signals)
        except InputError as error:
            raise InputError(f"reactors.{name}: {error}", source) from None
    _refuse_shared_nodes(file, source)
    return Config(file.service, reactors, folder)


def _check_phase_tag(reactor: ReactorConfig, model: Model) -> None:
    if reactor.phase_tag is None:
        return
    if not model.spec.phases:
        raise InputError("the model has no [phases]", "phase_tag")
    for name in reactor.phase_tag.phases.keys() - model.spec.phases.keys():
        raise InputError(unknown("phase", name, model.spec.phases), "phase_tag.phases")


def _check_write_back(reactor: ReactorConfig, model: Model) -> None:
    known = [q.name + suffix for q in model.quantities for suffix in ("", "_lo", "_hi")]
    for name in reactor.write_back.values if reactor.write_back else ():
        if name not in known:
            raise InputError(unknown("estimate", name, known), "write_back.values")


def _refuse_shared_nodes(file: ConfigFile, source: str) -> None:
    """An estimate written over a measurement would be read back as its own evidence."""
    plants = {name: (r.opcua.url, r) for name, r in file.reactors.items() if r.opcua}
    used = {(url, node) for url, reactor in plants.values() for node in reactor.tags.values()}
    for name, (url, reactor) in plants.items():
        for node in reactor.write_back.nodes if reactor.write_back else ():
            if (url, node) in used:
                raise InputError(
                    f"reactors.{name}.write_back: {node} is already read or written", source
                )
            used.add((url, node))
