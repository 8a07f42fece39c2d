"""Finding a model file, reading it, and laying a reactor's or a run's own values over it."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from brothsense.documents import Table, merge, parse_toml, read_text, validate
from brothsense.errors import InputError, unknown
from brothsense.models.model import Model
from brothsense.models.regression import Regression
from brothsense.models.schema import ModelFile

_CATALOGUE = Path(__file__).parent / "catalogue"
# What a bare number means in each section of the overrides.
_MAIN_KEYS = {
    "states": "initial",
    "parameters": "value",
    "inputs": "default",
    "online": "sd",
    "lab": "sd",
}


class Overrides(Table):
    """Changes to a model's numbers. They are checked when laid over the model."""

    initial: dict[str, Any] = Field(default_factory=dict)
    states: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, Any] = Field(default_factory=dict)
    inputs: dict[str, Any] = Field(default_factory=dict)
    online: dict[str, Any] = Field(default_factory=dict)
    lab: dict[str, Any] = Field(default_factory=dict)

    def as_tables(self) -> dict[str, Any]:
        """In the long form of a model file, so that two sets of overrides can be merged."""
        tables: dict[str, Any] = {}
        for section, given in [
            *((s, getattr(self, s)) for s in _MAIN_KEYS),
            ("states", self.initial),
        ]:
            for name, change in given.items():
                table = change if isinstance(change, dict) else {_MAIN_KEYS[section]: change}
                tables = merge(tables, {section: {name: table}})
        return tables


def catalogue() -> list[str]:
    return sorted(path.stem for path in _CATALOGUE.glob("*.toml"))


def load_model(model: str | os.PathLike[str]) -> Model:
    """Read a model, given its name in the catalogue or the path of its file."""
    if isinstance(model, str) and model in catalogue():
        return _read_model(_CATALOGUE / f"{model}.toml", f"model {model}")
    path = Path(model)
    if not path.suffix and not path.exists():
        raise InputError(unknown("model", path.name, catalogue()) + " (or give a file's path)")
    return _read_model(path, str(path))


def _read_model(path: Path, source: str) -> Model:
    """The regressions that it names are read too, from beside it."""
    text = read_text(path)
    online = parse_toml(text, source).get("online")
    learned = {
        name: {"regression": _read_regression(path.parent / channel["regression"]).model_dump()}
        for name, channel in (online.items() if isinstance(online, dict) else ())
        if isinstance(channel, dict) and isinstance(channel.get("regression"), str)
    }
    return parse_model(text, source, Overrides(online=learned))


def _read_regression(path: Path) -> Regression:
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}", str(path)) from None
    return validate(Regression, document, str(path))


def parse_model(text: str, source: str = "model", overrides: Overrides | None = None) -> Model:
    document = parse_toml(text, source)
    if overrides:
        document = _override(document, overrides.as_tables(), source)
    return Model(text, source, validate(ModelFile, document, source))


def _override(document: dict[str, Any], tables: Mapping[str, Any], source: str) -> dict[str, Any]:
    for section, changes in tables.items():
        existing = document.get(section, {})
        for name in changes:
            if name not in existing:
                raise InputError(f"{section}.{name}: {unknown('name', name, existing)}", source)
            if not isinstance(existing[name], dict):
                existing[name] = {_MAIN_KEYS[section]: existing[name]}
    return merge(document, tables)
