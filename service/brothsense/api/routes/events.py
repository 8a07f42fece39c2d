"""Samples drawn, harvests, boluses, phases begun and parameters set."""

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
from brothsense.engine.events import EventKind, make_event, role_doubts
from brothsense.live.logbook.events import EventBook
from brothsense.store import journal
from brothsense.store.entries import Item
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}/events", tags=["events"])

Size = Annotated[
    StrictFloat | str, Field(description='A number in the model\'s unit, or text such as "5 mL"')
]


class EventCorrection(Table):
    kind: EventKind
    time: TimeText | None = Field(None, description="By default as it was")
    volume: Size = 0.0
    concentrations: dict[str, Size] = Field({}, description="In the bolus, by state")
    amounts: dict[str, Size] = Field({}, description="Added by the bolus, by state")
    phase: Label | None = Field(None, description="The one that begins")
    values: dict[str, Size] = Field({}, description="Of settable parameters, from this time on")
    sample_id: Label | None = None
    reason: Reason | None = Field(None, description="For the audit trail")


class NewEvent(EventCorrection):
    time: TimeText | None = Field(None, description="By default now")
    run: Label | None = None


class EventReply(BaseModel):
    id: int
    run: str
    kind: EventKind
    time: Instant
    time_h: float
    volume: float
    amounts: dict[str, float]
    phase: str | None = None
    values: dict[str, float] = {}
    sample_id: str | None
    withdrawn: bool
    warnings: list[str] = Field(description="States that it may have changed, but did not")


def _describe(run: Run, item: Item) -> EventReply:
    time = item.content["time"]
    when = {"time": run.started_at + time, "time_h": time / MS_PER_HOUR}
    warnings = [] if item.withdrawn else role_doubts(run.settings.model, [journal.event(item)])
    return EventReply(
        id=item.id, run=run.name, withdrawn=item.withdrawn, warnings=warnings, **item.content | when
    )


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
    """Applied at its exact time, with a rollback if that is past."""
    filed = EventBook(reactor).post(
        reactor.runs.require(body.run),
        body.kind,
        instant_or_none(service, body.time, "time"),
        body.volume,
        body.concentrations,
        body.amounts,
        body.sample_id,
        body.reason,
        body.phase,
        body.values,
    )
    response.status_code = 201 if filed.is_new else 200
    return _describe(filed.run, filed.item)


@router.put("/{event_id}")
def correct_event(
    reactor: TheReactor, service: TheService, event_id: ItemId, body: EventCorrection
) -> EventReply:
    """Replaces the whole event, with a rollback. The earlier version stays on record."""
    book = EventBook(reactor)
    run, item = (filed := book.find(event_id)).run, filed.item
    instant = instant_or_none(service, body.time, "time")
    time = item.content["time"] if instant is None else book.time_in(run, instant, "time")
    parts = body.volume, body.concentrations, body.amounts, body.phase, body.values
    event = make_event(run.settings.model, item.id, time, body.kind, *parts)
    sample_id = body.sample_id or item.content["sample_id"]
    return _describe(run, book.correct(filed, event, sample_id, body.reason).item)


@router.delete("/{event_id}")
def withdraw_event(
    reactor: TheReactor, event_id: ItemId, reason: Reason | None = None
) -> EventReply:
    filed = EventBook(reactor).withdraw(event_id, reason)
    return _describe(filed.run, filed.item)
