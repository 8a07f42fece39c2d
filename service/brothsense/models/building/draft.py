"""A model file that is being put together, entry by entry."""

from collections.abc import Iterable, Mapping
from typing import Any

import tomlkit

from brothsense.errors import InputError
from brothsense.models.text.editing import inline_table

_SECTIONS = ("states", "parameters", "inputs", "expressions", "derivatives", "online", "lab")


class Draft:
    def __init__(self, heading: Iterable[str], **top: str) -> None:
        self._top = [*(f"# {line}" for line in heading), tomlkit.dumps(top).strip()]
        self._lines: dict[str, list[str]] = {section: [] for section in _SECTIONS}
        self._names: set[str] = set()

    def add(self, section: str, name: str, entry: str | Mapping[str, Any], why: str = "") -> str:
        """Returns the name. `why` becomes a comment above the entry."""
        if section in _SECTIONS[:4]:
            if name in self._names:
                raise InputError(f"the name {name} is one that the model needs; choose another")
            self._names.add(name)
        if isinstance(entry, str):
            text = tomlkit.item(entry).as_string()
        else:
            text = inline_table({key: _short(own) for key, own in entry.items() if own is not None})
        self._lines[section] += [f"# {why}"] * bool(why) + [f"{name} = {text}"]
        return name

    def expression(self, name: str, formula: str, why: str = "") -> str:
        return self.add("expressions", name, formula, why)

    def published(self, name: str, label: str, formula: str, unit: str) -> str:
        entry = {"label": label, "expr": formula, "unit": unit, "publish": True}
        return self.add("expressions", name, entry)

    def constant(self, name: str, label: str, value: float, unit: str | None, **more: Any) -> str:
        """With an `sd`, it is one that `learn` fits."""
        return self.add("parameters", name, {"label": label, "value": value, "unit": unit, **more})

    def adapted(
        self,
        name: str,
        label: str,
        value: float,
        unit: str | None,
        noise: tuple[float, float],
        **bounds: float,
    ) -> str:
        """`noise` is its sd and its drift, in per cent."""
        sd, drift = (f"{level:g}%" for level in noise)
        return self.constant(name, label, value, unit, sd=sd, drift=drift, adapt=True, **bounds)

    @property
    def text(self) -> str:
        tables = ("\n".join([f"[{name}]", *own]) for name, own in self._lines.items() if own)
        return "\n\n".join(["\n".join(self._top), *tables]) + "\n"


def weighted_sum(terms: Iterable[tuple[float, str]]) -> str:
    """As a formula, without the terms that have no weight."""
    parts = (f"{weight:+.4g} * {name}" for weight, name in terms if abs(weight) > 1e-9)
    signed = (f"{part[0]} {part[1:].removeprefix('1 * ')}" for part in parts)
    return " ".join(signed).removeprefix("+ ") or "0"


def _short(value: object) -> object:
    return float(f"{value:.5g}") if isinstance(value, float) else value
