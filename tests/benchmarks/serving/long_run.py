"""Two weeks of a simulated penicillin culture, with seven tags at 1 Hz and a cycle of 30 s."""

import time
from contextlib import closing
from dataclasses import replace
from statistics import median
from unittest.mock import patch

import numpy as np

from brothsense.signals.series import Series
from brothsense.store import readings
from brothsense.store.database import Database
from brothsense.store.runs import RunTable
from brothsense_sim import SCENARIOS, simulate
from brothsense_sim.reactor import Feed
from tests.benchmarks.serving.watching import delay_s, memory_mb, processor_s, timing_requests
from tests.support.instances import Instance
from tests.support.processes import repeating, wait_for
from tests.support.service import START, at
from tests.support.timing import duration, header, once, row, verdict

DAYS, CYCLE_S = 14, 30
TARGETS_S = {"ukf": 0.5, "pf": 2}
_SHORT = SCENARIOS["penicillin"]
SCENARIO = replace(
    _SHORT,
    duration_h=24 * DAYS + 1,
    reading_interval_s=CYCLE_S,
    feeds=(
        Feed("F_glc", lambda t: 0.009 + 5e-5 * t, {"Glc": 500}),
        Feed("F_pox", lambda t: 0.002 + 2e-6 * t, {"POX": 160}),
    ),
    sampling=replace(_SHORT.sampling, times_h=tuple(range(3, 24 * DAYS, 6))),
)
WIRING = {name: own for each in SCENARIO.instruments for name, own in each.wiring.items()}


class LongRun:
    """Readings go straight to the journal, six hours at once, in the rows that a live run has."""

    def __init__(self, instance, database, estimator):
        self._api, self._path = instance.api, f"../{estimator}"
        self._culture, self.hours = simulate(SCENARIO), 0
        self._post("runs", {"name": "long", "started_at": START})
        self._log = readings.ReadingLog(database, RunTable(database, estimator).active())

    def journal(self, hours):
        seconds = np.arange(round(self.hours * 3600), round(hours * 3600)) + 1
        shown = {
            name: np.interp(seconds / 3600, self._culture.time_h, self._culture.tags[tag].values)
            for name, (tag, _) in WIRING.items()
        }
        with patch.object(readings, "_MOST_IN_A_ROW", CYCLE_S):
            series = {name: Series(seconds * 1000, values) for name, values in shown.items()}
            self._log.append(series, posted=True)
        self.hours = hours

    def go_on(self, until_h):
        while self.hours < until_h:
            self.journal(self.hours + 6)
            wait_for(self.is_current)
            for sample in self._culture.samples:
                if self.hours - 6 < sample.sampled_h <= self.hours:
                    self._post_result(sample.sampled_h, sample.values)

    def is_current(self):
        return self.get("estimate").json().get("time_h") == self.hours

    def late_result(self):
        """Returns when it was posted, and the time until the estimate showed it."""
        before, sampled_h = self.get("estimate").json()["values"], self.hours - 12.01
        truth = np.interp(sampled_h, self._culture.time_h, self._culture.truth["PEN"])
        start = time.perf_counter()
        self._post_result(sampled_h, {"PEN": truth})
        assert self.get("estimate").json()["values"] != before
        return start, time.perf_counter() - start

    def get(self, route):
        return self._api.get(f"{self._path}/{route}")

    def _post_result(self, hours, values):
        self._post("lab-results", {"sampled_at": at(hours), "values": values})

    def _post(self, route, body):
        self._api.post(f"{self._path}/{route}", json=body).raise_for_status()


def disk_mb(database):
    with database.reading() as connection:
        size = "page_count * page_size FROM pragma_page_count, pragma_page_size"
        size = "pg_database_size(current_database())" if database.is_shared else size
        return connection.exec_driver_sql(f"SELECT {size}").scalar() / 1e6


def measure(folder, url, quick):
    targets_s = {name: s for name, s in TARGETS_S.items() if name == "ukf" or not quick}
    signals = {name: keys for name, (_, keys) in WIRING.items()}
    own = {"model": "penicillin", "cycle": f"{CYCLE_S} s", "clock": "source", "signals": signals}
    reactors = {name: own | {"estimator": name, "diagnosis": True} for name in targets_s}
    reactors["other"] = {"model": "penicillin", "cycle": "1 s"}
    with Instance(folder, url, reactors) as instance:
        instance.ready()
        with closing(Database(url, folder)) as database:
            header(f"{DAYS} days", "measured", "target")
            for estimator, target_s in targets_s.items():
                run = LongRun(instance, database, estimator)
                _age(instance, database, run, estimator, target_s)
                _respond(instance, database, run, estimator)
                _restart(instance, run, estimator)
            _charts(instance, run)


def _age(instance, database, run, estimator, target_s):
    late, memory, disk = {}, {}, {0: disk_mb(database)}
    for day in range(1, DAYS + 1):
        run.go_on(24 * day)
        if day in (1, DAYS):
            late[day] = median(run.late_result()[1] for _ in range(7))
        memory[day], disk[day] = memory_mb(instance), disk_mb(database)
    for day, seconds in late.items():
        target = verdict(duration(target_s), seconds < target_s)
        row(f"`{estimator}`: a result 12 h late shows, on day {day}", duration(seconds), target)
    sizes = ", ".join(f"{memory[day]:.0f}" for day in (2, 7, DAYS))
    row(f"`{estimator}`: memory on days 2, 7 and {DAYS}", f"{sizes} MB", "flat")
    daily = f"{(disk[DAYS] - disk[7]) / 7:.0f} MB; {disk[DAYS] - disk[0]:.0f} MB"
    row(f"`{estimator}`: disk for a day, and for the run", daily, "")


def _respond(instance, database, run, estimator):
    instance.api.post("../other/runs", json={"name": estimator}).raise_for_status()
    rollbacks, until = [], time.monotonic() + 20
    with (
        timing_requests(instance, f"/api/v1/reactors/{estimator}/estimate") as requests,
        repeating(lambda: delay_s(database, ["other"], 1000), 0.1) as delays,
    ):
        while time.monotonic() < until:
            rollbacks.append(run.late_result())
    instance.api.post(f"../other/runs/{estimator}/end").raise_for_status()
    during = [took for at_, took in requests if any(s <= at_ <= s + d for s, d in rollbacks)]
    p99 = np.percentile(during, 99)
    what = f"`{estimator}`: `GET /estimate` during rollbacks, p99 of {len(during)}"
    row(what, duration(p99), verdict("25 ms", p99 < 0.025))
    what = f"`{estimator}`: meanwhile, the latest cycle of another reactor at 1 s"
    row(what, duration(max(delays)), verdict("none missed", max(delays) < 1))


def _restart(instance, run, estimator):
    instance.kill()
    run.journal(run.hours + 0.25)
    seconds = once(lambda: (instance.launch(), wait_for(run.is_current))).elapsed
    what = f"`{estimator}`: from a restart after `kill -9` to a current estimate"
    row(what, duration(seconds), verdict("10 s", seconds < 10))


def _charts(instance, run):
    for what, route in {
        "every estimate of the run": "history?view=revised&max_points=1200",
        "every raw signal of the run": "signal-history?max_points=1200",
    }.items():
        for when, repeats in (("first after a restart", 1), ("then", 7)):
            used_s = processor_s(instance)
            seconds = median(
                once(lambda route=route: run.get(route).raise_for_status()).elapsed
                for _ in range(repeats)
            )
            used = duration((processor_s(instance) - used_s) / repeats)
            measured = f"{duration(seconds)}, with {used} of processor time"
            row(f"a chart of {what}, {when}", measured, verdict("300 ms", seconds < 0.3))
