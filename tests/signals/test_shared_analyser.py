"""The simulator's shared analyser, in replay and in the service."""

from dataclasses import replace

import numpy as np
import pytest
import tomlkit

import brothsense
from brothsense_sim import SCENARIOS, simulate, write_run_folder
from tests.support.cli import brothsense_command
from tests.support.service import START, at, monod_reactor, served

OWN, SHARED = (replace(SCENARIOS[name], duration_h=14) for name in ("yeast", "yeast-shared"))
GATE = {"signal": "valve", "open_at": 1, "settle": "2 min"}


def test_the_simulated_analyser_shows_the_own_gas_once_it_has_settled():
    own, shared = simulate(OWN, 1), simulate(SHARED, 1)
    ratio, minute = shared.online["CER"] / own.online["CER"], np.round(120 * own.time_h) / 2
    is_calibrated = (minute >= 720) & (minute < 740)
    in_turns = (minute > 60) & ~is_calibrated & (minute % 10 >= 2)
    assert (shared.online["valve"] == 0).tolist() == is_calibrated.tolist()
    assert ratio[in_turns] == pytest.approx(np.where(minute % 20 < 10, 1, 0.4)[in_turns], abs=0.02)
    assert (ratio[(minute > 60) & (minute < 720) & (minute % 20 == 0)] < 0.8).all()


@pytest.mark.parametrize("faults", [[], ["frozen:Valve@6.2"]], ids=["sound", "valve stuck"])
def test_replay_follows_the_own_culture_and_reports_only_a_stuck_valve(tmp_path, faults):
    run = simulate(SHARED, 1, faults=faults)
    del run.online["X_probe"], run.online["Glc_nir"]
    write_run_folder(replace(run, samples=run.samples[:1]), tmp_path)
    result = brothsense.replay_result(model="yeast", run=tmp_path)
    assert result.notes == []
    assert result.findings["subject"].tolist() == (["CER", "OUR"] if faults else [])
    assert result.findings["raised_h"].between(8.1, 8.2).all()
    used = result.residuals.query("channel == 'CER' and time_h > 1")
    own = np.interp(used["time_h"], run.time_h, simulate(OWN, 1).online["CER"])
    assert len(used) > 100
    assert used["measured"].to_numpy() == pytest.approx(own, rel=0.05)


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("True", "False"), ("ON", "OFF")])
def test_a_column_can_say_which_readings_are_valid(tmp_path, yes, no):
    rows = f"0,0,0.004,{yes}\n0.1,0,0.9,{no}\n0.2,0,0.9,\n0.3,0,0.005,{yes}\n"
    (tmp_path / "online.csv").write_text("time_h,F_feed,CER,ok\n" + rows)
    (tmp_path / "run.toml").write_text('[signals]\nF_feed = {}\nCER.gate = "ok"\nok = {}\n')
    used = brothsense.replay_result(model="yeast", run=tmp_path).residuals
    assert used["measured"].tolist() == [0.004, 0.005]


def test_replay_refuses_a_run_without_its_gate(tmp_path):
    (tmp_path / "online.csv").write_text("time_h,F_feed,CER\n0,0,0.004\n1,0,0.005\n")
    (tmp_path / "run.toml").write_text('[signals]\nF_feed = {}\nCER.gate = "ok"\nok = {}\n')
    with pytest.raises(brothsense.InputError, match="no values of 'ok'"):
        brothsense.replay(model="yeast", run=tmp_path)


def test_the_service_waits_for_its_turn_and_takes_in_a_late_valve(tmp_path):
    signals = {"F_feed": {"value": 0}, "CER": {"gate": GATE}, "valve": {}}
    reactors = {"R1": monod_reactor(tmp_path, signals=signals)}

    def post(name, values):
        rows = [{"time": at(minute / 60), "values": {name: v}} for minute, v in values.items()]
        api.post("readings", json={"items": rows}).raise_for_status()
        return api.get("estimate").json()

    def gas(minutes, share=1.0):
        return {minute: share * 0.0039 * np.exp(0.3 * minute / 60) for minute in minutes}

    with served(tmp_path, reactors) as api:
        api.post("runs", json={"name": "first", "started_at": START}).raise_for_status()
        post("CER", gas(range(10)) | gas(range(10, 60), 0.4) | gas(range(60, 70)) | {71: None})
        estimate = post("valve", {0: 1, 10: 2, 60: 1, 70: 0, 120: 2})
        assert (estimate["status"], estimate["time_h"]) == ("ok", 2)
        assert estimate["values"]["X"]["value"] == pytest.approx(np.exp(0.6), rel=0.03)

        estimate = post("valve", {195: 3})
        assert estimate["status"] == "degraded"
        assert estimate["reasons"][0].startswith("CER has had no usable reading since 1.1 h")
        post("valve", {200: 1})
        assert post("CER", gas(range(200, 206)))["status"] == "ok"
        assert post("CER", {207: None})["reasons"] == ["CER: its source reports it as lost"]

        config, folder, out = tmp_path / "plant.toml", tmp_path / "first", tmp_path / "out.csv"
        config.write_text(tomlkit.dumps({"reactors": reactors}))
        assert brothsense_command("export", config, "--out", folder).code == 0
    assert brothsense_command("replay", "--run", folder, "--view=revised", "--out", out).code == 0
    assert out.read_text() == (folder / "revised.csv").read_text()
