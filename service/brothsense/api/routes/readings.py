"""Online values from sources without OPC UA."""

import math
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import BaseModel, BeforeValidator, Field

from brothsense.api.common import TheReactor, TheService, TimeText, instant
from brothsense.documents import Table
from brothsense.engine.lab import finite
from brothsense.errors import InputError, unknown
from brothsense.runtime.inbox import Reading

router = APIRouter(prefix="/reactors/{reactor}/readings", tags=["readings"])


class Row(Table):
    time: TimeText | None = Field(None, description="By default now")
    values: dict[str, Annotated[float, BeforeValidator(finite)] | None] = Field(
        min_length=1, description="By signal, in its configured unit; null says that it is lost"
    )


class Readings(Table):
    """A single row, or a bare list of rows, is taken as well."""

    items: list[Row] = Field(min_length=1)


def _as_items(given: Any) -> Any:
    if isinstance(given, dict) and "items" not in given:
        given = [given]
    return {"items": given} if isinstance(given, list) else given


class Receipt(BaseModel):
    run: str
    readings: int


@router.post("", status_code=201)
def post_readings(
    reactor: TheReactor, service: TheService, body: Annotated[Readings, BeforeValidator(_as_items)]
) -> Receipt:
    """All or nothing. Past readings cause a rollback, and replace any for the same instant."""
    known, now = reactor.settings.conditioner.signals, reactor.clock.now()
    readings = []
    for row in body.items:
        time = now if row.time is None else instant(service, row.time, "time")
        for signal, value in row.values.items():
            if signal not in known:
                raise InputError(unknown("signal", signal, known), f"values.{signal}")
            readings.append(Reading(signal, time, math.nan if value is None else value))
    return Receipt(run=reactor.add_readings(readings).name, readings=len(readings))
