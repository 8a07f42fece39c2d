"""Watching each reactor, and keeping its stored alarms in line with what is wrong."""

import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractAsyncContextManager
from functools import partial

from brothsense import units
from brothsense.config.alarms import Limit
from brothsense.engine.findings import FindingsChange
from brothsense.engine.forecast import LONGEST_H, Forecast
from brothsense.errors import EstimationError, InputError
from brothsense.live.alarms import limits, run_tag
from brothsense.live.alarms.findings import FindingAlarms
from brothsense.live.alarms.limit_settings import limit_settings
from brothsense.live.alarms.outage import OutageAlarm
from brothsense.live.alarms.webhook import Notifier
from brothsense.live.cycles.runner import CycleRunner
from brothsense.live.cycles.worker import Worker
from brothsense.live.reactor import Reactor
from brothsense.live.service import Service
from brothsense.live.status.condition import signal_health
from brothsense.live.status.health import excluded_now
from brothsense.live.tasks import Work, alongside, attempt, rest, while_owning
from brothsense.live.what_if import look_ahead
from brothsense.store.alarms import AlarmTable, Trouble
from brothsense.store.archive import StoredArchive
from brothsense.store.runs import Run

logger = logging.getLogger(__name__)

_CHECK_EVERY_S, _LONGEST_REST_S = 1.0, 20.0
_FIRST_VALUE_MS = 10 * 60_000  # by when in a run each signal should have been heard from
_RECOVERED_MS = 5 * 60_000  # for which a signal must be good again


class AlarmMonitor:
    """Runs beside a reactor's cycles and only reads what they stored, so it cannot delay one."""

    def __init__(self, reactor: Reactor, runner: CycleRunner) -> None:
        self._reactor, self._runner, self._settings = reactor, runner, reactor.setup.config.alarms
        self._table = AlarmTable(runner.workers.database, reactor.name)
        self._bad_since: dict[str, float] = {}  # by this computer's clock: the plant's may stand
        self._last_found: dict[str, int] = {}
        self._judged: tuple[int, int, int, list[Limit]] | None = None
        self._in_estimates: list[Trouble] = []
        self._notify = self._settings.webhook is not None
        self._finding_alarms = FindingAlarms(self._table, self._settings.ignore, self._notify)
        self._followed: tuple[Run, Worker] | None = None
        self._compared: tuple[int, tuple[FindingsChange, ...]] | None = None

    def check(self) -> None:
        run, now = self._reactor.runs.active(), self._reactor.clock.now()
        self._follow_findings(run, now)
        standing = [
            alarm
            for alarm in self._table.active()
            if alarm.key != run_tag.KEY and not (alarm.findings and run and alarm.run_id == run.id)
        ]
        active = {alarm.key for alarm in standing if run and alarm.run_id == run.id}
        found = {}
        if run:
            unneeded = run.settings.conditioner.unneeded(excluded_now(self._reactor, run))
            active -= {f"silent {name}" for name in unneeded}  # need not wait for a recovery
            troubles = [
                *self._signals(run, now, unneeded),
                *self._files(),
                *self._estimates(run, active),
            ]
            found = {trouble.key: trouble for trouble in troubles}
        for alarm in standing:
            if alarm.key in active and alarm.key in found:
                self._last_found[alarm.key] = now
                if found[alarm.key].message != alarm.message:  # "in 9 h" does not stay true
                    self._table.reword(alarm.id, found[alarm.key])
            elif alarm.key not in active or self._has_recovered(alarm.key, now):
                self._table.clear(alarm.id, max(now, alarm.raised_at), self._notify)
        for key, trouble in found.items():
            if run and key not in active:
                self._last_found[key] = now
                self._table.raise_(run.id, trouble, now, self._notify)
                logger.warning("Alarm at %s: %s", self._reactor.name, trouble.message)

    def _follow_findings(self, run: Run | None, now: int) -> None:
        """A run that has just ended gets a last look, for what its last readings showed."""
        if self._followed and (run is None or run.id != self._followed[0].id):
            self._compare_findings(*self._followed, now)
        self._followed = (run, self._runner.workers.of(run)) if run else None
        if self._followed:
            self._compare_findings(*self._followed, now)

    def _compare_findings(self, run: Run, worker: Worker, now: int) -> None:
        changes = () if worker.has_failed else worker.findings
        if changes is not None and self._compared != (run.id, changes):
            self._finding_alarms.update(run, changes, now)
            self._compared = run.id, changes

    def _has_recovered(self, key: str, now: int) -> bool:
        """Rules on estimates have a hysteresis of their own."""
        if not key.startswith("silent "):
            return True
        return now - self._last_found.setdefault(key, now) >= _RECOVERED_MS

    def _signals(self, run: Run, now: int, unneeded: Collection[str]) -> Iterator[Trouble]:
        runner, problems = self._runner, {}
        if runner.setup.config.tags and runner.acquisition.problem:
            problems["connection"] = f"No connection to the plant: {runner.acquisition.problem}"
        else:
            if runner.write_back and (problem := runner.write_back.problem):
                problems["write_back"] = f"Estimates do not reach the plant: {problem}"
            for name, signal in signal_health(runner).items():
                is_overdue = signal.status == "waiting" and now - run.started_at > _FIRST_VALUE_MS
                if name in self._settings.ignore or name in unneeded:
                    continue
                if signal.status == "bad":
                    problems[name] = f"{name} is lost: {signal.reason}"
                elif signal.status == "stale" or is_overdue:
                    message = f"{name} is silent or frozen: {signal.reason}"
                    yield Trouble(f"silent {name}", "sensor", name, message)
        clock = time.monotonic()
        self._bad_since = {name: self._bad_since.get(name, clock) for name in problems}
        for name, message in problems.items():
            if (clock - self._bad_since[name]) * 1000 >= units.milliseconds(
                self._settings.lost_after
            ):
                yield Trouble(f"silent {name}", "sensor", name, message)

    def _files(self) -> Iterator[Trouble]:
        for name, problem in self._runner.refused_files.items():
            yield Trouble(f"file {name!r}", "sample", "files", f"Not imported: {problem}")

    def _estimates(self, run: Run, active: Collection[str]) -> list[Trouble]:
        if run.failure:
            return [Trouble("failure", "model", "estimate", f"No estimate: {run.failure}")]
        settings, archive = run.settings, StoredArchive(self._reactor.database, run)
        last = archive.last_cycle()
        if last < 0:
            return []
        in_force = limit_settings(self._reactor).in_force
        if self._judged != (basis := (run.id, last, run.processed, in_force)):
            rows, ahead, found = archive.history("revised", last, last), None, []
            try:
                ahead = self._forecast(run, in_force)
            except EstimationError as error:
                found.append(Trouble("forecast", "model", "estimate", f"No forecast: {error}"))
            for limit in in_force:
                found += limits.limit_troubles(settings.model, limit, rows, ahead, active)
            due = self._settings.sample_due
            found += limits.sample_troubles(settings.model, due, rows, active)
            self._judged, self._in_estimates = basis, found
        return self._in_estimates

    def _forecast(self, run: Run, in_force: list[Limit]) -> Forecast | None:
        """It goes further than any limit looks, to see the far end of the interval."""
        hours = min(2 * max((limit.within_h for limit in in_force), default=0), LONGEST_H)
        return look_ahead(self._reactor.database, run, hours, {}).forecast if hours else None


def watching_alarms(service: Service) -> AbstractAsyncContextManager[None]:
    works: list[tuple[Reactor, Callable[[CycleRunner], Work]]] = []
    outages = []
    for name, reactor in service.reactors.items():
        works.append((reactor, partial(_watch, reactor, len(service.reactors))))
        notifier = None
        if webhook := reactor.setup.config.alarms.webhook:
            table = AlarmTable(service.database, name)
            try:
                notifier = Notifier(name, webhook, service.config.folder, table)
            except InputError as error:
                raise InputError(str(error), f"reactors.{name}") from None
            works.append((reactor, partial(_deliver, notifier)))
        works.append((reactor, run_tag.RunTagAlarm(reactor, notifier).watch))
        outages.append(OutageAlarm(service, reactor, notifier))
    owned = [while_owning(reactor.ownership, work) for reactor, work in works]
    return alongside([*owned, *(alarm.watch_forever() for alarm in outages)])


async def _deliver(notifier: Notifier, _: CycleRunner) -> None:
    await notifier.deliver_forever()


async def _watch(reactor: Reactor, among: int, runner: CycleRunner) -> None:
    watch = AlarmMonitor(reactor, runner)
    while True:
        began, progress = time.monotonic(), reactor.ownership.progress
        await attempt(watch.check, f"Checking the alarms of {reactor.name}")
        # A costly forecast is made less often, to leave the processor to the cycles.
        least_s = min(max(_CHECK_EVERY_S, 4 * (time.monotonic() - began)), _LONGEST_REST_S)
        await rest(reactor.ownership, progress, least_s, among)
