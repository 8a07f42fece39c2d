"""Spectra over OPC UA and HTTP."""

import math

import pytest

from tests.support.cli import brothsense_command
from tests.support.plant import HandPlant, journal, node, signal, state, values
from tests.support.processes import wait_for
from tests.support.relay import Relay
from tests.support.service import START, at, served
from tests.support.spectra import FOREIGN, calibration, spectra_of, walk_reactor


def spectrum(amount, fouling=0.0):
    return (spectra_of(amount)[0] + fouling * FOREIGN).tolist()


def about(*amounts):
    return [a if a is None else pytest.approx(a, abs=0.15) for a in amounts]


@pytest.fixture(scope="module")
def plant():
    with HandPlant() as server:
        yield server


@pytest.mark.parametrize("named", [False, True])
def test_an_array_tag_is_a_channel_whose_outliers_show_in_its_health(tmp_path, plant, named):
    tag = f"NIR{named}"
    plant.set(tag, spectrum(10))
    keys = {"signal": {"node": node(tag)}}
    if named:
        keys = {"signal": {"spectrum": "NIR"}, "spectra": {"NIR": {"node": node(tag)}}}
    with Relay(plant.port) as relay:
        opcua = {"url": relay.url, "interval": "50 ms", "timeout": "30 s"}
        reactor = walk_reactor(tmp_path, clock="wall", cycle="200 ms", opcua=opcua, **keys)
        with served(tmp_path, {"R1": reactor}) as api:
            wait_for(lambda: signal(api, "probe")["status"] == "ok")
            api.post("runs", json={"name": "a"}).raise_for_status()
            for value, reason in [
                (spectrum(10, fouling=0.01), "is an outlier, with T²"),
                (spectrum(10)[1:], "59 points, and its calibration 60"),
                (3.0, "is not a spectrum"),
            ]:
                plant.set(tag, value)
                wait_for(lambda reason=reason: reason in (signal(api, "probe")["reason"] or ""))
                assert signal(api, "probe")["status"] == "bad"
                assert reason in " ".join(api.get("estimate").json()["reasons"])
            plant.set(tag, [math.inf, *spectrum(11)[1:]])
            wait_for(lambda: signal(api, "probe")["status"] == "ok")
            relay.target = None
            wait_for(lambda: signal(api, "probe")["status"] == "bad")
            for amount in (12, 13):
                plant.set(tag, spectrum(amount))
            relay.target = plant.port
            wait_for(lambda: values(api, "probe")[-1:] == about(13))
            assert values(api, "probe") == about(10, None, 11, 12, 13)


def test_check_applies_the_calibration_to_the_tag(tmp_path, plant):
    walk_reactor(tmp_path)
    (tmp_path / "plant.toml").write_text(
        f'[reactors.R1]\nmodel = "walk.toml"\nopcua.url = "{plant.url}"\n'
        f'signals.probe = {{ node = "{node("checked")}", calibration = "x.json" }}\n'
    )
    for value, row in [
        (spectrum(10.5), "R1 probe ok 10."),
        (spectrum(10.5, fouling=0.01), "R1 probe warning"),
        ([1.0, 2.0], "R1 probe FAILED"),
    ]:
        plant.set("checked", value)
        printed = " ".join(brothsense_command("check", tmp_path / "plant.toml").out.split())
        assert row in printed
        assert "x by 2 PLS components from 15 samples" in printed


def test_posted_spectra_are_read_by_the_calibration_that_the_run_began_with(tmp_path):
    def post(api, hours, **posted):
        return api.post("readings", json={"time": at(hours), "values": posted})

    keys = {"signal": {"spectrum": "NIR"}, "spectra": {"NIR": {}}}
    with served(tmp_path, {"R1": walk_reactor(tmp_path, **keys)}) as api:
        api.post("runs", json={"name": "a", "started_at": START}).raise_for_status()
        assert post(api, 0.1, NIR=spectrum(10)).json() == {"run": "a", "readings": 1}
        assert state(api)["spectra"]["NIR"]["value"] == 60
        [outlier] = post(api, 0.2, NIR=spectrum(10, fouling=0.01)).json()["outliers"]
        assert "check the probe" in outlier["reason"]
        assert signal(api, "probe")["reason"] == outlier["reason"]
        before = journal(api, "probe")
        for value, cause in [
            (spectrum(10)[1:], "59 points"),
            (4.0, "is not a spectrum"),
            ([], "is not a spectrum"),
            (["a"] * 60, "not a number"),
        ]:
            reply = post(api, 0.3, probe=9.0, NIR=value)
            assert (reply.status_code, cause in reply.text) == (422, True)
        assert journal(api, "probe") == before
    with served(tmp_path, {"R1": walk_reactor(tmp_path, calibration(shift=5), **keys)}) as api:
        post(api, 0.3, probe=[None, *spectrum(11)[1:]]).raise_for_status()
        post(api, 0.4, NIR=None).raise_for_status()
        assert values(api, "probe") == about(10, None, 11, None)
        api.post("runs/a/end", json={}).raise_for_status()
        api.post("runs", json={"name": "b", "started_at": at(1)}).raise_for_status()
        post(api, 1.1, NIR=spectrum(11)).raise_for_status()
        assert values(api, "probe") == about(16)
