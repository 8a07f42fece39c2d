"""What the routes share."""

import math
from typing import Annotated, Generic, TypeVar

from fastapi import Depends, Path, Query, Request, Response
from pydantic import AfterValidator, BaseModel, Field, PlainSerializer

from brothsense import times
from brothsense.arrays import Floats
from brothsense.errors import InputError
from brothsense.live.logbook.book import Moment
from brothsense.live.reactor import Reactor
from brothsense.live.service import Service
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

T = TypeVar("T")


def printable(text: str) -> str:
    if not text.strip() or any(c < " " or "\ud800" <= c <= "\udfff" for c in text):
        raise ValueError("must not be blank or hold control characters")
    return text.strip()


Label = Annotated[str, Field(max_length=200, coerce_numbers_to_str=True), AfterValidator(printable)]
Reason = Annotated[str, Field(max_length=2000), AfterValidator(printable)]
TimeText = Annotated[
    str,
    Field(
        max_length=64,
        examples=["2026-03-01T14:30:00+01:00"],
        description="Without an offset: in the service's time zone",
    ),
]
Instant = Annotated[int, PlainSerializer(times.to_text, return_type=str)]
Bound = Annotated[
    str | None, Query(max_length=64, description="A time, or hours from the run's start")
]
Names = Annotated[list[str] | None, Query(description="Comma-separated; by default all")]
MaxPoints = Annotated[
    int | None, Query(ge=2, description="Thin to this many rows, keeping extremes")
]
Hours = Annotated[float, Field(strict=True, gt=-1e7, lt=1e7)]
ItemId = Annotated[int, Path(ge=1, lt=2**31)]


class Items(BaseModel, Generic[T]):
    items: list[T]


class CsvResponse(Response):
    media_type = "text/csv"


def split_names(names: list[str] | None) -> list[str]:
    return [name.strip() for given in names or () for name in given.split(",")]


def numbers(column: Floats) -> list[float | None]:
    return list(map(number_or_none, column.tolist()))


def number_or_none(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


async def _reactor(reactor: str, service: TheService) -> Reactor:
    return service.reactor(reactor)


TheReactor = Annotated[Reactor, Depends(_reactor)]


def _run(
    reactor: TheReactor,
    run: Annotated[
        Label | None,
        Query(description="Name or id; by default the one under way, or else the last"),
    ] = None,
) -> Run:
    return reactor.runs.require(run)


TheRun = Annotated[Run, Depends(_run)]


def instant(service: Service, text: str, field: str) -> int:
    return times.parse(text, service.config.service.zone, field)


def instant_or_none(service: Service, text: str | None, field: str) -> int | None:
    return None if text is None else instant(service, text, field)


def moment(
    reactor: Reactor, service: Service, run: Run, body: BaseModel, key: str
) -> Moment | None:
    """From `key` as a time or "now", or else from `key`_h as hours in the run."""
    hours, text = getattr(body, f"{key}_h"), getattr(body, key)
    if hours is not None and text:
        raise InputError(f"give either `{key}` or `{key}_h`, and not both", key)
    if hours is not None:
        return Moment(run.started_at + round(hours * MS_PER_HOUR), f"{key}_h")
    if text == "now":
        return Moment(reactor.now(), key)
    return Moment(instant(service, text, key), key) if text else None


def instant_in_query(service: Service, text: str, field: str) -> int:
    """There, the plus of an offset that was not escaped arrives as a space."""
    return instant(service, text.replace(" ", "+") if "T" in text else text, field)


def span(service: Service, run: Run, start: str | None, end: str | None) -> tuple[int, int]:
    """Two `Bound`s as times in the run."""
    first = 0 if start is None else _time_in_run(service, run, start, "start")
    last = 2**60 if end is None else _time_in_run(service, run, end, "end")
    if start is not None and last < first:
        raise InputError("is before `start`", "end")
    return first, last


def _time_in_run(service: Service, run: Run, text: str, field: str) -> int:
    try:
        hours = float(text)
    except ValueError:
        hours = math.nan
    if abs(hours) < 1e7:
        return round(hours * MS_PER_HOUR)
    return instant_in_query(service, text, field) - run.started_at
