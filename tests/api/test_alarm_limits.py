import numpy as np
import pytest

from brothsense.config.alarms import Limit
from brothsense.engine.archive import Rows
from brothsense.engine.forecast import Forecast
from brothsense.live.alarms.limits import limit_troubles
from tests.api.test_alarms import active
from tests.support.access import grant
from tests.support.cultures import start
from tests.support.models import WALK
from tests.support.runs import settings_for
from tests.support.service import at, monod_reactor, served


def levels(reply):
    return [(i["quantity"], i["below"], i["above"], i["source"]) for i in reply.json()["items"]]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("value", "slope", "message"),
    [
        (0.5, 0.01, "is expected {word} {level:g} g/L in 10.0 h"),
        (0.58, 0.01, "is expected {word} {level:g} g/L in 2.0 h"),
        (0.61, 0.01, "is {word} {level:g} g/L"),
        (0.58, 0, "is still close to its limit of {level:g} g/L"),
        (0.56, 0.001, "is expected close to its limit of {level:g} g/L"),
    ],
)
def test_a_standing_alarm_speaks_of_the_limit_and_not_its_hysteresis(side, value, slope, message):
    word, hours = "above" if side > 0 else "below", np.linspace(0, 24, 61)
    limit = Limit(quantity="x", within="12 h", **{word: 0.6 * side})
    course = side * (value + slope * hours)[:, None]
    ahead = Forecast(hours, course, course * np.nan, course * np.nan)
    now, key = Rows(np.array([0]), *[course[:1]] * 10), f"x {word} {0.6 * side:g} within 12 h"
    [trouble] = limit_troubles(settings_for(WALK).model, limit, now, ahead, [key])
    assert trouble.message == "x " + message.format(word=word, level=0.6 * side)


def test_limits_are_set_audited_and_outlast_the_service_and_the_run(tmp_path, database_url):
    configured = [{"quantity": "X", "above": 3}, {"quantity": "V", "above": 0.9}]
    reactors = {"R1": monod_reactor(tmp_path, alarms={"limits": configured})}
    with served(tmp_path, reactors, database=database_url) as api:
        start(api)
        active(api, ("limit", "X"))
        api.put("alarm-limits/X", json={"limits": [], "reason": "a <b>high</b> cell density"})
        active(api)
        low = {"limits": [{"below": "1000 mg/L", "within": "2 h", "hysteresis": "0.1 + 7%"}]}
        for _ in range(2):
            reply = api.put("alarm-limits/S", json=low)
        active(api, ("forecast", "S"))
        assert levels(reply) == [("V", None, 0.9, "configuration"), ("S", 1, None, "operator")]
        api.post("runs/first/end")
    with served(tmp_path, reactors, database=database_url) as api:
        api.post("runs", json={"name": "second", "started_at": at(5)}).raise_for_status()
        kept = api.get("alarm-limits").json()
        assert kept["items"] == reply.json()["items"]
        assert kept["items"][1]["hysteresis"] == "0.1 + 7%"
        assert kept["changed"]["X"]["configured"][0]["above"] == 3
        assert ("X", None, 3, "configuration") in levels(api.delete("alarm-limits/X?reason=over"))
        trail = api.get("../../audit?action=alarm_limits").json()["items"]
    assert [(c["action"], c["run"], c["reason"], c["details"]["after"]) for c in trail] == [
        ("alarm_limits.reset", "second", "over", "above 3 (hysteresis 5%)"),
        ("alarm_limits.set", "first", None, "below 1 within 2 h (hysteresis 0.1 + 7%)"),
        ("alarm_limits.set", "first", "a <b>high</b> cell density", "none"),
    ]


def test_odd_limits_are_warned_of_bad_ones_refused_and_viewers_only_read(api):
    for quantity, limit, warning in (
        ("X", {"above": 1}, "raises an alarm at once"),
        ("X", {"below": 0}, "can never be below 0 g/L"),
        ("V", {"above": 600}, "far from the limit above 600 L"),
        ("X", {"above": 4, "hysteresis": 5}, "would never clear"),
    ):
        reply = api.put(f"alarm-limits/{quantity}?preview=true", json={"limits": [limit]})
        assert warning in reply.json()["warnings"][0]
    usual = api.put("alarm-limits/V?preview=true", json={"limits": [{"above": "600 mL"}]})
    assert (levels(usual), usual.json()["warnings"]) == ([("V", None, 0.6, "operator")], [])
    for quantity, limit, status, cause in (
        ("x", {"above": 1}, 404, "did you mean 'X'"),
        ("X", {}, 422, "needs `below`"),
        ("X", {"below": 2, "above": 1}, 422, "less than"),
        ("X", {"above": "3 L"}, 422, "cannot be converted"),
        ("X", {"above": 3, "within": "soon"}, 422, "within"),
        ("X", {"above": 3, "hysteresis": -1}, 422, "hysteresis"),
    ):
        reply = api.put(f"alarm-limits/{quantity}", json={"limits": [limit]})
        assert (reply.status_code, cause in reply.json()["detail"]) == (status, True)
    viewer, operator = grant(api, "vera", "viewer"), grant(api, "otto")
    body = {"limits": [{"above": 9}]}
    assert api.put("alarm-limits/X", json=body).status_code == 401
    assert api.put("alarm-limits/X", json=body, headers=viewer).status_code == 403
    assert api.delete("alarm-limits/X", headers=viewer).status_code == 403
    assert api.get("alarm-limits", headers=viewer).json()["items"] == []
    changed = api.put("alarm-limits/X", json=body, headers=operator).json()["changed"]
    assert changed["X"]["changed_by"] == "otto"
