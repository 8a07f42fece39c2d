from unittest.mock import patch

import numpy as np
import pytest

from brothsense import InputError
from brothsense.config.alarms import Limit
from brothsense.engine.archive import Rows
from brothsense.live.alarms.limits import limit_troubles
from brothsense.store.alarms import AlarmTable
from brothsense.store.database import UnavailableError
from tests.support.cultures import grow, start
from tests.support.models import MONOD, WALK
from tests.support.processes import free_port, wait_for
from tests.support.runs import settings_for
from tests.support.service import at, monod_reactor, served
from tests.support.webhook import receiver


def watched(folder, **alarms):
    return served(folder, {"R1": monod_reactor(folder, alarms=alarms)})


def active(api, *expected):
    """Wait until exactly these pairs of kind and subject are active."""

    def current():
        alarms = [alarm for alarm in api.get("alarms").json()["items"] if alarm["active"]]
        return sorted((a["kind"], a["subject"]) for a in alarms) == sorted(expected) and [alarms]

    return wait_for(current, 60)[0]


def test_a_value_that_hovers_at_a_limit_raises_one_alarm():
    model, limit = settings_for(WALK).model, Limit(quantity="x", below=1, hysteresis=0.2)
    keys, states = set(), []
    for value in (1.1, 0.99, 1.1, 0.9, 1.21, 1.1):
        rows = Rows(np.array([0]), *[np.array([[value]])] * 10)
        keys = {trouble.key for trouble in limit_troubles(model, limit, rows, None, keys)}
        states.append(len(keys))
    assert states == [0, 1, 1, 1, 0, 0]


def test_limits_are_stored_acknowledged_and_outlast_a_restart(tmp_path):
    limits = [{"quantity": "X", "above": 3}, {"quantity": "S", "below": 1, "within": "2 h"}]
    with watched(tmp_path, limits=limits) as api:
        start(api, 4)
        alarms = {a["kind"]: a for a in active(api, ("limit", "X"), ("forecast", "S"))}
        assert alarms["forecast"]["message"].startswith("S is expected below 1 g/L in 1.")
        grow(api, 4, 5)
        wait_for(lambda: "below 1 g/L in 0." in api.get("alarms").text)
        for note in ("seen", "again"):
            reply = api.post(f"alarms/{alarms['limit']['id']}/acknowledge", json={"note": note})
            assert (reply.json()["note"], reply.json()["active"]) == ("seen", True)
        assert api.post("alarms/99/acknowledge").status_code == 404
    with watched(tmp_path, limits=limits) as api:
        bolus = {"kind": "bolus", "volume": "20 mL", "concentrations": {"S": 500}}
        api.post("events", json=bolus).raise_for_status()
        assert active(api, ("limit", "X")) == [reply.json()]
        api.post("runs/first/end")
        active(api)
        assert len(api.get("alarms").json()["items"]) == 2


def test_a_sample_is_due_until_a_result_narrows_the_interval(tmp_path):
    with watched(tmp_path, sample_due={"S": 1.5}) as api:
        start(api, 1)
        active(api, ("sample", "S"))
        api.post("lab-results", json={"sampled_at": at(1), "values": {"S": 9.3}})
        active(api)


def test_silent_frozen_and_disagreeing_sensors_need_no_configuration(tmp_path):
    reactor = monod_reactor(tmp_path, diagnosis=False)
    (tmp_path / "monod.toml").write_text(
        MONOD.replace('3%" }\nOUR', '3%", frozen_after = "20 min" }\nOUR')
    )
    with served(tmp_path, {"R1": reactor}) as api:
        start(api, 1)
        grow(api, 1, 1.5, CER=lambda _: None)
        assert "silent" in active(api, ("sensor", "CER"))[0]["message"]
        grow(api, 1.5, 2)
        active(api)
        grow(api, 2, 3, CER=lambda _: 0.007)
        assert "frozen and is ignored" in active(api, ("sensor", "CER"))[0]["message"]
        grow(api, 3, 4)
        active(api)
        grow(api, 4, 4.5, CER=lambda true: -true)
        assert "lower than the model expects" in active(api, ("model", "CER"))[0]["message"]


def test_lab_results_that_disagree_raise_an_alarm_until_they_are_withdrawn(tmp_path):
    with served(tmp_path, {"R1": monod_reactor(tmp_path, diagnosis=False)}) as api:
        start(api)
        first, second = (
            api.post("lab-results", json={"sampled_at": at(hour), "values": {"S": 13}}).json()
            for hour in (3, 3.5)
        )
        wait_for(lambda: "finding S higher" in active(api, ("model", "S"))[0]["message"])
        api.delete(f"lab-results/{second['id']}")
        wait_for(lambda: "finding S higher" not in active(api, ("model", "S"))[0]["message"])
        api.delete(f"lab-results/{first['id']}")
        active(api)
        assert len(api.get("alarms").json()["items"]) == 1


def test_an_excluded_signal_is_named_in_the_status_and_may_be_silent(tmp_path):
    with watched(tmp_path) as api:
        start(api, 1)
        grow(api, 1, 1.5, CER=lambda _: None)
        active(api, ("sensor", "CER"))
        posted = api.post("exclusions", json={"signal": "CER", "start_h": 1, "reason": "unplugged"})
        active(api)
        assert api.get("estimate").json()["reasons"] == ["CER is excluded from 1 h: unplugged"]
        api.put(f"exclusions/{posted.json()['id']}", json={"end": "now"})
        active(api, ("sensor", "CER"))
        assert api.get("estimate").json()["reasons"] == ["CER: no new value for 30 min"]


def test_a_lost_plant_raises_one_alarm_for_all_its_tags(tmp_path):
    reactor = monod_reactor(
        tmp_path,
        opcua={"url": f"opc.tcp://127.0.0.1:{free_port()}"},
        signals={name: {"node": f"ns=2;s={name}"} for name in ("F_feed", "CER")},
        alarms={"lost_after": "0 s"},
    )
    with served(tmp_path, {"R1": reactor}) as api:
        api.post("runs", json={"name": "first"})
        active(api, ("sensor", "connection"))


def test_the_webhook_is_retried_after_a_time_out_and_an_error(tmp_path, caplog):
    limits = [{"quantity": "X", "above": 1.1}]
    with (
        receiver(None, 500) as (url, received),
        watched(tmp_path, limits=limits, webhook={"url": url, "timeout": "2 s"}) as api,
    ):
        start(api, 1)
        active(api, ("limit", "X"))
        api.post("runs/first/end")
        wait_for(lambda: len(received) >= 4)
    assert [entry[:2] for entry in received[:3]] == [(s, "raised") for s in (None, 500, 200)]
    assert received[-1] == (200, "cleared", "R1, alarm cleared: X is above 1.1 g/L", [])
    assert "HTTP 500" in caplog.text
    assert "secret" not in caplog.text


def test_the_webhook_is_told_once_of_a_group_with_all_its_findings(tmp_path):
    with receiver() as (url, received):
        reactor = monod_reactor(tmp_path, diagnosis=False, alarms={"webhook": {"url": url}})
        with served(tmp_path, {"R1": reactor}) as api:
            start(api, 1)
            api.post("lab-results", json={"sampled_at": at(1), "values": {"X": 9, "S": 30}})
            active(api, ("model", "X"))
            api.post("runs/first/end")
            wait_for(lambda: len(received) >= 2)
    assert [(event, [f["subject"] for f in own]) for _, event, _, own in received] == [
        ("raised", ["X", "S"]),
        ("cleared", ["X", "S"]),
    ]


def test_a_full_disk_does_not_make_the_webhook_repeat_itself(tmp_path, caplog):
    full = patch.object(AlarmTable, "mark_sent", side_effect=UnavailableError("the disk is full"))
    limits = [{"quantity": "X", "above": 1.1}]
    with (
        receiver() as (url, received),
        watched(tmp_path, limits=limits, webhook={"url": url}) as api,
    ):
        with full as marking:
            start(api, 1)
            wait_for(lambda: marking.call_count >= 2)
        wait_for(lambda: not AlarmTable(api.service.database, "R1").unsent())
    assert [entry[:2] for entry in received] == [(200, "raised")]
    assert "Traceback" not in caplog.text


def test_a_hanging_webhook_holds_up_nothing_and_is_told_after_a_restart(tmp_path):
    with receiver(None) as (url, received):
        alarms = {
            "limits": [{"quantity": "X", "above": 1.1}],
            "webhook": {"url": url, "timeout": "1 h"},
        }
        with watched(tmp_path, **alarms) as api:
            start(api, 1)
            wait_for(lambda: received)
            grow(api, 1, 2)
            assert api.get("estimate").json()["time_h"] == 2
        with watched(tmp_path, **alarms):
            wait_for(lambda: len(received) == 2)
    assert received[1][:2] == (200, "raised")


@pytest.mark.parametrize(
    ("alarms", "cause"),
    [
        ({"limits": [{"quantity": "x", "below": 1}]}, "did you mean 'X'"),
        ({"limits": [{"quantity": "X"}]}, "needs `below`"),
        ({"limits": [{"quantity": "X", "below": 2, "above": 1}]}, "less than"),
        ({"sample_due": {"P": 1}}, "unknown quantity"),
        ({"ignore": ["cer"]}, "did you mean 'CER'"),
        ({"webhook": {"url": "hook"}}, "must be an http"),
    ],
)
def test_bad_settings_are_refused_at_the_start(tmp_path, alarms, cause):
    with pytest.raises(InputError, match=cause), watched(tmp_path, **alarms):
        pass
