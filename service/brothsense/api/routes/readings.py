"""Online values from sources without OPC UA."""

from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import BaseModel, BeforeValidator, Field

from brothsense.api.common import Instant, TheReactor, TheService, TimeText, instant
from brothsense.documents import Table
from brothsense.engine.lab import finite
from brothsense.live.plant.posting import Posting

router = APIRouter(prefix="/reactors/{reactor}/readings", tags=["readings"])


def _value(given: Any) -> Any:
    if isinstance(given, list):
        return [None if point is None else finite(point) for point in given]
    return None if given is None else finite(given)


class Row(Table):
    time: TimeText | None = Field(None, description="By default now")
    values: dict[str, Annotated[float | list[float | None] | None, BeforeValidator(_value)]] = (
        Field(
            min_length=1,
            description="By signal, in its configured unit; null says that it is lost. "
            "A list is a whole spectrum, under its own name or that of a calibrated signal",
        )
    )


class Readings(Table):
    """A single row, or a bare list of rows, is taken as well."""

    items: list[Row] = Field(min_length=1)


def _as_items(given: Any) -> Any:
    if isinstance(given, dict) and "items" not in given:
        given = [given]
    return {"items": given} if isinstance(given, list) else given


class Outlier(BaseModel):
    signal: str
    time: Instant
    reason: str


class Receipt(BaseModel):
    run: str
    readings: int
    outliers: list[Outlier] | None = Field(
        None,
        description="Spectra that a calibration refused, if any. Each marks its signal as lost",
    )


@router.post("", status_code=201, response_model_exclude_none=True)
def post_readings(
    reactor: TheReactor, service: TheService, body: Annotated[Readings, BeforeValidator(_as_items)]
) -> Receipt:
    """All or nothing. Past readings cause a rollback, and replace any for the same instant."""
    posting, now = Posting(reactor), reactor.clock.now()
    for row in body.items:
        time = now if row.time is None else instant(service, row.time, "time")
        for name, value in row.values.items():
            posting.add(name, time, value)
    run = posting.commit()
    outliers = [Outlier(**refused._asdict()) for refused in posting.refused]
    return Receipt(run=run.name, readings=len(posting.readings), outliers=outliers or None)
