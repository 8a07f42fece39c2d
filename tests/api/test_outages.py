"""The database failing at awkward moments. Real outages are in `tests/system`."""

from unittest.mock import patch

import pytest

from brothsense.live.reactor import Reactor
from brothsense.store.access import audit
from brothsense.store.database import Database, UnavailableError
from tests.support.service import at

DOWN = UnavailableError("the database is unavailable")


def test_an_outage_ends_streams_quietly_and_refuses_new_ones(api, caplog):
    with api.stream("GET", "stream") as reply:
        lines = reply.iter_lines()
        next(lines)
        with patch.object(Database, "reading", side_effect=DOWN):
            list(lines)  # raises if the stream was cut off instead of ended
            assert api.get("stream").status_code == 503
    assert "Traceback" not in caplog.text


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("events", {"kind": "bolus", "time": at(0.5), "volume": 0.01}),
        ("lab-results", {"sampled_at": at(0.5), "values": {"X": 1.2}}),
    ],
)
def test_a_stored_entry_is_acknowledged_though_its_rollback_meets_an_outage(api, route, body):
    """Told to try again, the caller would give the bolus twice."""
    outage = patch.object(Database, "reading", side_effect=DOWN)
    with patch.object(Reactor, "catch_up", lambda *_: outage.start()):
        reply = api.post(route, json=body)
    outage.stop()
    assert reply.status_code == 201
    assert [item["id"] for item in api.get(route).json()["items"]] == [reply.json()["id"]]
    assert ("could not be judged" in reply.text) == (route == "lab-results")


@pytest.mark.parametrize(
    ("route", "body", "shown"),
    [
        ("../R2/runs", {"name": "second"}, {"name": "second", "ended_at": None}),
        ("runs/first/end", {"ended_at": at(3)}, {"ended_at": at(3)}),
        ("runs/first/retune", {"estimator": "ekf", "reason": "why not"}, {"retunings": 1}),
    ],
)
@pytest.mark.parametrize("database_url", ["sqlite:///test.db"])
def test_a_stored_change_of_a_run_is_acknowledged_though_an_outage_follows(api, route, body, shown):
    outage, record = patch.object(Database, "reading", side_effect=DOWN), audit.record

    def record_and_fail(*arguments, **options):
        record(*arguments, **options)
        outage.start()

    with patch.object(audit, "record", record_and_fail):
        reply = api.post(route, json=body)
    outage.stop()
    assert reply.is_success
    assert shown.items() <= reply.json().items()
    runs = api.get(route.partition("runs")[0] + "runs").json()["items"]
    assert runs == [reply.json()]
