"""Samples drawn, harvests and boluses."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field, StrictFloat

from brothsense.api.common import (
    Instant,
    ItemId,
    Items,
    Label,
    Reason,
    TheReactor,
    TheRun,
    TheService,
    TimeText,
    instant_or_none,
)
from brothsense.documents import Table
from brothsense.engine.events import EventKind
from brothsense.live.logbook.events import EventBook
from brothsense.store.entries import Item
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}/events", tags=["events"])

Size = Annotated[
    StrictFloat | str, Field(description='A number in the model\'s unit, or text such as "5 mL"')
]


class NewEvent(Table):
    kind: EventKind
    time: TimeText | None = Field(None, description="By default now")
    volume: Size = 0.0
    concentrations: dict[str, Size] = Field({}, description="In the bolus, by state")
    amounts: dict[str, Size] = Field({}, description="Added by the bolus, by state")
    sample_id: Label | None = None
    run: Label | None = None
    reason: Reason | None = Field(None, description="For the audit trail")


class EventReply(BaseModel):
    id: int
    run: str
    kind: EventKind
    time: Instant
    time_h: float
    volume: float
    amounts: dict[str, float]
    sample_id: str | None
    withdrawn: bool


def _describe(run: Run, item: Item) -> EventReply:
    time = item.content["time"]
    when = {"time": run.started_at + time, "time_h": time / MS_PER_HOUR}
    return EventReply(id=item.id, run=run.name, withdrawn=item.withdrawn, **item.content | when)


@router.get("")
def list_events(reactor: TheReactor, run: TheRun, withdrawn: bool = False) -> Items[EventReply]:
    items = EventBook(reactor).items(run, withdrawn)
    return Items(items=[_describe(run, item) for item in items])


@router.post(
    "", status_code=201, responses={200: {"model": EventReply, "description": "Already recorded"}}
)
def post_event(
    reactor: TheReactor, service: TheService, body: NewEvent, response: Response
) -> EventReply:
    """Applied as an exact jump at its time, with a rollback if that is past."""
    filed = EventBook(reactor).post(
        reactor.runs.require(body.run),
        body.kind,
        instant_or_none(service, body.time, "time"),
        body.volume,
        body.concentrations,
        body.amounts,
        body.sample_id,
        body.reason,
    )
    response.status_code = 201 if filed.is_new else 200
    return _describe(filed.run, filed.item)


@router.delete("/{event_id}")
def withdraw_event(
    reactor: TheReactor, event_id: ItemId, reason: Reason | None = None
) -> EventReply:
    filed = EventBook(reactor).withdraw(event_id, reason)
    return _describe(filed.run, filed.item)
