"""Finding a model file, reading it, and laying a reactor's or a run's own values over it."""

import json
import os
import re
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from brothsense.documents import Table, merge, parse_toml, read_text, validate
from brothsense.errors import InputError, unknown, wrong_type
from brothsense.models.model import Model
from brothsense.models.text.learned import with_learned_factors
from brothsense.models.text.phases import with_switched_inputs
from brothsense.models.text.regression import Regression
from brothsense.models.text.schema import ModelFile

_CATALOGUE = Path(__file__).parents[1] / "catalogue"
# What a bare number means in each section of the overrides.
_MAIN_KEYS = {
    "states": "initial",
    "parameters": "value",
    "inputs": "default",
    "online": "sd",
    "lab": "sd",
}
# Far beyond any real model, and short of what would keep the parser or the compiler busy for long.
_MOST_MODEL_BYTES, _MOST_REGRESSION_BYTES = 500_000, 10_000_000
_MOST_OPERATIONS = 3000
_MOST_CHANNELS = 100
_LONGEST_LINE = 10_000
_MOST_KEY_PARTS = 20  # TOML's parser takes the square of their number
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\]|\\.)*+"|'[^']*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"[ \t]*+\[{{0,2}}(?:{_KEY_PART}\.){{{_MOST_KEY_PARTS}}}")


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
    if not isinstance(model, str | os.PathLike):
        raise wrong_type(model, "a model's name or its file", "model")
    if isinstance(model, str) and model in catalogue():
        return _read_model(_CATALOGUE / f"{model}.toml", f"model {model}")
    path = Path(model)
    if not path.suffix and not path.exists():
        raise InputError(unknown("model", path.name, catalogue()) + " (or give a file's path)")
    return _read_model(path, str(path))


def _read_model(path: Path, source: str) -> Model:
    """The regressions that it names are read too, from beside it."""
    text = _read_within(path, _MOST_MODEL_BYTES)
    online = _parse_within_limits(text, source).get("online")
    if not isinstance(online, dict) or len(online) > _MOST_CHANNELS:
        online = {}  # for `parse_model` to refuse
    learned = {
        name: {"regression": _read_regression(path.parent / channel["regression"]).model_dump()}
        for name, channel in online.items()
        if isinstance(channel, dict) and isinstance(channel.get("regression"), str)
    }
    return parse_model(text, source, Overrides(online=learned))


def read_document(path: Path) -> dict[str, Any]:
    """Any TOML file, within the limits of a model's."""
    return _parse_within_limits(_read_within(path, _MOST_MODEL_BYTES), str(path))


def _read_within(path: Path, most_bytes: int) -> str:
    """A device or a pipe might never end."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot be read: {cause}", str(path)) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError("cannot be read: it is not an ordinary file", str(path))
    if status.st_size > most_bytes:
        raise InputError(f"is larger than the limit of {most_bytes / 1e6:g} MB", str(path))
    return read_text(path)


def _parse_within_limits(text: str, source: str) -> dict[str, Any]:
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} is longer than {_LONGEST_LINE} characters", source)
        if _DEEP_KEY.match(line):
            raise InputError(f"line {number} has a key of over {_MOST_KEY_PARTS} parts", source)
    return parse_toml(text, source)


def _read_regression(path: Path) -> Regression:
    text = _read_within(path, _MOST_REGRESSION_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}", str(path)) from None
    return validate(Regression, document, str(path))


def parse_model(text: str, source: str = "model", overrides: Overrides | None = None) -> Model:
    document = _parse_within_limits(text, source)
    if overrides:
        document = _override(document, overrides.as_tables(), source)
    spec = with_learned_factors(validate(ModelFile, document, source), source)
    model = Model(text, source, with_switched_inputs(spec, source))
    formulas = [*model.expressions.values(), *model.spec.derivatives.values()]
    formulas += [
        channel.expr for channel in (*model.spec.online.values(), *model.spec.lab.values())
    ]
    formulas += [f for regression in model.regressions.values() for f in regression.formulas]
    formulas += [f for r in model.spec.reactions.values() for f in (r.per, *r.yields.values())]
    if (count := sum(formula.operations for formula in formulas)) > _MOST_OPERATIONS:
        raise InputError(
            f"its formulas have {count} operations, over the limit of {_MOST_OPERATIONS}; name "
            "what they repeat under [expressions]",
            source,
        )
    return model


def _override(document: dict[str, Any], tables: Mapping[str, Any], source: str) -> dict[str, Any]:
    for section, changes in tables.items():
        existing = document.get(section, {})
        for name in changes:
            if name not in existing:
                raise InputError(f"{section}.{name}: {unknown('name', name, existing)}", source)
            if not isinstance(existing[name], dict):
                existing[name] = {_MAIN_KEYS[section]: existing[name]}
    return merge(document, tables)
