"""The main job, with real processes."""

import json
import re
import subprocess

import pytest

from brothsense_sim import SCENARIOS, simulate
from tests.support.cli import brothsense_command
from tests.support.processes import client_for, free_port, running, wait_for


def estimate_after(api, hours):
    return wait_for(
        lambda: (found := api.get("estimate").json()).get("time_h", 0) > hours and found
    )


def test_the_demo_estimates_and_a_posted_result_revises_only_the_revised_history():
    port = free_port()
    with running("brothsense", "demo", "--port", port) as demo, client_for(port) as api:
        first = estimate_after(api, 0.5)
        later = estimate_after(api, first["time_h"] + 0.5)
        biomass = later["values"]["X"]
        assert biomass["lo"] < biomass["value"] < biomass["hi"]
        assert biomass["value"] != first["values"]["X"]["value"]
        assert later["status"] == "ok"

        def history(view):
            query = {"view": view, "end": later["time"]}
            return api.get("history", params=query).json()["values"]["X"]["value"]

        published, revised = history("published"), history("revised")
        result = {"sampled_at": first["time"], "values": {"X": first["values"]["X"]["value"] + 0.3}}
        api.post("lab-results", json=result).raise_for_status()
        sampled = round(first["time_h"] / later["time_h"] * (len(revised) - 1))
        changed = [new != old for new, old in zip(history("revised"), revised, strict=True)]
        assert changed == [row >= sampled for row in range(len(revised))]
        assert history("published") == published
        assert wait_for(lambda: len(api.get("lab-results").json()["items"]) > 1)
    assert demo.returncode == 0


def test_the_demo_plays_every_fault_that_it_is_given():
    port, healthy = free_port(), simulate(SCENARIOS["penicillin"]).samples[0].values
    arguments = "demo", "--port", port, "--fault", "lab:X@0=2", "--fault", "lab:POX@0=0.5"
    with (
        running("brothsense", *arguments, stdout=subprocess.PIPE, text=True) as demo,
        demo.stdout,
        client_for(port) as api,
    ):
        assert any("The fault lab:POX@0=0.5 begins" in line for line in demo.stdout)
        results = wait_for(lambda: api.get("lab-results").json()["items"])
    values = min(results, key=lambda result: result["sampled_at"])["values"]
    assert values["X"] == pytest.approx(2 * healthy["X"])
    assert values["POX"] == pytest.approx(healthy["POX"] / 2)


def test_the_faults_in_the_demo_s_help_fit_the_default_scenario():
    examples = re.findall(r"\S+@\d\S*", brothsense_command("demo", "--help").out)
    assert len(examples) >= 8
    simulate(SCENARIOS["penicillin"], faults=examples)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("pump", "'pump' is not a fault such as"), ("pump:F_in@12", "known: F_glc, F_pox")],
)
def test_the_demo_refuses_a_fault_that_it_cannot_play(fault, message):
    outcome = brothsense_command("demo", "--port", 0, "--fault", fault)
    assert outcome.code != 0
    assert message in outcome.err


def test_serve_follows_two_simulated_reactors_and_resumes_after_being_killed(tmp_path):
    port, plant_port, scenario = free_port(), free_port(), SCENARIOS["penicillin"]
    lines = [f'service.listen = "127.0.0.1:{port}"']
    for reactor in ("R1", "R2"):
        lines += [
            f"[reactors.{reactor}]",
            'model = "penicillin"',
            'clock = "source"',
            'cycle = "5 min"',
        ]
        lines += [f'opcua.url = "opc.tcp://127.0.0.1:{plant_port}"']
        for name, keys in scenario.signals(reactor).items():
            lines += [f"signals.{name}.{key} = {json.dumps(value)}" for key, value in keys.items()]
    config = tmp_path / "plant.toml"
    config.write_text("\n".join(lines))
    plant = [
        "penicillin",
        "--port",
        plant_port,
        "--reactor",
        "R1",
        "--reactor",
        "R2",
        "--speed",
        3000,
    ]
    with (
        running("brothsense_sim", *plant, "--service", f"http://127.0.0.1:{port}"),
        client_for(port) as api,
    ):
        with running("brothsense", "serve", config) as service:
            estimate_after(api, 5)
            acknowledged = wait_for(lambda: api.get("lab-results").json()["items"])
            published = api.get("history?end=5").json()
            service.kill()
        with running("brothsense", "serve", config):
            resumed = estimate_after(api, 20)
            assert api.get("history?end=5").json() == published
            assert api.get("lab-results").json()["items"][0]["values"] == acknowledged[0]["values"]
            assert resumed["values"]["X"]["value"] > 6
            assert api.get("../R2/estimate").json()["values"] != resumed["values"]


def test_the_configuration_from_init_serves(tmp_path):
    port, config = free_port(), tmp_path / "plant.toml"
    text = brothsense_command("init", "yeast").out
    config.write_text(text.replace(":8000", f":{port}").replace(":4840", f":{free_port()}"))
    with running("brothsense", "serve", config) as service, client_for(port) as api:
        wait_for(lambda: api.post("runs", json={"name": "first"}).raise_for_status())
        estimate = api.get("estimate").json()
        assert (estimate["status"], estimate["values"]["V"]["value"]) == (
            "degraded",
            pytest.approx(0.5),
        )
        assert "cannot listen" in brothsense_command("serve", config).err
    assert service.returncode == 0
