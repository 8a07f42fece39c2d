"""Keeps this instance's stations in step with the database, and so with other instances."""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress

from brothsense.live.cycles.worker import Workers
from brothsense.live.ownership.sharing import divide
from brothsense.live.reactor import Reactor
from brothsense.live.status import condition
from brothsense.store.database import Database, UnavailableError
from brothsense.store.roster import Post, open_roster, try_writing
from brothsense.store.runs import open_runs

logger = logging.getLogger(__name__)

_SURVEY_EVERY_S = 1.0
# For so long, a free reactor is left to the instance that should take it. After an outage of the
# database that is the one that had it, and has been receiving its readings.
_COURTESY_S = 5.0
_PATIENCE_S = 10.0  # less than the silence after which the server frees our locks


class Keeper:
    """Blocks. One thread at a time may use it."""

    def __init__(self, database: Database, reactors: Mapping[str, Reactor]) -> None:
        self._database, self._reactors = database, reactors
        self._roster = open_roster(database, reactors)
        self._epochs: dict[str, int] = {}  # of the reactors that this instance is on duty for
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
        self._roster.close()

    def _review(self) -> None:
        runs = open_runs(self._database)
        for name, reactor in self._reactors.items():
            reactor.station.notice(runs[name])
        if time.monotonic() - self._surveyed_at >= _SURVEY_EVERY_S:
            self._survey({name for name in self._reactors if not runs[name]})
            self._surveyed_at = time.monotonic()
            if self._database.write_problem:  # it would stand for ever if nothing else is written
                with suppress(UnavailableError):
                    try_writing(self._database, next(iter(self._reactors)))

    def _survey(self, idle: set[str]) -> None:
        now = time.monotonic()
        posts, me = self._roster.survey(), self._roster.me
        for name, epoch in list(self._epochs.items()):
            if posts[name].holder != me:  # the lock went with a connection
                if self._roster.claim(name, epoch) is None:
                    self._stand_down(name, "another instance has taken it over")
                else:
                    posts[name].holder = me
        free = [name for name in self._reactors if posts[name].holder is None]
        self._free_since = {name: self._free_since.get(name, now) for name in free}
        take, give_up = divide(posts, me, idle)
        for name in give_up:
            self._stand_down(name, "to even out the load")
            self._roster.release(name)
        for name, since in self._free_since.items():
            if (name in take and now - self._failed_at > _COURTESY_S) or now - since > _COURTESY_S:
                self._take_over(name)
        for name in self._epochs if self._database.is_shared else ():
            self._reactors[name].station.sure_until = now + _PATIENCE_S
        self._exchange_reports(posts)

    def _take_over(self, name: str) -> None:
        if (epoch := self._roster.claim(name, None)) is None:
            return
        try:
            self._reactors[name].station.take_over(Workers(self._roster.fenced(name, epoch)))
        except Exception as error:
            self._roster.release(name)
            if isinstance(error, UnavailableError):
                raise
            if self._complaints.get(name) != repr(error):
                logger.exception("%s cannot be resumed; the other reactors go on", name)
            self._complaints[name] = repr(error)
            return
        self._epochs[name] = epoch
        if self._database.is_shared:
            logger.info("This instance now computes %s", name)

    def _stand_down(self, name: str, why: str) -> None:
        del self._epochs[name]
        self._reactors[name].station.stand_down(has_successor=True)
        logger.info("This instance no longer computes %s: %s", name, why)

    def _exchange_reports(self, posts: Mapping[str, Post]) -> None:
        reports = {}
        for name, reactor in self._reactors.items():
            post, station = posts[name], reactor.station
            if (duty := station.duty) is None:
                station.is_attended = post.holder is not None
                station.report = post.report if station.is_attended else None
                if post.report:
                    condition.set_clock(reactor.clock, post.report)
            elif len(post.candidates) > 1:
                reports[name] = self._epochs[name], condition.report(duty)
        if reports:
            self._roster.publish(reports)
