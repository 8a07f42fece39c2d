"""Times and values as Python callers give them to a sensor or a client."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from brothsense.arguments import number, plain
from brothsense.errors import InputError, wrong_type

Moment = float | str | datetime | timedelta  # a number is in hours from the run's start
Values: TypeAlias = "Mapping[str, Any] | pd.Series[Any]"

_MOST_HOURS = 1e6


def moment(given: Moment, field: str) -> float | str:
    """Hours from the run's start, or else text that is yet to be read as a time."""
    if isinstance(given, np.datetime64 | np.timedelta64):
        given = pd.Timestamp(given) if given.dtype.kind == "M" else pd.Timedelta(given)
    if isinstance(given, datetime):
        return given.isoformat()
    if isinstance(given, str):
        try:
            given = float(given.removesuffix("h"))
        except ValueError:
            return str(given)
    hours = number(given / timedelta(hours=1) if isinstance(given, timedelta) else given, field)
    if abs(hours) > _MOST_HOURS:
        raise InputError("is too large for hours from the run's start", field)
    return hours


def present(values: "Values | None", field: str = "values") -> dict[str, Any]:
    """Without those that are NaN, as an empty cell of a table says nothing."""
    given = {} if values is None else plain(values)
    if not isinstance(given, dict):
        raise wrong_type(values, "a dict of values by name", field)
    return {
        str(name): value
        for name, value in given.items()
        if value is not pd.NA and not (isinstance(value, float) and math.isnan(value))
    }


def held_inputs(feed: "Values | None") -> list[str]:
    """In the form of the forecast's route, such as `F_feed=3 mL/h`."""
    return [f"{name}={value}" for name, value in present(feed, "feed").items()]
