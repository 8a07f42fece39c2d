"""What only its owner does for a reactor: taking in its tags, and computing its cycles.

Everything here blocks, so it runs in threads and never on the event loop.
"""

import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np

from brothsense.config.loading import ReactorSetup
from brothsense.engine.settings import RunSettings
from brothsense.live.acquisition.buffer import Reading, ReadingBuffer, shifted
from brothsense.live.acquisition.clock import LONGEST_LEAP_MS, SKEW_MS, Clock
from brothsense.live.acquisition.tags import TagAcquisition
from brothsense.live.cycles import metrics
from brothsense.live.cycles.worker import Worker, Workers
from brothsense.opcua.writing.writeback import WriteBack
from brothsense.signals.conversion import measured_signals
from brothsense.signals.series import Series
from brothsense.store.database import Database
from brothsense.store.locks import NotOwnerError
from brothsense.store.readings import ReadingLog, append_together
from brothsense.store.runs import OpenRun, Run, RunTable
from brothsense.units import MS_PER_HOUR

logger = logging.getLogger(__name__)

_TIDY_EVERY_S = 30.0
_PAUSE_S = 2.5  # without readings, after which the last ones are taken in
# Between runs, readings are kept this long for a run that is started in hindsight.
_IDLE_MEMORY_MS = 2 * MS_PER_HOUR
_LONGEST_TAIL = 20_000  # readings, among which a total's last real one is looked for
_FOREVER = 2**60


class CycleRunner:
    """Any instance may add to the journal. All else is written through the workers' database."""

    def __init__(self, setup: ReactorSetup, clock: Clock, database: Database, workers: Workers):
        self.name, self.setup, self.clock, self.workers = setup.name, setup, clock, workers
        self._database, self._runs = database, RunTable(database, setup.name)
        clock.follows_source = setup.config.clock == "source"
        self.buffer = ReadingBuffer()
        self.acquisition = TagAcquisition(
            setup.config, measured_signals(setup.model, setup.config.signals), clock, self.buffer
        )
        self.write_back = WriteBack(setup.config.write_back) if setup.config.write_back else None
        self.run: Run | None = None  # the one under way
        self.heard_up_to = 0  # the last entry of its journal that was looked at for posts
        self._urgent_up_to = 0  # the last entry that must not wait for the next cycle
        self._journalled_at = -math.inf
        self.outage: str | None = None  # why the database failed the last tick
        self.refused_files: dict[str, str] = {}  # of the watched folder, with the reasons
        self.is_over = False
        self.has_successor = False
        self._clock_steps = clock.steps
        self._aside: tuple[int, dict[str, Series]] | None = None  # see `_set_aside`
        self._left: Run | None = None  # while the buffer holds all that came after its end
        self._idle_settings = setup.settings()
        self.worker: Worker | None = None  # of the run under way
        self._switching = threading.RLock()  # held while readings go to a run, or runs change
        self._tidied_at = time.monotonic()
        self._due_since: float | None = None

    @property
    def settings(self) -> RunSettings:
        run = self.run
        return run.settings if run else self._idle_settings

    @property
    def overdue_s(self) -> float:
        """For how long cycles that are due have been hanging or failing."""
        since = self._due_since
        return 0 if since is None else time.monotonic() - since

    @property
    def is_outdated(self) -> bool:
        """Whether the clock has leapt, so that the times of what it holds no longer apply."""
        return self.clock.steps != self._clock_steps

    def resume(self, run: Run) -> None:
        """Pick up where another process stopped."""
        log = ReadingLog(self._database, run)
        worker, recorders = self.workers.of(run), self.acquisition.recorders
        computed = worker.target * run.settings.cycle_ms + worker.start_shift - run.start_shift
        reached = max(log.latest_time() or 0, computed)
        state, has_plant = self._runs.clock_state(run.id), bool(self.setup.config.tags)
        self.clock.resume(run.id, run.started_at + reached, state, has_plant=has_plant)
        self._clock_steps = self.clock.steps
        self._activate(run, worker)
        if reached:
            self.acquisition.times.resumed_at = run.started_at + reached
        tails = {
            signal: log.readings(
                signal, _FOREVER, _FOREVER, _LONGEST_TAIL if signal in recorders else 1
            )
            for signal in {*recorders, *run.settings.conditioner.signals}
        }
        for signal, tail in shifted(tails, run.started_at).items():
            if signal in recorders:  # nobody watched meanwhile, so its last value must not be held
                recorders[signal].restore(tail)
                recorders[signal].lose_sight(run.started_at + reached + 1, "not connected yet")
            elif len(tail.times):
                self.buffer.note(Reading(signal, int(tail.times[-1]), float(tail.values[-1])))
        logger.info("%s resumes run %r", self.name, run.name)

    def leave_ended_run(self, active: Run | None) -> None:
        """What came after a run's end, and what held at its end, may belong to the next."""
        with self._switching:
            if self.run is None or (active and active.id == self.run.id):
                return
            self.flush()
            run, signals = self._runs.get(self.run.id), self.acquisition.recorders
            log, end = ReadingLog(self._database, run), (run.ended_at or 0) - run.started_at
            rest = {signal: log.readings(signal, end, _FOREVER, 2) for signal in signals}
            self.run = self.worker = self._aside = None
            self.acquisition.times.run_started = self.acquisition.times.resumed_at = None
            self.buffer.carry_over(signals, shifted(rest, run.started_at))
            self._left = run

    def is_reopened(self, run: Run) -> bool:
        """Whether a run that is new to this runner has been computed before."""
        is_left = self._left is not None and self._left.id == run.id
        return self.run is None and (is_left or self.workers.of(run).target > 0)

    def hand_back(self, run: Run) -> None:
        """Journal what came since a reopened run's end, unless some of that is forgotten.

        The runner that resumes the run then asks the plant's history for all of it.
        """
        with self._switching:
            if self._left and self._left.id == run.id and not self.is_outdated:
                with self.buffer.taking() as series:
                    ReadingLog(self._database, run).append(shifted(series, -run.started_at))

    def release_clock(self) -> None:
        """Between runs. The run tag's pending switches are timed by the last run's clock."""
        tag = self.acquisition.run_tag
        if self.run is None and not (tag and tag.switches):
            self.clock.release()

    def follow(self, run: Run) -> None:
        """Take in that a run is under way, and what has been posted to it."""
        with self._switching:
            if self.run is None:
                self._begin(run)
                self.heard_up_to = 0
            if run.journal_length > self.heard_up_to:
                self._urgent_up_to = max(self._urgent_up_to, run.journal_length)
                posts = ReadingLog(self._database, run).last_posted(self.heard_up_to)
                for signal, time_in_run, value in posts:
                    self._note(Reading(signal, run.started_at + time_in_run, value))
            if self.run and self.run.start_shift != run.start_shift:
                self.acquisition.times.run_started = run.started_at
            self.run, self.heard_up_to = run, run.journal_length

    def tick(self) -> None:
        """Compute every cycle that is now due."""
        if run := self.run:
            runs = RunTable(self.workers.database, self.name)
            self.clock.save(partial(runs.save_clock_state, run.id))
        if run and (self._due_since or self._due_cycle(run) > self.workers.of(run).target):
            self._due_since = self._due_since or time.monotonic()
            with metrics.CYCLE_SECONDS.labels(self.name).time():
                self.catch_up(run)
        self._due_since = None
        if run and (worker := self.worker):
            worker.outline(run)
        if time.monotonic() - self._tidied_at > _TIDY_EVERY_S:
            self._tidy()
            self._tidied_at = time.monotonic()

    def flush(self) -> None:
        flush_together([self])

    def can_wait(self, run: OpenRun) -> bool:
        """Whether all that is new in a journal is readings for cycles that are not yet due.

        While those keep coming, it is enough to take them in with the next cycle.
        """
        is_own = self.run is not None and run.id == self.run.id
        is_ahead = self._urgent_up_to <= run.processed and run.journal_length <= self.heard_up_to
        return is_own and is_ahead and time.monotonic() - self._journalled_at < _PAUSE_S

    @contextmanager
    def _taking_readings(self) -> Iterator[tuple[Run, dict[str, Series]] | None]:
        """Those that wait for the journal, timed in their run. If the block fails, they wait on."""
        with self._switching:
            if not self.run or self.is_outdated:
                yield None
                return
            self._settle_aside()
            with self.buffer.taking() as series:
                if self.has_successor:  # who would not know to close a gap that we open
                    series = {name: _up_to_last_value(s) for name, s in series.items()}
                yield self.run, shifted(series, -self.run.started_at)

    def _note_journalled(self, run: Run, series: dict[str, Series], numbers: range) -> None:
        earliest = min(int(own.times[0]) for own in series.values() if len(own.times))
        computed = max(self._due_cycle(run), self.worker.target if self.worker else 0)
        if run.settings.cycle_of(earliest) <= computed:
            self._urgent_up_to = numbers[-1]
        if numbers[0] == self.heard_up_to + 1:  # so nobody else has added anything
            self.heard_up_to = numbers[-1]
        self._journalled_at = time.monotonic()

    def catch_up(self, run: Run) -> None:
        """Bring a run's estimates up to date with its journal and, if it goes on, the clock."""
        self._check_still_owner()
        with self._switching:
            worker, due = self.workers.of(run), 0
            if self.run and self.run.id == run.id:
                run, due = self.run, self._due_cycle(self.run)
                if due > worker.target or self._due_since or run.start_shift != worker.start_shift:
                    self.flush()
        worker.catch_up(due, self._check_still_owner, run.start_shift)

    def _tidy(self) -> None:
        with self._switching:
            if (worker := self.worker) is None:
                now = self.clock.now()
                self.buffer.forget_outside(now - _IDLE_MEMORY_MS, now + SKEW_MS)
                if self._left and (self._left.ended_at or 0) < now - _IDLE_MEMORY_MS:
                    self._left = None
                return
            self._urgent_up_to = max(self._urgent_up_to, self.heard_up_to)  # to compact them next
        worker.compact()

    def _check_still_owner(self, _: int = 0) -> None:
        """Cuts a long recomputation short. The next owner does it again."""
        if self.is_over:
            raise NotOwnerError(f"this instance no longer computes {self.name}")

    def _note(self, posted: Reading) -> None:
        self.clock.saw(posted.time)
        last = self.buffer.latest.get(posted.signal)
        if last is None or posted.time >= (last.time or 0):
            self.buffer.note(posted)

    def _due_cycle(self, run: Run) -> int:
        due = self.clock.due_cycle(run.started_at, run.settings.cycle_ms)
        return 0 if self.is_outdated else due

    def _begin(self, run: Run) -> None:
        worker = self.workers.of(run)  # which may fail, so it comes before any change
        clock, start = self.clock, run.started_at
        now = reached = clock.now()
        if clock.follows_source and abs(start - now - clock.shift_ms) < abs(start - now):
            clock.shift_ms, reached = 0, start  # it was started by the plant's own time
        elif clock.follows_source and not (
            self.buffer.latest and 0 < now - start < LONGEST_LEAP_MS
        ):
            reached = start
        self.buffer.forget_outside(start - MS_PER_HOUR, reached + SKEW_MS)
        is_away = self.setup.config.tags and self.acquisition.problem
        if clock.follows_source and is_away and reached > start + SKEW_MS:
            self._set_aside(reached)
            reached = start
        clock.begin(run.id, reached)
        self._activate(run, worker)

    def _set_aside(self, heard: int) -> None:
        """Only the plant's return shows whether a run began in hindsight, or on a new clock."""
        with self.buffer.taking() as series:
            self._aside = heard, series

    def _settle_aside(self) -> None:
        if self._aside and self.clock.now() >= self._aside[0]:
            self.buffer.put_back(self._aside[1])
            self._aside = None
        elif not self.acquisition.problem:
            self._aside = None

    def _activate(self, run: Run, worker: Worker) -> None:
        self.worker, self._left = worker, None
        self.run, self.acquisition.times.run_started = run, run.started_at
        self.heard_up_to = self._urgent_up_to = run.journal_length


def flush_together(runners: Sequence[CycleRunner]) -> None:
    """Journal their waiting readings in one transaction, as each commit waits for the disk."""
    with ExitStack() as stack:
        taken = {r: own for r in runners if (own := stack.enter_context(r._taking_readings()))}
        if taken:
            numbers = append_together(runners[0]._database, list(taken.values()))
            for (runner, (run, series)), entries in zip(taken.items(), numbers, strict=True):
                if entries:
                    runner._note_journalled(run, series, entries)


def _up_to_last_value(series: Series) -> Series:
    return series.where(slice(np.flatnonzero(~np.isnan(series.values)).max(initial=-1) + 1))
