"""Phases that begin with a tag of the plant."""

import pytest
import tomlkit

from brothsense import times
from brothsense.config.loading import build_config
from brothsense.errors import InputError
from tests.support.cli import brothsense_command
from tests.support.phases import PHASED
from tests.support.plant import node
from tests.support.processes import wait_for
from tests.support.service import at, served

STEPS = {"phases": {"growth": [10, 20], "induced": [30]}, "ignore": [99]}


def hour(hours):
    return times.parse(at(hours), None, "")


def reactors(folder, url, **tag):
    (folder / "phased.toml").write_text(PHASED, encoding="utf-8")
    keys = {"opcua": {"url": url}, "phase_tag": {"node": node("step"), **tag}}
    signals = {"F": {"node": node("feed")}}
    return {"R1": {"model": "phased.toml", "clock": "source", "signals": signals, **keys}}


def phases(api):
    return [(own["time_h"], own["phase"]) for own in api.get("events").json()["items"]]


def doubts(api):
    return " ".join(api.get("estimate").json().get("reasons", ["no estimate"]))


def test_a_recipe_step_begins_phases_through_a_restart(tmp_path, plant):
    def step(value, hours):
        plant.set("step", str(value), time=hour(hours))
        plant.set("feed", 0.001 * hours, time=hour(hours))

    step(10, 0)
    configured = reactors(tmp_path, plant.url, **STEPS)
    with served(tmp_path, configured) as api:
        api.post("runs", json={"name": "first", "started_at": at(0)}).raise_for_status()
        for value, hours in ((20, 1), (30, 2.25), (99, 3), (30, 3.5)):
            step(value, hours)
        wait_for(lambda: api.get("estimate").json().get("time_h", 0) >= 3 and not doubts(api))
        assert phases(api) == [(2.25, "induced")]
        step(31, 4)
        wait_for(lambda: "'31' stands for no phase" in doubts(api))
        (event,) = api.get("events").json()["items"]
        correction = {"kind": "phase", "phase": "induced", "time": at(2)}
        api.put(f"events/{event['id']}", json=correction).raise_for_status()
    step("Cooled", 5)
    step(99, 6)
    step("cooled", 7)
    with served(tmp_path, configured) as api:
        wait_for(lambda: phases(api) == [(2, "induced"), (5, "cooled")])
        assert api.get("../../audit").json()["items"][0]["who"] == "phase tag"
        wait_for(lambda: not doubts(api))
        api.delete(f"events/{api.get('events').json()['items'][-1]['id']}").raise_for_status()
        assert "shows the phase 'cooled'; the run is taken to be in the phase 'ind" in doubts(api)


def test_check_says_which_phase_the_tag_shows(tmp_path, plant):
    plant.set("feed", 0.0)
    path = tmp_path / "plant.toml"
    path.write_text(tomlkit.dumps({"reactors": reactors(tmp_path, plant.url, **STEPS)}))
    for value, said in (("30", "'30', the phase induced"), ("31", "stands for no phase")):
        plant.set("step", value)
        assert said in brothsense_command("check", path).out


@pytest.mark.parametrize(
    ("tag", "cause"),
    [
        ({"phases": {"inducd": [1]}}, "did you mean 'induced'"),
        ({"phases": {"induced": [1]}, "ignore": [1]}, "under both induced and ignore"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, tag, cause):
    with pytest.raises(InputError, match=cause):
        build_config({"reactors": reactors(tmp_path, "opc.tcp://127.0.0.1:1", **tag)}, "", tmp_path)
