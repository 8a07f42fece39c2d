"""One reactor: its runs, and the cycle that carries its readings to estimates.

Everything here blocks, so it runs in threads and never on the event loop.
"""

import logging
import threading
import time

from brothsense import times
from brothsense.config.loading import ReactorSetup
from brothsense.engine.settings import RunSettings, Tuning
from brothsense.errors import ConflictError, InputError, NotFoundError, unknown
from brothsense.opcua.writeback import WriteBack
from brothsense.runtime import metrics
from brothsense.runtime.clock import LONGEST_LEAP_MS, SKEW_MS, Clock
from brothsense.runtime.inbox import Inbox, Reading, by_signal
from brothsense.runtime.intake import Intake
from brothsense.runtime.worker import Worker
from brothsense.signals.conversion import measured_signals
from brothsense.signals.series import Series
from brothsense.store.database import Database
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import Run, RunTable
from brothsense.units import MS_PER_HOUR

logger = logging.getLogger(__name__)

_FLUSH_EVERY_S = 30.0
# Between runs, readings are kept this long for a run that is started in hindsight.
_IDLE_MEMORY_MS = 2 * MS_PER_HOUR
_MOST_CYCLES_BEHIND = 1_000_000
_LONGEST_TAIL = 20_000  # readings, among which a total's last real one is looked for
_FOREVER = 2**60


class Reactor:
    def __init__(self, setup: ReactorSetup, database: Database) -> None:
        self.name, self.setup, self.database = setup.name, setup, database
        self.runs = RunTable(database, setup.name)
        self.clock = Clock(setup.config.clock == "source")
        self.inbox = Inbox()
        measured = measured_signals(setup.model)
        self.intake = Intake(setup.config, measured, self.clock, self.inbox)
        self.write_back = WriteBack(setup.config.write_back) if setup.config.write_back else None
        self._idle_settings = setup.settings()
        self._active: Run | None = None
        self._workers: dict[int, Worker] = {}
        self._switching = threading.RLock()  # held while readings go to a run, or runs change
        self._flushed_at = time.monotonic()
        self._due_since: float | None = None

    @property
    def settings(self) -> RunSettings:
        """Those of the run under way, or else those that a new run would get."""
        run = self._active
        return run.settings if run else self._idle_settings

    @property
    def overdue_s(self) -> float:
        """For how long cycles that are due have been hanging or failing."""
        since = self._due_since
        return 0 if since is None else time.monotonic() - since

    def resume(self) -> None:
        """Pick up where an earlier process stopped."""
        for ended in self.runs.unfinished():
            self.catch_up(ended)
        if run := self.runs.active():
            log = ReadingLog(self.database, run.id)
            reached = max(log.latest_time() or 0, self._worker(run).target * run.settings.cycle_ms)
            self._activate(run, run.started_at + reached)
            # Nobody watched the plant's tags meanwhile, so their last values must not be held.
            for signal, track in self.intake.tracks.items():
                tail = log.readings(signal, _FOREVER, _FOREVER, _LONGEST_TAIL)
                track.restore(Series(tail.times + run.started_at, tail.values))
                track.lose_sight(run.started_at + reached + 1, "not connected yet")
            self.flush()
            logger.info("%s resumes run %r", self.name, run.name)

    def tick(self) -> None:
        """Compute every cycle that is now due."""
        run = self._active
        if run and (self._due_since or self._due_cycle(run) > self._worker(run).target):
            self._due_since = self._due_since or time.monotonic()
            with metrics.CYCLE_SECONDS.labels(self.name).time():
                self.catch_up(run)
        elif time.monotonic() - self._flushed_at > _FLUSH_EVERY_S:
            self.flush()
            if run:  # some of those readings may be about cycles that are over
                self.catch_up(run)
        self._due_since = None

    def flush(self) -> None:
        with self._switching:
            self._flushed_at = time.monotonic()
            if self._active is None:
                self.inbox.forget_outside(
                    self.clock.now() - _IDLE_MEMORY_MS, self.clock.now() + SKEW_MS
                )
                return
            with self.inbox.taking() as readings:
                self._journal(self._active, readings)

    def catch_up(self, run: Run) -> Worker:
        """Bring a run's estimates up to date with its journal and, if it goes on, the clock."""
        with self._switching:
            worker, due = self._worker(run), 0
            if self._active and self._active.id == run.id:
                due = self._due_cycle(run)
                if due > worker.target:
                    self.flush()
        worker.catch_up(due)
        return worker

    def find_run(self, name_or_id: str | None) -> Run:
        """A run by name or id; by default the one under way, or else the last."""
        run = self.runs.latest() if name_or_id is None else self.runs.find(name_or_id)
        if run is None and name_or_id is not None:
            raise NotFoundError(unknown("run", name_or_id, [r.name for r in self.runs.all()[:20]]))
        if run is None:
            raise NotFoundError(f"{self.name} has no run yet; start one first")
        return run

    def start_run(self, name: str, started_at: int | None, tuning: Tuning) -> Run:
        settings = self.setup.settings(tuning)
        now = self.clock.now()
        start = now if started_at is None else started_at
        if not self.clock.follows_source:
            self.refuse_future(start, "started_at")
            if (now - start) // settings.cycle_ms > _MOST_CYCLES_BEHIND:
                raise InputError(
                    f"is over {_MOST_CYCLES_BEHIND} cycles ago; check the date", "started_at"
                )
        with self._switching:
            run = self.runs.create(name, start, settings)
            heard = self.inbox.latest and 0 < now - start < LONGEST_LEAP_MS
            reached = now if heard or not self.clock.follows_source else start
            self.inbox.forget_outside(start - MS_PER_HOUR, reached + SKEW_MS)
            self._activate(run, reached)
        self.catch_up(run)
        return self.runs.get(run.id)

    def end_run(self, run: Run, ended_at: int | None) -> Run:
        with self._switching:
            if self._active is None or self._active.id != run.id:
                raise ConflictError(f"run {run.name!r} has already ended")
            end = max(self.clock.now(), run.started_at) if ended_at is None else ended_at
            self.refuse_future(end, "ended_at")
            if end < run.started_at:
                raise InputError(
                    f"is before the run's start, {times.to_text(run.started_at)}", "ended_at"
                )
            self.flush()
            self.runs.end(run, end)
            self._active = self.intake.stamps.run_started = None
            self._carry_over(run, end)
        self.catch_up(run)
        return self.runs.get(run.id)

    def add_readings(self, readings: list[Reading]) -> Run:
        """Journal readings that were checked against `settings`, and take them in at once."""
        with self._switching:
            run = self._active
            if run is None:
                raise ConflictError(f"{self.name} has no run under way; start one first")
            reached = self.clock.now()
            for reading in sorted(readings, key=lambda reading: reading.time):
                if reading.time < run.started_at:
                    raise InputError(
                        f"{times.to_text(reading.time)} is before the run's start, "
                        f"{times.to_text(run.started_at)}",
                        "time",
                    )
                if not self.clock.follows_source:
                    self.refuse_future(reading.time, "time")
                elif reading.time - reached > LONGEST_LEAP_MS:
                    raise InputError(
                        f"{times.to_text(reading.time)} is too far in the future; the run is at "
                        f"{times.to_text(reached)}",
                        "time",
                    )
                reached = max(reached, reading.time)
            self._journal(run, readings)
            self.clock.saw(reached)
            latest = self.inbox.latest
            for reading in sorted(readings, key=lambda reading: reading.time):
                if reading.signal not in latest or reading.time >= (
                    latest[reading.signal].time or 0
                ):
                    self.inbox.note(reading)
        self.catch_up(run)
        return run

    def refuse_future(self, instant: int, field: str) -> None:
        now = self.clock.now()
        if instant > now + SKEW_MS:
            raise InputError(
                f"{times.to_text(instant)} is in the future; it is {times.to_text(now)} at "
                f"{self.name}",
                field,
            )

    def _due_cycle(self, run: Run) -> int:
        return self.clock.due_cycle(run.started_at, run.settings.cycle_ms)

    def _journal(self, run: Run, readings: list[Reading]) -> None:
        ReadingLog(self.database, run.id).append(by_signal(readings, run.started_at))

    def _carry_over(self, run: Run, end: int) -> None:
        """What came after a run's end, and what held at its end, may belong to the next."""
        log, signals = ReadingLog(self.database, run.id), self.setup.config.nodes
        readings = [
            Reading(signal, run.started_at + int(time), float(value))
            for signal in signals
            for time, value in zip(
                *log.readings(signal, end - run.started_at, _FOREVER, 2), strict=True
            )
        ]
        self.inbox.carry_over(signals, readings)

    def _activate(self, run: Run, reached: int) -> None:
        self.clock.set(reached)
        self._active, self.intake.stamps.run_started = run, run.started_at

    def _worker(self, run: Run) -> Worker:
        """A run never has two, or they would overwrite each other's estimates."""
        with self._switching:
            if run.id not in self._workers:
                self._workers[run.id] = Worker(self.database, self.runs.get(run.id))
            return self._workers[run.id]
