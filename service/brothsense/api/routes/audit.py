"""The audit trail."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel, Field

from brothsense.api.common import CsvResponse, Instant, Label, TheService, instant_in_query
from brothsense.live.queries.audit import changes_csv, checked_choice, page_of_changes
from brothsense.store.access.trail import Wanted

router = APIRouter(tags=["access"])

When = Annotated[str | None, Query(max_length=64, description="A time")]


class ChangeReply(BaseModel):
    id: int
    time: Instant = Field(description="By the service's clock")
    who: str = Field(description="A token's name, or a source such as `watched folder`")
    action: str = Field(examples=["lab_result.corrected"])
    reactor: str | None
    run: str | None
    subject: str | None = Field(
        description="A sample's id, a signal, an alarm's subject, a token's name"
    )
    reason: str | None
    details: dict[str, Any]


class TrailReply(BaseModel):
    items: list[ChangeReply]
    next: int | None = Field(description="Pass it as `before` for older changes; null at the end")


def _wanted(
    service: TheService,
    reactor: Label | None = None,
    run: Annotated[Label | None, Query(description="Name or id; needs `reactor`")] = None,
    who: Label | None = None,
    action: Annotated[Label | None, Query(description="Such as `run.ended`, or `run`")] = None,
    start: When = None,
    end: When = None,
) -> Wanted:
    wanted = Wanted(
        reactor=reactor,
        who=who,
        action=action,
        start=None if start is None else instant_in_query(service, start, "start"),
        end=None if end is None else instant_in_query(service, end, "end"),
    )
    return checked_choice(service, wanted, run)


TheWanted = Annotated[Wanted, Depends(_wanted)]


@router.get("/audit")
def list_changes(
    service: TheService,
    wanted: TheWanted,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
    before: Annotated[int | None, Query(ge=1, lt=2**31, description="An id")] = None,
) -> TrailReply:
    """Who changed what, when and why; the latest first."""
    found, older = page_of_changes(service.database, wanted, limit, before)
    return TrailReply(items=[ChangeReply(**vars(change)) for change in found], next=older)


@router.get("/audit.csv", response_class=CsvResponse)
def export_changes(service: TheService, wanted: TheWanted) -> str:
    """The same for spreadsheets, the oldest first, with `details` as JSON."""
    return changes_csv(service.database, wanted)
