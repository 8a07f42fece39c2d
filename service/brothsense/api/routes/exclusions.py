"""Marking a signal as invalid over a span."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from brothsense.api.common import (
    Hours,
    Instant,
    ItemId,
    Items,
    Label,
    Reason,
    TheReactor,
    TheRun,
    TheService,
    TimeText,
    moment,
)
from brothsense.documents import Table
from brothsense.live.logbook.exclusions import ExclusionBook
from brothsense.store import journal
from brothsense.store.entries import Item
from brothsense.store.runs import Run

router = APIRouter(prefix="/reactors/{reactor}/exclusions", tags=["exclusions"])


class Span(Table):
    start_h: Hours | None = Field(None, description="From the run's start")
    end_h: Hours | None = Field(None, description="Without an end, the span is open")
    start: TimeText | None = Field(None, description='A time or "now", in place of `start_h`')
    end: TimeText | None = Field(None, description='A time or "now", in place of `end_h`')


class NewExclusion(Span):
    signal: Label
    reason: Reason
    run: Label | None = None


class ExclusionChange(Span):
    """What is left out stays as it was. An end of null opens the span again."""

    signal: Label | None = None
    reason: Reason | None = None


class ExclusionReply(BaseModel):
    id: int
    run: str
    signal: str
    start: Instant
    end: Instant | None = Field(description="Null while the span is open")
    start_h: float
    end_h: float | None
    reason: str
    who: str | None = Field(description="The name of the token that recorded it")
    recorded_at: Instant
    withdrawn: bool


@router.get("")
def list_exclusions(
    reactor: TheReactor, run: TheRun, withdrawn: bool = False
) -> Items[ExclusionReply]:
    """By their start; withdrawn ones only on request."""
    items = ExclusionBook(reactor).items(run, withdrawn)
    return Items(items=[_describe(run, item) for item in items])


@router.post(
    "",
    status_code=201,
    responses={200: {"model": ExclusionReply, "description": "Already recorded"}},
)
def post_exclusion(
    reactor: TheReactor, service: TheService, body: NewExclusion, response: Response
) -> ExclusionReply:
    """Rolls back to the span's start and recomputes to the present before it answers."""
    run = reactor.runs.require(body.run)
    start, end = (moment(reactor, service, run, body, key) for key in ("start", "end"))
    filed = ExclusionBook(reactor).post(run, body.signal, start, end, body.reason)
    response.status_code = 201 if filed.is_new else 200
    return _describe(run, filed.item)


@router.get("/{exclusion_id}")
def get_exclusion(reactor: TheReactor, exclusion_id: ItemId) -> ExclusionReply:
    filed = ExclusionBook(reactor).find(exclusion_id)
    return _describe(filed.run, filed.item)


@router.put("/{exclusion_id}")
def correct_exclusion(
    reactor: TheReactor, service: TheService, exclusion_id: ItemId, body: ExclusionChange
) -> ExclusionReply:
    """Closes an open span, or changes any other part. The earlier version stays on record."""
    book = ExclusionBook(reactor)
    filed = book.find(exclusion_id)
    start, end = (moment(reactor, service, filed.run, body, key) for key in ("start", "end"))
    keeps_end = body.model_fields_set.isdisjoint(("end", "end_h"))
    filed = book.correct(filed, body.signal, start, end, body.reason, keeps_end=keeps_end)
    return _describe(filed.run, filed.item)


@router.delete("/{exclusion_id}")
def withdraw_exclusion(
    reactor: TheReactor, exclusion_id: ItemId, reason: Reason | None = None
) -> ExclusionReply:
    """The span's readings count again."""
    filed = ExclusionBook(reactor).withdraw(exclusion_id, reason)
    return _describe(filed.run, filed.item)


def _describe(run: Run, item: Item) -> ExclusionReply:
    own, first = journal.exclusion(item), item.versions[0]
    return ExclusionReply(
        id=item.id,
        run=run.name,
        signal=own.signal,
        start=run.started_at + own.start,
        end=None if own.end is None else run.started_at + own.end,
        start_h=own.start_h,
        end_h=own.end_h,
        reason=own.reason,
        who=first.who,
        recorded_at=first.known_at,
        withdrawn=item.withdrawn,
    )
