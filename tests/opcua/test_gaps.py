"""What the estimates and their status make of an outage, with the server's history and without."""

import numpy as np
import pytest

from brothsense import times
from tests.support.plant import following, node, problem, signal
from tests.support.processes import wait_for
from tests.support.service import START, at

ZERO, MINUTE = times.parse(START, None, ""), 60_000
KEYS = {"clock": "source", "cycle": "5 min"}


def start(api):
    wait_for(lambda: not problem(api))
    api.post("runs", json={"name": "run", "started_at": START}).raise_for_status()


def estimate_at(api, minute):
    wait_for(lambda: not problem(api) and api.get("estimate").json()["time_h"] * 60 > minute - 1)
    return api.get("estimate").json()


def test_a_feed_that_changed_unseen_is_doubted_until_a_later_sample(tmp_path, plant, relay):
    def send(minute, value):
        plant.set("unseen", value, time=ZERO + minute * MINUTE, history=False)

    def reasons_after_sample(hours):
        result = {"sampled_at": at(hours), "values": {"X": float(np.exp(0.3 * hours))}}
        api.post("lab-results", json=result).raise_for_status()
        return api.get("estimate").json()["reasons"]

    send(0, 0.002)
    with following(tmp_path, relay.url, {"F_feed": "unseen"}, **KEYS) as api:
        start(api)
        relay.target = None
        wait_for(lambda: problem(api))
        send(30, 0.004)
        relay.target = plant.port
        estimate_at(api, 30)
        send(40, 0.005)
        estimate = estimate_at(api, 40)
        [reason] = estimate["reasons"]
        assert estimate["status"] == "degraded"
        assert reason.startswith("F_feed was not seen from 0.00 to 0.50 h; it has changed")
        assert reasons_after_sample(0.4) == [reason]
        assert reasons_after_sample(0.6) == []


@pytest.mark.parametrize("has_history", [True, False], ids=["valve recorded", "valve not recorded"])
def test_a_gate_acts_live_and_on_what_is_backfilled(tmp_path, plant, relay, has_history):
    gas, valve = (f"{name}.{has_history}" for name in ("gas", "valve"))

    def own_gas(minute):
        return 0.0039 * np.exp(0.3 * minute / 60)

    def play(minutes):
        """The tubing takes a minute to pass the other reactor's gas."""
        for minute in minutes:
            stamp, share = ZERO + minute * MINUTE, 1 if 1 <= minute % 20 <= 10 else 0.4
            if minute % 10 == 0:
                plant.set(valve, 1 + minute % 20 // 10, time=stamp, history=has_history)
            plant.set(gas, float(share * own_gas(minute)), time=stamp)

    play([0])
    gate = {"signal": "valve", "open_at": 1, "settle": "2 min"}
    signals = {"F_feed": {"value": 0}, "valve": valve, "CER": {"node": node(gas), "gate": gate}}
    with following(tmp_path, relay.url, signals, **KEYS) as api:
        start(api)
        play(range(1, 25))
        wait_for(lambda: signal(api, "CER")["value"] == own_gas(24))
        relay.target = None
        wait_for(lambda: problem(api))
        play(range(25, 76))
        relay.target = plant.port
        assert estimate_at(api, 75)["status"] == "ok"
        residuals = api.get("residuals", params={"view": "revised"}).json()
    minutes = np.round(60 * np.array(residuals["time_h"]))
    measured = np.array(residuals["channels"]["CER"]["measured"], float)
    used = ~np.isnan(measured)
    assert minutes[used].tolist() == [5, 10, 25, *([30, 45, 50, 65, 70] if has_history else [])]
    assert measured[used] == pytest.approx(own_gas(minutes[used]), rel=0.01)
