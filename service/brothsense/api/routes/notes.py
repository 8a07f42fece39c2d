"""Notes about a time in a run."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import AfterValidator, BaseModel, Field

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
    printable,
)
from brothsense.documents import Table
from brothsense.live.logbook.notes import NoteBook
from brothsense.store.entries import Item
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}/notes", tags=["notes"])


def _lines(text: str) -> str:
    text = text.replace("\r\n", "\n").replace("\t", " ").strip()
    printable(text.replace("\n", " "))
    return text


Text = Annotated[str, Field(max_length=2000), AfterValidator(_lines)]


class When(Table):
    time: TimeText | None = Field(None, description='A time or "now"')
    time_h: Hours | None = Field(None, description="From the run's start, in place of `time`")


class NewNote(When):
    """Without a time it is about the present, or about the end of a run that is over."""

    text: Text
    run: Label | None = None


class NoteChange(When):
    """What is left out stays as it was."""

    text: Text | None = None
    reason: Reason | None = None


class NoteReply(BaseModel):
    id: int
    run: str
    time: Instant
    time_h: float
    text: str
    alarm_id: int | None = Field(description="Of the alarm that was acknowledged with it")
    who: str | None = Field(description="The name of the token that last worded it")
    recorded_at: Instant
    withdrawn: bool


@router.get("")
def list_notes(reactor: TheReactor, run: TheRun, withdrawn: bool = False) -> Items[NoteReply]:
    """By their time; withdrawn ones only on request."""
    return Items(items=[_describe(run, item) for item in NoteBook(reactor).items(run, withdrawn)])


@router.post(
    "", status_code=201, responses={200: {"model": NoteReply, "description": "Already recorded"}}
)
def post_note(
    reactor: TheReactor, service: TheService, body: NewNote, response: Response
) -> NoteReply:
    """A note changes no estimate."""
    run = reactor.runs.require(body.run)
    filed = NoteBook(reactor).post(run, body.text, moment(reactor, service, run, body, "time"))
    response.status_code = 201 if filed.is_new else 200
    return _describe(run, filed.item)


@router.get("/{note_id}")
def get_note(reactor: TheReactor, note_id: ItemId) -> NoteReply:
    filed = NoteBook(reactor).find(note_id)
    return _describe(filed.run, filed.item)


@router.put("/{note_id}")
def correct_note(
    reactor: TheReactor, service: TheService, note_id: ItemId, body: NoteChange
) -> NoteReply:
    """The earlier wording stays in the audit trail."""
    book = NoteBook(reactor)
    filed = book.find(note_id)
    at = moment(reactor, service, filed.run, body, "time")
    return _describe(filed.run, book.correct(filed, body.text, at, body.reason).item)


@router.delete("/{note_id}")
def withdraw_note(reactor: TheReactor, note_id: ItemId, reason: Reason | None = None) -> NoteReply:
    filed = NoteBook(reactor).withdraw(note_id, reason)
    return _describe(filed.run, filed.item)


def _describe(run: Run, item: Item) -> NoteReply:
    content = item.content
    return NoteReply(
        id=item.id,
        run=run.name,
        time=run.started_at + content["time"],
        time_h=content["time"] / MS_PER_HOUR,
        text=content["text"],
        alarm_id=content["alarm_id"],
        who=item.author,
        recorded_at=item.versions[0].known_at,
        withdrawn=item.withdrawn,
    )
