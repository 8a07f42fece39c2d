"""The audit trail."""

import json
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel, Field

from brothsense import times
from brothsense.api.common import Instant, Label, TheService, instant_in_query
from brothsense.api.routes.exports import CsvResponse
from brothsense.api.security import limits
from brothsense.errors import InputError
from brothsense.files.tables.exports import to_spreadsheet_csv
from brothsense.store.access.trail import Wanted, changes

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
    if run and not reactor:
        raise InputError("is required with `run`", "reactor")
    wanted = Wanted(
        reactor=reactor,
        run_id=service.reactor(reactor).runs.require(run).id if reactor and run else None,
        who=who,
        action=action,
        start=None if start is None else instant_in_query(service, start, "start"),
        end=None if end is None else instant_in_query(service, end, "end"),
    )
    # A reactor that has left the configuration still has its trail.
    if reactor and not changes(service.database, Wanted(reactor), 1):
        service.reactor(reactor)
    if wanted.start and wanted.end and wanted.end < wanted.start:
        raise InputError("is before `start`", "end")
    return wanted


TheWanted = Annotated[Wanted, Depends(_wanted)]


@router.get("/audit")
def list_changes(
    service: TheService,
    wanted: TheWanted,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
    before: Annotated[int | None, Query(ge=1, lt=2**31, description="An id")] = None,
) -> TrailReply:
    """Who changed what, when and why; the latest first."""
    found = changes(service.database, replace(wanted, before=before), limit + 1)
    return TrailReply(
        items=[ChangeReply(**vars(change)) for change in found[:limit]],
        next=found[limit - 1].id if len(found) > limit else None,
    )


@router.get("/audit.csv", response_class=CsvResponse)
def export_changes(service: TheService, wanted: TheWanted) -> str:
    """The same for spreadsheets, the oldest first, with `details` as JSON."""
    found = changes(service.database, wanted, limits.MOST_ROWS + 1)
    if len(found) > limits.MOST_ROWS:
        raise InputError(f"over {limits.MOST_ROWS} changes match; ask for a shorter span", "start")
    rows = [
        vars(change)
        | {
            "time": times.to_text(change.time),
            "details": json.dumps(change.details, ensure_ascii=False),
        }
        for change in reversed(found)
    ]
    return to_spreadsheet_csv(list(ChangeReply.model_fields), [list(r.values()) for r in rows])
