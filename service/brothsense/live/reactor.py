"""One reactor, as any instance of the service sees it.

A change is written to the journal, and the instance that owns the reactor finds it there.
Everything here blocks, so it runs in threads and never on the event loop.
"""

import time
from contextlib import suppress

from brothsense import times
from brothsense.config.loading import ReactorSetup
from brothsense.engine.settings import RunSettings, Tuning
from brothsense.errors import ConflictError, InputError
from brothsense.live.acquisition.buffer import Reading, by_signal, shifted
from brothsense.live.acquisition.clock import LONGEST_LEAP_MS, SKEW_MS, Clock
from brothsense.live.cycles import frozen_settings
from brothsense.live.findings import FindingsReader
from brothsense.live.ownership.handover import Ownership
from brothsense.store.database import Database, UnavailableError
from brothsense.store.locks import NotOwnerError
from brothsense.store.readings import ReadingLog
from brothsense.store.run_corrections import Correction, correct
from brothsense.store.runs import Run, RunTable
from brothsense.units import MS_PER_HOUR

_DAY_MS = 24 * MS_PER_HOUR
_MOST_CYCLES_BEHIND = 1_000_000
_PATIENCE_S, _LOOK_EVERY_S = 20.0, 0.05  # in waiting for another instance


class Reactor:
    def __init__(self, setup: ReactorSetup, database: Database) -> None:
        self.name, self.setup, self.database = setup.name, setup, database
        self.runs = RunTable(database, setup.name)
        self.findings = FindingsReader(database)
        self.clock = Clock(setup.config.clock == "source")
        self.ownership = Ownership(setup, self.clock, database)
        self._idle_settings = setup.settings()

    @property
    def settings(self) -> RunSettings:
        """Those of the run under way, or else those that a new run would get."""
        runner = self.ownership.runner
        run = runner.run if runner else self.runs.active()
        return run.settings if run else self._idle_settings

    def catch_up(self, run: Run) -> None:
        """Wait until the estimates reflect the run's journal, if anybody can see to that now.

        What is in the journal is safe either way, and is taken in once that is possible.
        """
        with suppress(UnavailableError, NotOwnerError):
            if self.ownership.catch_up(run):
                return
            length, deadline = self.runs.get(run.id).journal_length, time.monotonic() + _PATIENCE_S
            while self.ownership.has_owner and time.monotonic() < deadline:
                if self.runs.get(run.id).processed >= length:
                    return
                time.sleep(_LOOK_EVERY_S)

    def start_run(
        self, name: str, started_at: int | None, tuning: Tuning, reason: str | None = None
    ) -> Run:
        settings, made_from = frozen_settings.freeze(self.setup, tuning)
        now = self.clock.now() + (self.clock.still_ms if self._is_plant_away else 0)
        start = now if started_at is None else started_at
        if not self.clock.follows_source:
            self.refuse_future(start, "started_at")
            if (now - start) // settings.cycle_ms > _MOST_CYCLES_BEHIND:
                raise InputError(
                    f"is over {_MOST_CYCLES_BEHIND} cycles ago; check the date", "started_at"
                )
        return self.settled(self.runs.create(name, start, settings, made_from, reason))

    def end_run(self, run: Run, ended_at: int | None, reason: str | None = None) -> Run:
        if run.ended_at is not None:
            raise ConflictError(f"run {run.name!r} has already ended")
        end = max(self.now(), run.started_at) if ended_at is None else self.in_run(run, ended_at)
        self.refuse_future(end, "ended_at")
        if end < run.started_at:
            raise InputError(
                f"is before the run's start, {times.to_text(run.started_at)}", "ended_at"
            )
        return self.settled(self.runs.end(run, end, reason))

    def retune(self, run: Run, change: Tuning, adopt: bool, reason: str) -> Run:
        """The revised history is computed anew from the run's start; the published one stays."""
        frozen = frozen_settings.retuned(run, self.setup, change, adopt)
        changed = change.choices() | ({"from_configuration": True} if adopt else {})
        correction = Correction(tuning=frozen, tuning_changes=changed)
        return self.settled(correct(self.database, run, correction, reason))

    def add_readings(self, readings: list[Reading]) -> Run:
        """Journal readings that were checked against `settings`, and take them in at once."""
        if (run := self.runs.active()) is None:
            raise ConflictError(f"{self.name} has no run under way; start one first")
        reached = self.now()
        if self.clock.doubt:
            readings = [each._replace(time=self.in_run(run, each.time)) for each in readings]
        for instant in sorted({reading.time for reading in readings}):
            if instant < run.started_at:
                raise InputError(
                    f"{times.to_text(instant)} is before the run's start, "
                    f"{times.to_text(run.started_at)}",
                    "time",
                )
            if not self.clock.follows_source:
                self.refuse_future(instant, "time")
            elif instant - reached > LONGEST_LEAP_MS:
                raise InputError(
                    f"{times.to_text(instant)} is too far in the future; the run is at "
                    f"{times.to_text(reached)}",
                    "time",
                )
            reached = max(reached, instant)
        series = shifted(by_signal(readings), -run.started_at)
        ReadingLog(self.database, run).append(series, posted=True)
        self.catch_up(run)
        return run

    def now(self) -> int:
        """Like the clock's. Of a plant's time, the journal may know more than has been heard."""
        if self.clock.follows_source and (run := self.runs.active()):
            latest = ReadingLog(self.database, run).latest_time()
            return max(self.clock.heard or 0, run.started_at + (latest or 0))
        return self.clock.now()

    def in_run(self, run: Run, instant: int) -> int:
        """By the run's clock, if it can only have been read from a clock that was set meanwhile."""
        if run.ended_at is not None:
            return instant
        now, ahead = self.clock.now(), self.clock.ahead_ms
        first, last = run.started_at, now + SKEW_MS
        is_clear = abs(ahead) > last - first + _DAY_MS  # a wrong time zone must still be refused
        return instant - ahead if is_clear and first <= instant - ahead <= last else instant

    def refuse_future(self, instant: int, field: str) -> None:
        if instant > self.clock.now() + SKEW_MS and instant > (now := self.now()) + SKEW_MS:
            raise InputError(
                f"{times.to_text(instant)} is in the future; it is {times.to_text(now)} at "
                f"{self.name}",
                field,
            )

    @property
    def _is_plant_away(self) -> bool:
        """Its clock has then gone on unheard, at least as fast as ours."""
        runner = self.ownership.runner
        heard = runner and runner.setup.config.tags and self.clock.heard is not None
        return bool(runner and heard and runner.acquisition.problem)

    def settled(self, run: Run) -> Run:
        """The change is stored, so an outage from here on must not be reported as its failure."""
        self.catch_up(run)
        with suppress(UnavailableError):
            return self.runs.get(run.id)
        return run
