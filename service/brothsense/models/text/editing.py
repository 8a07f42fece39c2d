"""A model with some entries changed, the user's comments and layout kept."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit

from brothsense.models.model import Model
from brothsense.models.text.loading import Overrides, parse_model
from brothsense.models.text.terms import Term


def edited(model: Model, changes: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> Model:
    """`changes` go by section, entry and key. An entry that is not there is added."""
    document: Any = tomlkit.parse(model.text)
    for section, entries in changes.items():
        if entries and section not in document:
            document[section] = tomlkit.table()
        for name, keys in entries.items():
            _set(document[section], name, keys)
    return _parsed(document, model)


def with_terms(model: Model, terms: Mapping[str, Sequence[Term]]) -> Model:
    """With these, by parameter, in place of the learned terms that it had."""
    document: Any = tomlkit.parse(model.text)
    document.pop("learned", None)
    if terms:
        document["learned"] = table = tomlkit.table()
        table.add(tomlkit.comment("Factors on parameters, written by `brothsense learn`."))
        for name, own in terms.items():
            rows = (inline_table({"by": term.by} | term.model_dump()) for term in own)
            table[name] = tomlkit.value("[\n" + "".join(f"  {row},\n" for row in rows) + "]")
    return _parsed(document, model)


def _parsed(document: Any, model: Model) -> Model:
    learned = {name: {"regression": r.model_dump()} for name, r in model.regressions.items()}
    return parse_model(tomlkit.dumps(document), model.source, Overrides(online=learned))


def publishing_lab(model: Model) -> tuple[Model, dict[str, str]]:
    """The model with an interval for all that its lab measures, and by analyte that quantity."""
    always = {quantity.name for quantity in model.quantities if quantity.kind != "parameter"}
    taken, names, added = {*model.arguments, *model.expressions}, {}, {}
    for analyte, channel in model.spec.lab.items():
        name = channel.expr.text.strip()
        if name not in always:
            name = f"lab_{analyte}_"
            while name in taken:
                name += "_"
            taken.add(name)
            added[name] = {"expr": channel.expr.text, "publish": True}
        names[analyte] = name
    return edited(model, {"expressions": added}), names


def _set(section: Any, name: str, keys: Mapping[str, Any]) -> None:
    entry = section.get(name)
    if isinstance(entry, dict) and not isinstance(entry, tomlkit.items.InlineTable):
        for key, value in keys.items():
            section[name][key] = value
    elif isinstance(entry, dict) and keys.keys() <= entry.keys():
        entry.update(keys)
    elif entry is not None and not isinstance(entry, dict) and list(keys) == ["value"]:
        section[name] = keys["value"]
    else:  # written afresh, since tomlkit spaces a key badly that is added to an inline table
        had = entry if isinstance(entry, dict) else {} if entry is None else {"value": entry}
        section[name] = tomlkit.value(inline_table({**had, **keys}))


def inline_table(keys: Mapping[str, Any]) -> str:
    pairs = (f"{key} = {tomlkit.item(value).as_string()}" for key, value in keys.items())
    return f"{{ {', '.join(pairs)} }}"
