"""Correcting a run's name, start and tuning, and reopening a run that was ended by mistake."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from brothsense import times
from brothsense.engine.settings import Tuning
from brothsense.errors import InputError
from brothsense.live.cycles import frozen_settings
from brothsense.live.reactor import Reactor
from brothsense.store import run_corrections
from brothsense.store.database import UnavailableError
from brothsense.store.readings import ReadingLog
from brothsense.store.run_corrections import Correction
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

_LONGEST_MOVE_MS = 30 * 24 * MS_PER_HOUR


class Corrected(NamedTuple):
    run: Run
    warnings: list[str]


def correct_run(
    reactor: Reactor, run: Run, correction: Correction, change: Tuning, reason: str | None
) -> Corrected:
    """All that is recorded keeps its clock time. The revised history is computed anew."""
    changes = {key: own for key, own in change.choices().items() if own != {}}
    if reason is None and (changes or correction.name or correction.started_at is not None):
        raise InputError("is required, to correct a run's name, start or tuning", "reason")
    if changes:
        tuning = frozen_settings.retuned(run, reactor.setup, change, adopt=False)
        correction = replace(correction, tuning=tuning, tuning_changes=changes)
    if correction.started_at is not None:
        _check_start(reactor, run, correction.started_at)
    new = reactor.settled(run_corrections.correct(reactor.database, run, correction, reason))
    warnings = []
    if new.started_at < run.started_at:
        with suppress(UnavailableError):  # the correction is stored all the same
            warnings = list(_late_signals(reactor, new))
    return Corrected(new, warnings)


def reopen_run(reactor: Reactor, run: Run, reason: str) -> Run:
    """The reactor's owner fills in the time since the run's end, as far as it can."""
    now = max(reactor.now(), run.ended_at or 0)
    if run.ended_at is not None and now - run.ended_at > _LONGEST_MOVE_MS and _keeps_time(reactor):
        raise InputError(f"{run.name!r} ended over 30 days ago; start a new run", "run")
    return reactor.settled(run_corrections.reopen(reactor.database, run, now, reason))


def _keeps_time(reactor: Reactor) -> bool:
    """A plant's clock is unknown until the plant has been heard."""
    return not reactor.clock.follows_source or reactor.clock.heard is not None


def _check_start(reactor: Reactor, run: Run, start: int) -> None:
    def refuse(cause: str, instant: int) -> InputError:
        return InputError(f"{cause} {times.to_text(instant)}", "started_at")

    if abs(start - run.started_at) > _LONGEST_MOVE_MS:
        raise refuse("check the date; it is over 30 days away from the start,", run.started_at)
    if run.ended_at is not None and start > run.ended_at:
        raise refuse("is after the run's end,", run.ended_at)
    if run.ended_at is None and start > (now := max(reactor.now(), run.started_at)):
        raise refuse("is in the future; it is", now)
    before = next((other for other in reactor.runs.all() if other.id < run.id), None)
    if before and before.ended_at is not None and start < before.ended_at <= run.started_at:
        raise refuse(f"is before run {before.name!r} ended, at", before.ended_at)


def _late_signals(reactor: Reactor, run: Run) -> Iterator[str]:
    log = ReadingLog(reactor.database, run)
    for name in run.settings.conditioner.signals:
        if (first := log.earliest_time(name)) is not None and first > run.settings.cycle_ms:
            yield (
                f"{name} has no readings for the first {first / MS_PER_HOUR:.3g} h, so the "
                "estimate does without it there"
            )
