"""Recording the phases that the plant's phase tag shows."""

import logging
from collections.abc import Iterator, Sequence

from brothsense.engine.events import Event
from brothsense.errors import ConflictError, InputError
from brothsense.live.acquisition.phase_tag import PhaseChange, PhaseTag, phase_of
from brothsense.live.logbook.events import EventBook
from brothsense.live.reactor import Reactor
from brothsense.store.access import audit
from brothsense.store.runs import Run

logger = logging.getLogger(__name__)

_SAME_CHANGE_MS = 60_000  # a stamp may be corrected differently after a restart


def follow_phase_tag(reactor: Reactor) -> None:
    """Changes that the database fails on are tried again at the next tick."""
    runner = reactor.ownership.runner
    if not runner or not (tag := runner.acquisition.phase_tag) or not tag.changes:
        return
    changes, (followed_run, done) = list(tag.changes.copy()), tag.followed
    present = runner.run.id if runner.run else None, changes[-1].number
    if present == tag.followed:
        return
    earlier_end = None
    for run in sorted(reactor.runs.all(), key=lambda run: run.started_at):
        is_new = run.id == present[0] != followed_run
        for change, phase in _within(run, earlier_end, changes, tag):
            if is_new or change.number > done:
                _record(EventBook(reactor), run, max(change.time - run.started_at, 0), phase)
        earlier_end = run.ended_at
    tag.followed = present


def _within(
    run: Run, earlier_end: int | None, changes: Sequence[PhaseChange], tag: PhaseTag
) -> Iterator[tuple[PhaseChange, str]]:
    """With the last before its start, unless that is left over from the run before."""
    before = [own for own in changes if own.time <= run.started_at][-1:]
    for change in (*before, *(own for own in changes if own.time > run.started_at)):
        is_left_over = earlier_end is not None and change.time < earlier_end
        if is_left_over or (run.ended_at is not None and change.time >= run.ended_at):
            continue
        try:
            if phase := phase_of(tag.settings, run.settings.model, change.value):
                yield change, phase
        except InputError:
            pass  # the status tells of it while it lasts


def _record(book: EventBook, run: Run, time: int, phase: str) -> None:
    if not _is_news(book, run, time, phase):
        return
    try:
        with audit.acting(audit.PHASE_TAG):
            time = book.time_of(run, run.started_at + time)
            book.post(run, Event(0, time, "phase", 0.0, {}, phase), None, None)
    except (ConflictError, InputError) as error:  # the status tells that tag and run disagree
        logger.error("The phase tag of %s could not be followed: %s", book.reactor.name, error)
    else:
        logger.info("%s: the plant has begun the phase %r", book.reactor.name, phase)


def _is_news(book: EventBook, run: Run, time: int, phase: str) -> bool:
    """After a restart the tag's history comes again. It must not undo or repeat what people did."""
    later = (e.phase for e in book.events(run) if e.phase and e.time > time)
    if phase in (book.phase_state(run, time).phase, next(later, None)):
        return False
    amended = (item for item in book.items(run, withdrawn=True) if len(item.versions) > 1)
    return not any(
        first.get("phase") == phase and abs(first["time"] - time) <= _SAME_CHANGE_MS
        for first in (item.versions[0].content or {} for item in amended)
    )
