"""Settings and data that would make an interval too narrow without a word."""

import numpy as np
import pytest

from brothsense import Sensor
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.planner import Planner
from brothsense.engine.settings import settle
from brothsense.models.text.loading import load_model, parse_model
from brothsense.signals.exclusions import Exclusion
from tests.support.cli import brothsense_command
from tests.support.models import MONOD, WALK
from tests.support.runs import series
from tests.support.service import START, at, monod_reactor, served

KEPT_OFF = "F_feed is taken to stay off while it is unknown"


@pytest.mark.parametrize(
    ("last", "drift", "is_told"), [(0.0, "20%", True), (0.0, "0.001", False), (0.01, "20%", False)]
)
def test_an_unknown_feed_that_cannot_start_in_the_model_is_pointed_out(last, drift, is_told):
    sensor = Sensor(parse_model(MONOD.replace('"L/h"', f'"L/h", drift = "{drift}"')))
    for hour, rate in enumerate([0.01, last, None]):
        sensor.add_readings({"F_feed": rate}, at=hour)
    sensor.advance_to(3)
    estimate = sensor.estimate()
    assert (estimate.values["V"].hi - estimate.values["V"].lo < 1e-6) == is_told
    for words in (estimate.reasons, sensor.result().doubts):
        assert any(KEPT_OFF in text for text in words) == is_told


def test_the_service_says_so_too(tmp_path):
    reactor = monod_reactor(tmp_path, online={"CER": {"sd": 0}})
    with served(tmp_path, {"R1": reactor}) as api:
        api.post("runs", json={"name": "first", "started_at": START}).raise_for_status()
        values = [{"F_feed": 0}, {"F_feed": None}, {"CER": 0.005}]
        rows = [{"time": at(k / 2), "values": own} for k, own in enumerate(values)]
        api.post("readings", json={"items": rows}).raise_for_status()
        reasons = " ".join(api.get("estimate").json()["reasons"])
    assert KEPT_OFF in reasons
    assert "online.CER.sd is 0" in reasons


@pytest.mark.parametrize(("key", "sd"), [("online.probe", "sd = 0.2"), ("lab.x", "sd = 0.1")])
def test_a_channel_without_noise_is_pointed_out(tmp_path, key, sd):
    (tmp_path / "model.toml").write_text(WALK.replace(sd, "sd = 0"))
    sensor = Sensor(tmp_path / "model.toml")
    assert sensor.estimate().reasons == []
    sensor.add_readings({"probe": 10.0}, at=1)
    sensor.add_lab_result({"x": 10.0}, at=1)
    for words in (sensor.estimate().reasons, sensor.result().doubts):
        assert [text.split(",")[0] for text in words] == [f"{key}.sd is 0"]
    assert f"{key}.sd" in brothsense_command("check", tmp_path / "model.toml").out


def test_ecoli_uses_a_rate_only_where_it_has_no_total():
    settings, read = settle(load_model("ecoli"), {}), series(np.arange(60) / 30, 0.1)

    def counts(signals, excluded=()):
        journal = MemoryJournal(signals, excluded=dict(enumerate(excluded)))
        channels = Planner(settings, journal).plan(0, 59).observations["channel"]
        return dict(
            zip(settings.model.spec.online, np.bincount(channels, minlength=4), strict=True)
        )

    signals = {"cOUR": read, "OUR": read, "CER": read}
    assert counts(signals) == {"cOUR": 60, "cCPR": 0, "OUR": 0, "CER": 60}
    assert counts(signals | {"cCPR": read.where(slice(20, None))})["CER"] == 20
    assert counts(signals, [Exclusion("cOUR", 0)])["OUR"] == 60
