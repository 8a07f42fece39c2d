"""Takes and gives up reactors' locks, and notices what other instances have appended."""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress

from brothsense.live.cycles.worker import Workers
from brothsense.live.ownership.sharing import divide
from brothsense.live.reactor import Reactor
from brothsense.live.status import condition
from brothsense.store.database import Database, UnavailableError
from brothsense.store.locks import LockState, open_locks, try_writing
from brothsense.store.runs import open_runs

logger = logging.getLogger(__name__)

_SURVEY_EVERY_S = 1.0
# For so long, a free reactor is left to the instance that should take it. After an outage of the
# database that is the one that had it, and has been receiving its readings.
_COURTESY_S = 5.0
_PATIENCE_S = 10.0  # less than the silence after which the server frees our locks


class Coordinator:
    """Blocks. One thread at a time may use it."""

    def __init__(self, database: Database, reactors: Mapping[str, Reactor]) -> None:
        self._database, self._reactors = database, reactors
        self._locks = open_locks(database, reactors)
        self._epochs: dict[str, int] = {}  # of the reactors that this instance owns
        self._free_since: dict[str, float] = {}
        self._complaints: dict[str, str] = {}
        self._surveyed_at = self._failed_at = -float("inf")
        self._answered_at = float("inf")
        self._outage: str | None = None

    @property
    def outage(self) -> str | None:
        if time.monotonic() - self._answered_at > _PATIENCE_S:
            return self._outage or "the database is unavailable: it does not answer"
        return self._outage or self._database.write_problem

    def review(self) -> None:
        try:
            self._review()
        except UnavailableError as error:
            if self._outage is None:
                logger.error("Readings wait in memory, as %s", error)
            self._outage, self._failed_at, self._free_since = str(error), time.monotonic(), {}
        else:
            if self._outage:
                logger.info("The database is back")
            self._outage, self._answered_at = None, time.monotonic()

    def close(self) -> None:
        self._locks.close()

    def _review(self) -> None:
        runs = open_runs(self._database)
        for name, reactor in self._reactors.items():
            reactor.ownership.notice(runs[name])
        if time.monotonic() - self._surveyed_at >= _SURVEY_EVERY_S:
            self._survey({name for name in self._reactors if not runs[name]})
            self._surveyed_at = time.monotonic()
            if self._database.write_problem:  # it would stand for ever if nothing else is written
                with suppress(UnavailableError):
                    try_writing(self._database, next(iter(self._reactors)))

    def _survey(self, idle: set[str]) -> None:
        now = time.monotonic()
        states, me = self._locks.survey(), self._locks.me
        for name, epoch in list(self._epochs.items()):
            if states[name].holder != me:  # the lock went with a connection
                if self._locks.claim(name, epoch) is None:
                    self._give_up(name, "another instance has taken it over")
                else:
                    states[name].holder = me
        free = [name for name in self._reactors if states[name].holder is None]
        self._free_since = {name: self._free_since.get(name, now) for name in free}
        take, give_up = divide(states, me, idle)
        for name in give_up:
            self._give_up(name, "to even out the load")
            self._locks.release(name)
        for name, since in self._free_since.items():
            if (name in take and now - self._failed_at > _COURTESY_S) or now - since > _COURTESY_S:
                self._take_over(name)
        for name in self._epochs if self._database.is_shared else ():
            self._reactors[name].ownership.sure_until = now + _PATIENCE_S
        self._exchange_reports(states)

    def _take_over(self, name: str) -> None:
        if (epoch := self._locks.claim(name, None)) is None:
            return
        try:
            self._reactors[name].ownership.take_over(Workers(self._locks.fenced(name, epoch)))
        except Exception as error:
            self._locks.release(name)
            if isinstance(error, UnavailableError):
                raise
            if self._complaints.get(name) != repr(error):
                logger.exception("%s cannot be resumed; the other reactors go on", name)
            self._complaints[name] = repr(error)
            return
        self._epochs[name] = epoch
        if self._database.is_shared:
            logger.info("This instance now computes %s", name)

    def _give_up(self, name: str, why: str) -> None:
        del self._epochs[name]
        self._reactors[name].ownership.release(has_successor=True)
        logger.info("This instance no longer computes %s: %s", name, why)

    def _exchange_reports(self, states: Mapping[str, LockState]) -> None:
        reports = {}
        for name, reactor in self._reactors.items():
            state, ownership = states[name], reactor.ownership
            if (runner := ownership.runner) is None:
                ownership.has_owner = state.holder is not None
                ownership.report = state.report if ownership.has_owner else None
                if state.report:
                    condition.set_clock(reactor.clock, state.report)
            elif len(state.candidates) > 1:
                reports[name] = self._epochs[name], condition.report(runner)
        if reports:
            self._locks.publish(reports)
