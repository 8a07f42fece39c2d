"""What the plant measured while a run was ended by mistake is not lost."""

from brothsense import times
from tests.support.history import post
from tests.support.plant import following, node, signal, state, values
from tests.support.processes import wait_for
from tests.support.service import at

KEYS = {"clock": "source", "cycle": "10 min"}


def feed(plant, hours, **options):
    plant.set("feed", hours / 1000, time=times.parse(at(hours), None, ""), **options)


def heard(api, hours):
    wait_for(lambda: signal(api, "F_feed")["value"] == hours / 1000, 60)


def test_the_time_since_the_end_is_filled_from_memory_or_from_history(tmp_path, plant):
    feed(plant, 0)
    with following(tmp_path, plant.url, {"F_feed": "feed"}, **KEYS) as api:
        heard(api, 0)
        post(api, "runs", {"name": "first", "started_at": at(0)})
        post(api, "runs/first/end")
        for hours in (0.1, 0.2):
            feed(plant, hours, history=False)
            heard(api, hours)
        post(api, "runs/first/reopen", {"reason": "wrong reactor"})
        feed(plant, 1)
        wait_for(lambda: values(api, "F_feed") == [0, 0.0001, 0.0002, 0.001], 60)
        post(api, "runs/first/end")
    feed(plant, 2)
    feed(plant, 9)
    with following(tmp_path, plant.url, {"F_feed": "feed"}, **KEYS) as api:
        heard(api, 9)
        post(api, "runs/first/reopen", {"reason": "again"})
        wait_for(lambda: values(api, "F_feed")[3:] == [0.001, 0.002, 0.009], 60)
        wait_for(lambda: api.get("estimate").json()["time_h"] > 8.8, 60)


def test_the_run_tag_does_not_end_a_reopened_run_again(tmp_path, plant):
    def switch(value, hours):
        plant.set("batch", value, time=times.parse(at(hours), None, ""))

    def ends():
        return [run["ended_at"] for run in api.get("runs").json()["items"]]

    feed(plant, 0)
    switch("B1", 0)
    keys = {**KEYS, "run_tag": {"node": node("batch")}}
    with following(tmp_path, plant.url, {"F_feed": "feed"}, **keys) as api:
        wait_for(lambda: ends() == [None], 60)
        switch("", 1)
        wait_for(lambda: ends() == [at(1)], 60)
        post(api, "runs/B1/reopen", {"reason": "the recipe was stopped too early"})
        feed(plant, 2)
        wait_for(lambda: api.get("estimate").json()["time_h"] > 1.8, 60)
        wait_for(lambda: state(api)["run_tag"]["value"] == "", 60)
        assert ends() == [None]
        switch("B2", 3)
        wait_for(lambda: ends() == [None, at(3)], 60)
