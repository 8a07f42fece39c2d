"""Crashes and outages. `make test` runs short ones, and `make validate` long ones."""

import math
import random
import signal
import time
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import count
from pathlib import Path

import httpx

from brothsense import times
from brothsense.store.database import Database
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import RunTable
from tests.support.instances import Instance, assert_estimates_follow_from_the_journal
from tests.support.plant import HandPlant, reactor_on
from tests.support.processes import client_for, repeating, wait_for
from tests.support.service import START, at, monod_reactor


class Load:
    """Posts readings and late lab results to a reactor without pause, and notes each receipt."""

    def __init__(self, port, reactor):
        self._port, self._path = port, f"/api/v1/reactors/{reactor}"
        self._minutes, self._samples = count(1), count()
        self._random, self._hours = random.Random(reactor), 0
        self.results, self.readings, self.surprises = {}, {}, []

    @contextmanager
    def applied(self):
        with ExitStack() as stack:
            for post in (self._post_reading, self._post_result):
                api = stack.enter_context(client_for(self._port, self._path))
                stack.enter_context(repeating(partial(self._attempt, post, api), 0))
            yield

    def _attempt(self, post, api):
        try:
            post(api)
        except httpx.TransportError:
            time.sleep(0.05)
        except httpx.HTTPStatusError as error:
            self.surprises.append(error.response.text)

    def _post_reading(self, api):
        minute = next(self._minutes)
        value = 0.004 * (1 + math.sin(minute) ** 2)
        row = {"time": at(minute / 60), "values": {"CER": value, "F_feed": 0.0001}}
        api.post("readings", json=row).raise_for_status()
        self.readings[minute * 60_000], self._hours = value, minute / 60

    def _post_result(self, api):
        sample, value = f"S{next(self._samples)}", round(self._random.uniform(1, 6), 3)
        sampled_at = at(max(self._hours - self._random.uniform(0, 3), 0))
        result = {"sample_id": sample, "sampled_at": sampled_at, "values": {"X": value}}
        api.post("lab-results", json=result).raise_for_status()
        self.results[sample] = value


def stored_readings(url, reactor, name):
    with closing(Database(url, Path())) as database:
        run = RunTable(database, reactor).latest()
        series = ReadingLog(database, run).readings(name, -1, 2**60, 1)
    return dict(zip(series.times.tolist(), series.values.tolist(), strict=True))


def survive_kills(folder, url, rounds):
    """Returns how many lab results were acknowledged."""
    reactors = {
        "R1": monod_reactor(folder),
        "R2": monod_reactor(folder, estimator="pf", particles=200),
    }
    moments = random.Random(0)
    with Instance(folder, url, reactors) as instance:
        loads = {name: Load(instance.port, name) for name in reactors}
        instance.ready()
        for name in reactors:
            start = {"name": "run", "started_at": START}
            instance.api.post(f"../{name}/runs", json=start).raise_for_status()
        for _ in range(rounds):
            before = len(loads["R2"].results)
            with loads["R1"].applied(), loads["R2"].applied():
                wait_for(lambda before=before: len(loads["R2"].results) > before)
                time.sleep(moments.uniform(0, 1))
                instance.kill()
            instance.launch()
            instance.ready()
        for name, load in loads.items():
            assert load.surprises == []
            listed = instance.api.get(f"../{name}/lab-results").json()["items"]
            kept = {item["sample_id"]: item["values"]["X"] for item in listed}
            assert load.results.items() <= kept.items()
            assert load.readings.items() <= stored_readings(url, name, "CER").items()
            assert (
                assert_estimates_follow_from_the_journal(url, name) >= max(load.readings) // 300_000
            )
    return sum(len(load.results) for load in loads.values())


@contextmanager
def counting_plant():
    """Its tag `CER` takes a new value ten times a second. `sent` lists them."""
    steps = count()

    def send():
        plant.set("CER", value := 0.004 + next(steps) * 1e-7, history=False)
        return value

    with HandPlant() as plant:
        plant.set("feed", 0.0)
        with repeating(send, 0.1) as plant.sent:
            yield plant


def wired(folder, plant, **keys):
    return reactor_on(folder, plant.url, {"CER": "CER", "F_feed": "feed"}, **keys)


def start_when_connected(api, plant):
    """Returns how many values the plant had sent before the run."""
    wait_for(lambda: api.get("../R1").json()["signals"].get("CER", {}).get("status") == "ok")
    api.post("runs", json={"name": "run"}).raise_for_status()
    return len(plant.sent)


def has_estimate_since(api, instant):
    reply = api.get("estimate")
    return reply.is_success and times.parse(reply.json()["time"], None, "") >= instant


def survive_outage(folder, url, outage, seconds, cause, standby=False):
    """`outage` takes the instance, and stops writes to the database while it lasts."""
    with counting_plant() as plant, ExitStack() as stack:
        reactors = {"R1": wired(folder, plant)}
        instance = stack.enter_context(Instance(folder, url, reactors)).ready()
        api, first = instance.api, start_when_connected(instance.api, plant)
        if standby:
            stack.enter_context(Instance(folder, url, reactors)).ready()
        result = {"sample_id": "S1", "sampled_at": times.to_text(times.now()), "values": {"X": 1.1}}
        with outage(instance):
            wait_for(lambda: instance.root.get("readyz").status_code == 503)
            refused = api.post("lab-results", json=result)
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "5")
            assert "the database is unavailable" in refused.json()["detail"]
            time.sleep(seconds)
            assert cause in instance.root.get("readyz").json()["detail"]
            assert "brothsense_database_up 0.0" in instance.root.get("metrics").text
            assert instance.root.get("healthz").is_success
        instance.ready()
        last, back = len(plant.sent), times.now()
        assert api.post("lab-results", json=result).status_code == 201
        wait_for(lambda: has_estimate_since(api, back + 1000))
        assert instance.computes() == {"R1"}
        api.post("runs/run/end").raise_for_status()
        assert set(plant.sent[first:last]) <= set(stored_readings(url, "R1", "CER").values())
        assert_estimates_follow_from_the_journal(url, "R1")
        assert "Traceback" not in instance.log
    return last - first


def stopping(postgres, mode):
    @contextmanager
    def outage(_):
        postgres.stop(mode)
        try:
            yield
        finally:
            postgres.start()

    return outage


def hand_over(folder, url, blow):
    """The owner gets the signal `blow`. Returns the seconds until the standby publishes."""
    with counting_plant() as plant:
        reactors = {"R1": wired(folder, plant)}
        with Instance(folder, url, reactors) as owner:
            start_when_connected(owner.ready().api, plant)
            with Instance(folder, url, reactors) as standby:
                assert (standby.ready().computes(), owner.computes()) == (set(), {"R1"})
                wait_for(lambda: standby.api.get("estimate").json()["status"] == "ok")
                owner.process.send_signal(blow)
                struck = times.now()
                wait_for(lambda: has_estimate_since(standby.api, struck + 500))
                taken_s = (times.now() - struck) / 1000
                assert standby.computes() == {"R1"}
                if blow == signal.SIGSTOP:
                    owner.process.send_signal(signal.SIGCONT)
                    wait_for(lambda: owner.computes() == set())
                wait_for(lambda: standby.api.get("estimate").json()["status"] == "ok")
                standby.api.post("runs/run/end").raise_for_status()
                assert_estimates_follow_from_the_journal(url, "R1")
    return taken_s
