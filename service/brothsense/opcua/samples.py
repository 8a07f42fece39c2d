"""What a server says of a tag, and whether that is a number or a spectrum that can be used."""

import math
from typing import Any, NamedTuple

from asyncua import ua

from brothsense import times
from brothsense.engine.lab import LARGEST_VALUE

_OVERFLOW = 0x480  # in a status code: the server's queue dropped values before this one


class Sample(NamedTuple):
    value: object
    stamp: int | None  # the source's time stamp, by its own clock
    problem: str | None = None  # why the value must not be used


def sample_of(reading: Any) -> Sample:
    """From an asyncua DataValue. An Uncertain one still has a number, so the status comes first."""
    status, moment = reading.StatusCode, reading.SourceTimestamp
    stamp = times.from_datetime(moment) if moment and 1971 <= moment.year <= 2200 else None
    if status is not None and not status.is_good():
        name = type(status)(status.value & 0xFFFF0000).name
        return Sample(None, stamp, f"the server reports {name}")
    value = reading.Value.Value if reading.Value else None
    return Sample(getattr(value, "Text", value), stamp)


def why_stopped(state: Sample) -> str | None:
    """From a server's state. One that is not running may go on showing its last values as Good."""
    if not isinstance(state.value, int) or state.value == ua.ServerState.Running:
        return None
    name = {each.value: each.name for each in ua.ServerState}.get(state.value, state.value)
    return f"the server's state is {name}, not Running"


def is_missing(sample: Sample) -> bool:
    """Whether the server says that there is no such node."""
    return (sample.problem or "").endswith(("BadNodeIdUnknown", "BadNodeIdInvalid"))


def overflowed(reading: Any) -> bool:
    return reading.StatusCode is not None and reading.StatusCode.value & _OVERFLOW == _OVERFLOW


def number(sample: Sample, index: int | None = None) -> float:
    """A tag's value, or one element of it. Raises ValueError."""
    value = sample.value
    if sample.problem:
        raise ValueError(sample.problem)
    if not isinstance(value, list):
        if index is not None:
            raise ValueError(f"the value {shown(value)} is not an array; remove `index`")
        return _finite(value)
    if index is None:
        raise ValueError(
            f"the value is an array of {len(value)}; choose one with `index`, or give a "
            "`calibration`"
        )
    if index >= len(value):
        raise ValueError(f"index {index} is beyond the array of {len(value)}, which counts from 0")
    return _finite(value[index])


def spectrum(sample: Sample, length: int | None) -> tuple[float, ...]:
    """A whole array, with NaN for a point that is not finite. Raises ValueError."""
    if sample.problem:
        raise ValueError(sample.problem)
    if not isinstance(sample.value, list) or not sample.value:
        raise ValueError(f"the value {shown(sample.value)} is not a spectrum")
    if length is not None and len(sample.value) != length:
        raise ValueError(f"the spectrum has {len(sample.value)} points, not {length}")
    # A detector may saturate in bands that no calibration uses.
    points = tuple(
        math.nan if isinstance(point, float) and not abs(point) <= LARGEST_VALUE else _finite(point)
        for point in sample.value
    )
    if all(map(math.isnan, points)):
        raise ValueError("no point of the spectrum is a number")
    return points


def label(sample: Sample) -> str:
    """A batch id or a state. Raises ValueError."""
    value = sample.value
    if sample.problem:
        raise ValueError(sample.problem)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int):
        return str(int(value))
    if value is not None and not isinstance(value, str):
        raise ValueError(f"the value {shown(value)} is neither text nor a whole number")
    return "".join(filter(str.isprintable, value or "")).strip()  # PLCs pad their strings


def shown(value: object) -> str:
    if isinstance(value, list):
        return f"[{len(value)} values]"
    return f"{value:.7g}" if isinstance(value, float) else repr(value)[:40]


def _finite(value: object) -> float:
    if not isinstance(value, int | float) or math.isnan(value):
        raise ValueError(f"the value {shown(value)} is not a number")
    if abs(value) > LARGEST_VALUE:
        raise ValueError(f"the value {shown(value)} is out of any range")
    return float(value)
