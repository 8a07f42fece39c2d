"""Instants as people write them, and as brothsense keeps them: milliseconds since 1970 UTC."""

import time
from datetime import UTC, datetime, timedelta, tzinfo

from brothsense.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def now() -> int:
    return time.time_ns() // 1_000_000


def from_datetime(moment: datetime) -> int:
    return round((moment - _EPOCH) / _MILLISECOND)


def to_datetime(instant: int) -> datetime:
    return _EPOCH + instant * _MILLISECOND


def to_text(instant: int) -> str:
    """RFC 3339, in UTC."""
    precision = "milliseconds" if instant % 1000 else "seconds"
    return to_datetime(instant).isoformat(timespec=precision).replace("+00:00", "Z")


def parse(text: str, zone: tzinfo, field: str) -> int:
    """An ISO 8601 date and time. One without an offset is taken to be in `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
        if len(text.strip()) <= len("2026-03-01") or not 1971 <= moment.year <= 2200:
            raise ValueError
    except ValueError:
        raise InputError(
            f"{text!r} is not a time such as '2026-03-01T14:30:00+01:00'", field
        ) from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"{text!r} is skipped or repeated when the clocks change in {zone}; add its "
                "offset, such as +01:00",
                field,
            )
    return from_datetime(moment)
