"""Checks on what a Python caller passes, which the command line's parser makes for a command."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from brothsense.documents import merge
from brothsense.errors import InputError, unknown, wrong_type

PathLike = str | os.PathLike[str]
Names = str | Iterable[str] | None


def path(given: PathLike, field: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise wrong_type(given, "a path", field)
    return Path(given)


def optional_path(given: PathLike | None, field: str) -> Path | None:
    return None if given is None else path(given, field)


def plain(given: Any) -> Any:
    """With Python's own numbers, lists and tables in place of those of NumPy and pandas."""
    if isinstance(given, Mapping | pd.Series):
        return {key: plain(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return list(map(plain, given))
    return given.tolist() if isinstance(given, np.ndarray | np.generic) else given


def nested(*assignments: Mapping[str, Any] | None) -> dict[str, Any]:
    """The tables that values by dotted key stand for. Later ones win."""
    document: dict[str, Any] = {}
    for given in (plain(own) for own in assignments if own is not None):
        if not isinstance(given, dict) or not all(isinstance(key, str) for key in given):
            raise InputError('must be a dict such as {"initial.X": 1.3}', "set")
        for key, value in given.items():
            for part in reversed(key.split(".")):
                value = {part: value}
            document = merge(document, value)
    return document


def texts(given: Names, field: str) -> list[str]:
    """From one text or several."""
    if given is None or isinstance(given, str):
        return [given] if given else []
    if not isinstance(given, Iterable):
        raise wrong_type(given, "text or a list of texts", field)
    found = list(given)
    for item in found:
        if not isinstance(item, str):
            raise wrong_type(item, "text", field)
    return found


def names(given: Names, field: str) -> list[str]:
    """From `"a,b"` and from `["a", "b"]` alike."""
    parts = (part.strip() for text in texts(given, field) for part in text.split(","))
    return list(dict.fromkeys(filter(None, parts)))


def whole(given: object, field: str, least: int, most: float = math.inf) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral):
        raise wrong_type(given, "a whole number", field)
    if not least <= int(given) <= most:
        allowed = f"at least {least}" if math.isinf(most) else f"from {least} to {most}"
        raise InputError(f"must be {allowed}", field)
    return int(given)


def number(given: object, field: str) -> float:
    if isinstance(given, bool) or not isinstance(given, Real):
        raise wrong_type(given, "a number", field)
    if not abs(given) < 1e300:  # type: ignore[operator]
        raise InputError("must be a finite number", field)
    return float(given)


def check_choice(given: object, literal: Any, field: str) -> None:
    if not isinstance(given, str) or given not in get_args(literal):
        raise InputError(unknown(field, str(given), get_args(literal)), field)
