"""The page of all settings.

Keys, types and defaults come from the classes that read them. A key's meaning is its row on the
page about its topic, so that it is written once, and a key that no page explains is an error.
"""

import json
import math
import posixpath
import re
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from brothsense.config.loading import ConfigFile
from brothsense.documents import Table
from brothsense.engine.settings import Tuning
from brothsense.estimators.registry import METHODS
from brothsense.files.runs.folder import RunFile
from brothsense.models.building.description import Description
from brothsense.models.text.noise import Noise
from brothsense.models.text.schema import ModelFile
from brothsense.units import Duration
from tests.manual.reference.markdown import DOCS, either, page, rows_in, sections, sentence, table

INTRODUCTION = """\
Every key that brothsense reads from a file. `NAME` stands for a name of your choice. A *duration*
is a number and a unit, such as `"5 min"`. A [noise level](models.md#noise-levels) is a standard
deviation, such as `"0.1 + 3%"`. Each table names the page that explains it, with examples."""

# By a table's path, where its keys are explained: pages or their sections, the best first.
# A table that is not listed is explained with the table that holds it.
CONFIGURATION = {
    "": "configuration.md",
    "service": "configuration.md#service",
    "service.tls": "../how-to/access.md#tls-and-proxies",
    "service.opcua_server": "opcua.md#serviceopcua_server",
    "reactors.NAME": "configuration.md#reactorsname configuration.md#tuning",
    "reactors.NAME.opcua": "opcua.md#reactorsnameopcua",
    "reactors.NAME.files": "file-settings.md#rows-and-columns file-settings.md",
    "reactors.NAME.files.analytes.NAME": "file-settings.md#analytes",
    "reactors.NAME.alarms": "../how-to/alarms.md#settings",
    "reactors.NAME.alarms.limits": "../how-to/alarms.md#limits",
    "reactors.NAME.alarms.webhook": "../how-to/alarms.md#the-webhook",
    "reactors.NAME.signals.NAME": "signals.md ../how-to/spectra.md#live",
    "reactors.NAME.signals.NAME.gate": "../how-to/shared-analysers.md",
    "reactors.NAME.spectra.NAME": "../how-to/spectra.md#sharing-a-spectrum",
    "reactors.NAME.run_tag": "opcua.md#runs-from-a-tag",
    "reactors.NAME.phase_tag": "events.md#phases-from-a-tag",
    "reactors.NAME.write_back": "opcua.md#reactorsnamewrite_back",
}
MODEL = {
    "": "models.md#keys",
    "states.NAME": "models.md#states models.md#keys",
    "parameters.NAME": "models.md#parameters models.md#keys",
    "inputs.NAME": "models.md#inputs ../explanation/measured-inputs.md#keys models.md#keys",
    "phases.NAME": "events.md#phases",
    "expressions.NAME": "models.md#expressions models.md#keys",
    "learned.NAME": "../how-to/learning.md#what-is-learned",
    "reactions.NAME": "models.md#reactions",
    "online.NAME": "models.md#online-and-lab-channels models.md#keys",
    "lab.NAME": "models.md#online-and-lab-channels models.md#keys",
}
# The user gives a file's name or a few words here, and the program makes a table of it.
GIVEN_AS_TEXT = {"Calibration": "file name", "Regression": "file name", "Species": "compound"}
KINDS = {bool: "true or false", int: "whole number", float: "number", Noise: "noise level"}


@dataclass
class Key:
    name: str
    takes: str
    default: str  # as TOML, "required", or empty if the class has none
    row: dict[str, str]  # on the page that explains it
    page: str


def _takes(annotation):
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return ["duration"] if get_args(Duration)[1] in arguments else _takes(arguments[0])
    if origin in (Union, UnionType):
        return [word for own in arguments if own is not type(None) for word in _takes(own)]
    if origin is Literal:
        return [f"`{json.dumps(own)}`" for own in arguments]
    if origin in (list, tuple):
        return ["list"]
    if origin is dict or _is_table(annotation):
        return ["table"]
    return [GIVEN_AS_TEXT.get(annotation.__name__) or KINDS.get(annotation, "text")]


def _is_table(kind):
    return isinstance(kind, type) and issubclass(kind, Table) and kind.__name__ not in GIVEN_AS_TEXT


def _tables_in(annotation, path):
    if _is_table(annotation):
        yield path, annotation
    for own in get_args(annotation):
        yield from _tables_in(own, f"{path}.NAME" if get_origin(annotation) is dict else path)


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Noise):
        terms = [f"{value.absolute:g}" * bool(value.absolute)]
        terms += [f"{100 * value.relative:g}%" * bool(value.relative)]
        value = " + ".join(filter(None, terms)) or 0
    if isinstance(value, float):
        return f"{value:g}" * math.isfinite(value)
    return json.dumps(value) if isinstance(value, int | str) and value != "" else ""


def _explanation(key, places):
    """Its row in a table, or else a section that mentions it."""
    texts = []
    for place in places.split():
        name, _, heading = place.partition("#")
        found = sections(DOCS / "reference" / name)
        texts += [(name, own) for own in ([found[heading]] if heading else found.values())]
    named = re.compile(rf"`\[?{key}(?:\.[^`]*)?\]?`")
    for name, text in texts:
        for row in rows_in(text):
            if named.search(next(iter(row.values()))):
                return row, name
    if not any(named.search(text) for _, text in texts):
        raise LookupError(f"The key {key!r} needs a row in docs/reference/{places.split()[0]}")
    return {}, ""


def _keys(kind, places, without=()):
    return [
        Key(
            name,
            either(_takes(own.rebuild_annotation())),
            _default(own),
            *_explanation(name, places),
        )
        for name, own in kind.model_fields.items()
        if name not in without
    ]


def _tables(kind, explained, path="", places="", above=()):
    places = explained.get(path, places)
    if any(issubclass(own, kind) for own in above):  # it takes the keys of a table above it
        return
    yield path, places, _keys(kind, places)
    for name, field in kind.model_fields.items():
        for inner, own in dict(_tables_in(field.annotation, f"{path}.{name}".strip("."))).items():
            yield from _tables(own, explained, inner, places, (*above, kind))


def documents():
    """By the kind of file, its tables: their paths, where they are explained, and their keys."""
    options, folder = "estimators.md#options", "../how-to/replay.md#runtoml"
    return {
        "Configuration": list(_tables(ConfigFile, CONFIGURATION)),
        "Model file": list(_tables(ModelFile, MODEL)),
        "Options of the estimators": [
            (f"options.{name}", options, _keys(method.options, options))
            for name, method in METHODS.items()
            if method.options.model_fields
        ],
        "A run's `run.toml`": [("", folder, _keys(RunFile, folder, Tuning.model_fields))],
        "Description for `brothsense new`": list(
            _tables(Description, {"": "../how-to/learning.md#new"})
        ),
    }


def _meaning(key):
    def from_here(link):
        target = posixpath.join(posixpath.dirname(key.page), link[1]) if link[1] else key.page
        return "](" + posixpath.relpath(posixpath.join("/reference", target), "/reference")

    text = re.sub(r"\]\(([^)#]*)", from_here, ["", *key.row.values()][-1])
    return sentence(text[:1].upper() + text[1:])


def _section(path, places, keys):
    place = places.split()[0]
    title = (DOCS / "reference" / place.partition("#")[0]).read_text("utf-8").splitlines()[0][2:]
    rows = [
        (
            f"`{key.name}`",
            key.takes,
            _shown_default(key),
            _meaning(key) or f"See [{title}]({place}).",
        )
        for key in keys
    ]
    return [
        path and f"### `[{path}]`",
        f"Explained in [{title}]({place}).",
        table(["key", "takes", "default", "meaning"], rows),
    ]


def _shown_default(key):
    """Where the class has no default, the page may say what happens without the key."""
    if not key.default:
        return key.row.get("default", "")
    return key.default if key.default == "required" else f"`{key.default}`"


def text():
    blocks = []
    for title, tables in documents().items():
        blocks += [f"## {title}", *(block for own in tables for block in _section(*own))]
    return page("All settings", INTRODUCTION, *blocks)
