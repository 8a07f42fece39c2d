"""Choosing changes from the audit trail."""

import json
from dataclasses import fields, replace

from brothsense import times
from brothsense.errors import InputError
from brothsense.files.tables.exports import to_spreadsheet_csv
from brothsense.live.queries import limits
from brothsense.live.service import Service
from brothsense.store.access.trail import Change, Wanted, changes
from brothsense.store.database import Database


def checked_choice(service: Service, wanted: Wanted, run: str | None) -> Wanted:
    """Narrowed to the `run` with this name or id."""
    reactor = wanted.reactor
    if run:
        if not reactor:
            raise InputError("is required with `run`", "reactor")
        wanted = replace(wanted, run_id=service.reactor(reactor).runs.require(run).id)
    # A reactor that has left the configuration still has its trail.
    if reactor and not changes(service.database, Wanted(reactor), 1):
        service.reactor(reactor)
    if wanted.start and wanted.end and wanted.end < wanted.start:
        raise InputError("is before `start`", "end")
    return wanted


def page_of_changes(
    database: Database, wanted: Wanted, limit: int, before: int | None
) -> tuple[list[Change], int | None]:
    """The latest first, and the `before` of the next page if there is one."""
    found = changes(database, replace(wanted, before=before), limit + 1)
    return found[:limit], found[limit - 1].id if len(found) > limit else None


def changes_csv(database: Database, wanted: Wanted) -> str:
    found = changes(database, wanted, limits.MOST_ROWS + 1)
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
    return to_spreadsheet_csv(
        [field.name for field in fields(Change)], [list(r.values()) for r in rows]
    )
