import math

import numpy as np
import pytest

from brothsense.estimators.registry import METHODS
from tests.support.cultures import grow
from tests.support.service import START


def test_it_starts_from_the_estimate_widens_and_stores_nothing(api):
    grow(api, 4, 4.25)  # past the last checkpoint
    now, history = api.get("estimate").json(), api.get("history?view=revised").json()
    forecast = api.get("forecast?hours=1").json()
    assert (forecast["time"][0], forecast["time_h"][-1]) == (now["time"], 5.25)
    for name, value in now["values"].items():
        for end in ("value", "lo", "hi"):
            assert forecast["values"][name][end][0] == pytest.approx(value[end])
    biomass = forecast["values"]["X"]
    assert biomass["value"][-1] == pytest.approx(math.exp(0.3 * 5.25), rel=0.03)
    assert (np.diff(np.subtract(biomass["hi"], biomass["lo"])) > 0).all()
    assert api.get("history?view=revised").json() == history


def test_a_what_if_feed_and_the_time_to_thresholds(api):
    query = {"feed": "F_feed=10 mL/h", "until": ["V>550 mL", "V<1", "V>9"]}
    forecast = api.get("forecast", params=query).json()
    assert forecast["values"]["V"]["value"][-1] == pytest.approx(0.62)
    assert [t["in_h"] for t in forecast["thresholds"]] == [pytest.approx(5), 0, None]
    [empty] = api.get("forecast?hours=3&until=S<1").json()["thresholds"]
    # 9 g/L of substrate make 4.5 g/L of biomass.
    assert empty["earliest_h"] < math.log(5.5) / 0.3 - 4 < empty["latest_h"] < 3
    assert empty["earliest_h"] < empty["in_h"] < empty["latest_h"]


def test_bad_questions_are_refused(api):
    for query, cause in {
        "hours=0": "hours",
        "hours=nan": "hours",
        "feed=F_fed=1": "did you mean 'F_feed'",
        "feed=F_feed=-1": "must be from 0",
        "feed=F_feed=1 g": "cannot be converted",
        "until=X": "not of the form",
        "until=X<nan": "not a number",
    }.items():
        reply = api.get(f"forecast?{query}")
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True), reply.text
    assert api.get("../R2/forecast").status_code == 404


def test_every_estimator_that_takes_the_model_can_forecast(idle):
    tried = []
    for method in METHODS:
        run = {"name": method, "started_at": START, "estimator": method}
        if idle.post("runs", json=run).status_code == 422:
            continue
        grow(idle, 0, 1)
        forecast = idle.get("forecast?hours=2&until=X>2").raise_for_status().json()
        assert forecast["thresholds"][0]["in_h"] == pytest.approx(math.log(2) / 0.3 - 1, abs=0.3)
        idle.post(f"runs/{method}/end").raise_for_status()
        tried.append(method)
    assert {"ukf", "pf", "open-loop"} <= set(tried)
