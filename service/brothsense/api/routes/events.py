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
from brothsense.engine.events import Event, EventKind, make_event, role_doubts
from brothsense.live.logbook.book import Filed
from brothsense.live.logbook.events import EventBook, EventReview
from brothsense.live.service import Service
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
    confirmed: bool = Field(False, description="It is right, even if it is implausible")


class NewEvent(EventCorrection):
    time: TimeText | None = Field(None, description="By default now")
    run: Label | None = None


class EventTrial(NewEvent):
    replaces: int | None = Field(None, ge=1, lt=2**31, description="The event it would correct")


class Confirmation(Table):
    reason: Reason | None = Field(None, description="For the audit trail")


class EffectReply(BaseModel):
    name: str = Field(description="Of a state or a settable parameter")
    label: str
    unit: str
    before: float
    after: float


class EventPreview(BaseModel):
    time_h: float
    warnings: list[str]
    effects: list[EffectReply] = Field(description="At the event's time")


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
    warnings: list[str] = Field(
        description="Why it may be a slip, and states that it may have changed but did not"
    )
    needs_confirming: bool = Field(description="The status is degraded for as long as it does")


def _describe(run: Run, item: Item, review: EventReview | None = None) -> EventReply:
    time = item.content["time"]
    when = {"time": run.started_at + time, "time_h": time / MS_PER_HOUR}
    warnings = [] if item.withdrawn else role_doubts(run.settings.model, [journal.event(item)])
    unconfirmed = [] if item.withdrawn else item.content.get(journal.UNCONFIRMED, [])
    warnings += [doubt.message for doubt in review.doubts] if review else unconfirmed
    return EventReply(
        id=item.id,
        run=run.name,
        withdrawn=item.withdrawn,
        warnings=warnings,
        needs_confirming=bool(unconfirmed),
        **item.content | when,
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
    book, run = EventBook(reactor), reactor.runs.require(body.run)
    time = book.time_of(run, instant_or_none(service, body.time, "time"))
    event = _event(run, 0, time, body)
    filed, review = book.post(run, event, body.sample_id, body.reason, body.confirmed)
    response.status_code = 201 if filed.is_new else 200
    return _describe(run, filed.item, review)


@router.post("/preview")
def preview_event(reactor: TheReactor, service: TheService, body: EventTrial) -> EventPreview:
    """What it would do, and any reasons to doubt it. Nothing is stored."""
    book = EventBook(reactor)
    if body.replaces:
        filed = book.find(body.replaces)
        run, (event, sample_id) = filed.run, _correction(book, service, filed, body)
    else:
        run, sample_id = reactor.runs.require(body.run), body.sample_id
        event = _event(run, 0, book.time_of(run, instant_or_none(service, body.time, "time")), body)
    review = book.review(run, event, sample_id)
    return EventPreview(
        time_h=event.time / MS_PER_HOUR,
        effects=[EffectReply(**effect._asdict()) for effect in review.effects],
        warnings=[*role_doubts(run.settings.model, [event]), *(d.message for d in review.doubts)],
    )


@router.put("/{event_id}")
def correct_event(
    reactor: TheReactor, service: TheService, event_id: ItemId, body: EventCorrection
) -> EventReply:
    """Replaces the whole event, with a rollback. The earlier version stays on record."""
    book = EventBook(reactor)
    filed = book.find(event_id)
    event, sample_id = _correction(book, service, filed, body)
    filed, review = book.correct(filed, event, sample_id, body.reason, body.confirmed)
    return _describe(filed.run, filed.item, review)


@router.post("/{event_id}/confirm")
def confirm_event(
    reactor: TheReactor, event_id: ItemId, body: Confirmation | None = None
) -> EventReply:
    """Says that an event which `needs_confirming` is right."""
    filed = EventBook(reactor).confirm(event_id, body.reason if body else None)
    return _describe(filed.run, filed.item)


@router.delete("/{event_id}")
def withdraw_event(
    reactor: TheReactor, event_id: ItemId, reason: Reason | None = None
) -> EventReply:
    filed = EventBook(reactor).withdraw(event_id, reason)
    return _describe(filed.run, filed.item)


def _event(run: Run, id: int, time: int, body: EventCorrection) -> Event:
    parts = body.volume, body.concentrations, body.amounts, body.phase, body.values
    return make_event(run.settings.model, id, time, body.kind, *parts)


def _correction(
    book: EventBook, service: Service, filed: Filed, body: EventCorrection
) -> tuple[Event, str | None]:
    """With its sample's id."""
    run, old = filed.run, filed.item.content
    instant = instant_or_none(service, body.time, "time")
    time = old["time"] if instant is None else book.time_in(run, instant, "time")
    return _event(run, filed.item.id, time, body), body.sample_id or old["sample_id"]
