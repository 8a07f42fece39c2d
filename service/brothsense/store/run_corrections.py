"""Correcting what was said of a run, and reopening one. Each change is audited."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import Connection, select, update
from sqlalchemy.exc import IntegrityError

from brothsense import times
from brothsense.errors import ConflictError
from brothsense.store.access import audit
from brothsense.store.archive import move_estimates
from brothsense.store.database import Database
from brothsense.store.entries import NOUNS, EntryWriter, Kind
from brothsense.store.runs import Frozen, Run, add_tuning, advance
from brothsense.store.tables import runs

_TIMED: tuple[Kind, ...] = ("lab", "event", "exclusion")  # a note may be older than the run


@dataclass(frozen=True)
class Correction:
    """What is None stays as it is."""

    name: str | None = None
    started_at: int | None = None
    tuning: Frozen | None = None
    tuning_changes: Mapping[str, object] = field(default_factory=dict)  # for the audit trail
    is_good: bool | None = None


def correct(database: Database, run: Run, correction: Correction, reason: str | None) -> Run:
    """All of it or nothing. A new start or tuning is a step of the journal, and a new revision."""
    given = {key: getattr(correction, key) for key in ("name", "started_at", "is_good")}
    new = replace(run, **{key: value for key, value in given.items() if value is not None})
    new = replace(new, start_shift=run.start_shift + new.started_at - run.started_at)
    labels = {k: getattr(new, k) for k in ("name", "is_good") if getattr(new, k) != getattr(run, k)}
    try:
        with database.writing() as connection:
            if correction.tuning or new.started_at != run.started_at:
                frozen = correction.tuning or Frozen(run.settings, run.made_from)
                new = replace(new, revision=run.revision + 1, **frozen._asdict())
                _revise(connection, run, new)
            if labels:
                connection.execute(update(runs).where(runs.c.id == run.id).values(labels))
            for action, details in _changes(run, new, correction).items():
                audit.record(connection, action, run_id=run.id, reason=reason, details=details)
    except IntegrityError:
        raise ConflictError(f"name: {run.reactor} already has a run named {new.name!r}") from None
    return new


def reopen(database: Database, run: Run, now: int, reason: str) -> Run:
    """Only a reactor's latest run can go on. `now` is by the reactor's clock."""
    if run.ended_at is None:
        raise ConflictError(f"run {run.name!r} is under way")
    later = select(runs.c.name).where(runs.c.reactor == run.reactor, runs.c.id > run.id)
    try:
        with database.writing() as connection:
            as_known = runs.c.ended_at == run.ended_at
            if advance(connection, run, as_known, ended_at=None, occupies=run.reactor) is None:
                raise ConflictError(f"run {run.name!r} was reopened meanwhile")
            if connection.execute(later).first():
                raise _has_successor(database, run)
            instants = {"ended_at": run.ended_at, "reopened_at": now}
            details = {key: times.to_text(instant) for key, instant in instants.items()}
            audit.record(connection, "run.reopened", run_id=run.id, reason=reason, details=details)
    except IntegrityError:
        raise _has_successor(database, run) from None
    return replace(run, ended_at=None)


def _has_successor(database: Database, run: Run) -> ConflictError:
    later = select(runs.c.name).where(runs.c.reactor == run.reactor, runs.c.id > run.id)
    with database.reading() as connection:
        name = connection.execute(later.order_by(runs.c.id)).scalar()
    return ConflictError(
        f"run {run.name!r} cannot be reopened, as run {name!r} was started after it. "
        "It still takes lab results, events and notes up to its end"
    )


def _revise(connection: Connection, run: Run, new: Run) -> None:
    as_known = (
        (runs.c.revision == run.revision)
        & (runs.c.started_at == run.started_at)
        & runs.c.ended_at.is_not_distinct_from(run.ended_at)
    )
    values = {key: getattr(new, key) for key in ("revision", "started_at", "start_shift")}
    if (sequence := advance(connection, run, as_known, **values)) is None:
        raise ConflictError(f"run {run.name!r} was changed meanwhile; look, and try again")
    add_tuning(connection, run.id, new.revision, sequence, Frozen(new.settings, new.made_from))
    if new.started_at != run.started_at:
        _check_entries_follow_start(connection, new)
        move_estimates(connection, run, new.started_at - run.started_at)


def _check_entries_follow_start(connection: Connection, run: Run) -> None:
    for kind in _TIMED:
        for item in EntryWriter(connection, run, kind).items().values():
            if not item.withdrawn and item.content["time"] < 0:
                raise ConflictError(
                    f"started_at: {NOUNS[kind].replace('_', ' ')} {item.id} is at "
                    f"{times.to_text(run.started_at + item.content['time'])}, before that start. "
                    "Correct or withdraw it first"
                )


def _changes(run: Run, new: Run, correction: Correction) -> dict[str, Mapping[str, Any]]:
    changes: dict[str, Mapping[str, Any]] = {}
    if new.name != run.name:
        changes["run.renamed"] = {"before": run.name, "name": new.name}
    if new.started_at != run.started_at:
        before, after = (times.to_text(own.started_at) for own in (run, new))
        changes["run.start_corrected"] = {"before": before, "started_at": after}
    if correction.tuning:
        changes["run.retuned"] = correction.tuning_changes
    if new.is_good != run.is_good:
        changes["run.marked"] = {"good": new.is_good}
    return changes
