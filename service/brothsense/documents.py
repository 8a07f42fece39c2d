"""Reading TOML documents into checked tables, with errors that name file, key and cause."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from brothsense.errors import InputError, unknown


class Table(BaseModel):
    """A table that refuses unknown keys and suggests the nearest one."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, ser_json_inf_nan="constants"
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown("key", str(key), cls.model_fields))
        return given

    def replace(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


T = TypeVar("T", bound=BaseModel)


def read_text(path: Path) -> str:
    """Read UTF-8, or UTF-16 where a byte-order mark says so, as Windows editors save them."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8", str(path)) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}", source) from None


def validate(table: type[T], document: Any, source: str) -> T:
    try:
        return table.model_validate(document)
    except ValidationError as error:
        problems = [": ".join(filter(None, explain(details))) for details in error.errors()]
        raise InputError("; ".join(problems), source) from None


def explain(details: ErrorDetails) -> tuple[str, str]:
    """The dotted key and the cause of one validation error."""
    key = ".".join(str(part) for part in details["loc"] if part != "[key]")
    if details["type"] == "missing":
        return key, "is required"
    if details["type"] == "model_type":
        return key, "should be a table of keys and values"
    message = details["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return key, message


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    merged = dict(base)
    for key, change in changes.items():
        both_tables = isinstance(change, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], change) if both_tables else change
    return merged
