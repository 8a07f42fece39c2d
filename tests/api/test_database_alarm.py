"""An outage of the database is an alarm, though it cannot be stored while it lasts."""

from tests.support.database_proxy import DatabaseProxy
from tests.support.processes import wait_for
from tests.support.service import START, monod_reactor, served
from tests.support.webhook import receiver


def test_the_webhook_hears_of_an_outage_while_it_lasts(tmp_path, postgres):
    with DatabaseProxy(postgres.new_database()) as proxy, receiver() as (url, received):
        alarms = {"webhook": {"url": url}, "lost_after": "500 ms"}
        reactors = {"R1": monod_reactor(tmp_path, alarms=alarms)}
        with served(tmp_path, reactors, database=proxy.url) as api:
            api.post("runs", json={"name": "run", "started_at": START}).raise_for_status()
            proxy.target = None
            [(_, event, text, _)] = wait_for(lambda: received)
            assert (event, "the database is unavailable" in text) == ("raised", True)
            assert api.get("alarms").status_code == 503
            proxy.target = postgres.port
            [alarm] = wait_for(lambda: api.get("alarms").json().get("items"))
            assert (alarm["subject"], alarm["active"]) == ("database", False)
            wait_for(lambda: len(received) > 1)
    assert [event for _, event, *_ in received] == ["raised", "cleared"]
