"""The service against a real OPC UA server."""

import math
import time
from datetime import UTC, datetime
from unittest.mock import patch

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.subscription_service import SubscriptionService

from brothsense import times
from tests.support.plant import (
    HandPlant,
    following,
    journal,
    node,
    problem,
    reactor_on,
    signal,
    state,
    values,
)
from tests.support.processes import wait_for
from tests.support.service import START, served

ZERO = times.parse(START, None, "")


def estimate(api):
    return api.get("estimate").json()


def feed_is_unknown(api):
    return any("F_feed is unknown" in reason for reason in estimate(api)["reasons"])


def start(api, **body):
    wait_for(lambda: not problem(api))
    api.post("runs", json={"name": "run", **body}).raise_for_status()


def test_it_connects_late_and_after_a_namespace_shift_reads_the_right_nodes(tmp_path, plant, relay):
    plant.set("a.feed", 0.01)
    plant.set("a.CER", 0.004)
    signals = {"F_feed": "a.feed", "CER": {"node": f"ns={plant.index};s=a.CER"}}
    relay.target = None
    with HandPlant(["urn:newcomer"]) as shifted, following(tmp_path, relay.url, signals) as api:
        wait_for(lambda: relay.url in problem(api))
        relay.target = plant.port
        start(api)
        wait_for(lambda: estimate(api)["values"]["V"]["value"] > 0.5)
        plant.set("a.feed", 0.015)
        wait_for(lambda: signal(api, "F_feed")["value"] == 0.015)
        assert estimate(api)["status"] == "ok"

        def width():
            volume = estimate(api)["values"]["V"]
            return volume["hi"] - volume["lo"]

        relay.target = None
        wait_for(lambda: feed_is_unknown(api))
        before, narrow = estimate(api), width()
        assert before["status"] == "degraded"
        wait_for(lambda: estimate(api)["values"]["V"]["value"] > before["values"]["V"]["value"])
        wait_for(lambda: width() > narrow)

        shifted.set("a.feed", 0.02)
        shifted.set("a.CER", 0.005)
        relay.target = shifted.port
        wait_for(lambda: not feed_is_unknown(api))
        assert values(api, "F_feed") == [0.01, 0.015, None, 0.02]
        assert values(api, "CER") == [0.004, None, 0.005]


def test_a_frozen_link_and_a_dead_subscription_are_noticed_and_mended(tmp_path, plant, relay):
    plant.set("b.feed", 0.01)
    with following(tmp_path, relay.url, {"F_feed": "b.feed"}, {"timeout": "1 s"}) as api:
        start(api)
        relay.frozen = True
        wait_for(lambda: feed_is_unknown(api))
        plant.set("b.feed", 0.02)
        plant.set("b.feed", 0.03)
        relay.frozen = False
        wait_for(lambda: values(api, "F_feed") == [0.01, 0.02, 0.03])
        subscriptions = plant.server.iserver.subscription_service
        plant.call(subscriptions.delete_subscriptions(list(subscriptions.subscriptions)))
        plant.set("b.feed", 0.04)
        wait_for(lambda: values(api, "F_feed") == [0.01, 0.02, 0.03, 0.04])


def test_a_missing_tag_spares_the_others_and_is_found_when_it_appears(tmp_path, plant):
    plant.set("c;feed ", 0.01)
    signals = {"F_feed": "c;feed ", "CER": "c.late", "OUR": {"node": "nsu=urn:other;i=1"}}
    with following(tmp_path, plant.url, signals) as api:
        wait_for(lambda: signal(api, "F_feed")["status"] == "ok")
        assert "BadNodeIdUnknown" in signal(api, "CER")["reason"]
        assert "no namespace urn:other" in signal(api, "OUR")["reason"]
        plant.set("c.late", 0.004)
        wait_for(lambda: signal(api, "CER")["status"] == "ok")


def test_status_codes_types_and_stamps_are_honoured(tmp_path, plant):
    plant.set("d.CER", 1.0)
    plant.set("d.feed", 3, "Int16", time=times.now() - 9 * 3_600_000)
    plant.set("d.array", [0.5, 0.25], "Float")
    signals = {"CER": "d.CER", "F_feed": "d.feed", "OUR": {"node": node("d.array"), "index": 1}}
    spectra = {"NIR": {"node": node("d.array"), "length": 2}}
    with following(tmp_path, plant.url, signals, spectra=spectra, cycle="1 min") as api:
        start(api)
        assert (signal(api, "F_feed")["value"], signal(api, "F_feed")["status"]) == (3, "ok")
        assert signal(api, "OUR")["value"] == 0.25
        assert state(api)["spectra"]["NIR"]["value"] == 2
        assert abs(state(api)["connection"]["skew_s"]) < 60
        for value, status, reason in [
            (5.0, "UncertainLastUsableValue", "UncertainLastUsableValue"),
            (5.0, "BadSensorFailure", "BadSensorFailure"),
            (math.nan, "Good", "not a number"),
            (math.inf, "Good", "out of any range"),
        ]:
            plant.set("d.CER", value, status=status)
            wait_for(lambda reason=reason: reason in (signal(api, "CER")["reason"] or ""))
        plant.set("d.CER", 2.0, status=0x480)
        plant.set("d.CER", 3.0, time=datetime(1601, 1, 1, tzinfo=UTC), history=False)
        plant.set("d.CER", 4.0, time=None)
        wait_for(lambda: values(api, "CER") == [1.0, None, 2.0, 3.0, 4.0])
        assert state(api)["connection"]["overflows"] == 1
        assert "no time stamp" in signal(api, "CER")["note"]
        plant.set("d.array", [0.5], "Float")
        wait_for(lambda: "beyond the array" in (signal(api, "OUR")["reason"] or ""))
        assert "1 points, not 2" in state(api)["spectra"]["NIR"]["reason"]


@pytest.mark.parametrize("tag", ["continued", "cut at a page"])
def test_bursts_and_long_histories_arrive_whole_and_once(tmp_path, plant, relay, monkeypatch, tag):
    async def read_page(*arguments, read=plant.history.read_node_history):
        page, onward = await read(*arguments)
        return page, onward if tag == "continued" else None

    monkeypatch.setattr(plant.history, "read_node_history", read_page)

    def send(steps):
        for k in steps:
            plant.set(tag, float(k), time=ZERO + k * 10)

    send([0])
    with following(tmp_path, relay.url, {"CER": tag}, clock="source", cycle="1 min") as api:
        start(api, started_at=START)
        send(range(1, 1200))
        wait_for(lambda: signal(api, "CER")["value"] == 1199)
        relay.target = None
        wait_for(lambda: problem(api))
        assert estimate(api)["status"] == "stale"
        assert "stands still" in estimate(api)["reasons"][0]
        send(range(1200, 3500))
        relay.target = plant.port
        wait_for(lambda: signal(api, "CER")["value"] == 3499)
        assert journal(api, "CER") == [(k * 10, k) for k in range(3500)]


def test_reactors_share_one_connection_within_unstated_limits_and_close_it(tmp_path, plant, relay):
    create = SubscriptionService.create_monitored_items

    async def one_at_a_time(self, request):
        if len(request.ItemsToCreate) > 1:
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        return await create(self, request)

    plant.set("f.CER", 0.004)
    subscriptions = plant.server.iserver.subscription_service.subscriptions
    of_other_tests = set(subscriptions)
    signals = {"CER": "f.CER", "OUR": "f.CER"}
    reactors = {
        name: reactor_on(tmp_path, relay.url, signals, {"interval": interval})
        for name, interval in [("R1", "50 ms"), ("R2", "1 s")]
    }
    with (
        patch.object(SubscriptionService, "create_monitored_items", one_at_a_time),
        served(tmp_path, reactors) as api,
    ):
        wait_for(lambda: api.get("../R2").json()["signals"]["OUR"]["status"] == "ok")
        assert (signal(api, "CER")["status"], relay.open_connections) == ("ok", 1)
    assert set(subscriptions) <= of_other_tests


def test_a_busy_event_loop_keeps_its_connection_and_late_ticks_lose_no_cycle(
    tmp_path, plant, relay
):
    plant.set("g.feed", 0.01)
    with following(tmp_path, relay.url, {"F_feed": "g.feed"}, {"timeout": "5 s"}) as api:
        start(api)
        connections, stalls, acquisition = (
            relay.connections,
            [],
            api.service.reactor("R1").ownership.runner.acquisition,
        )
        with patch.object(acquisition, "skewed", lambda _: stalls.append(time.sleep(1.2))):
            wait_for(lambda: len(stalls) >= 2)
        wait_for(lambda: estimate(api)["time_h"] * 3600 > 2.4)
        hours = api.get("history").json()["time_h"]
        assert [round(hour * 18_000) for hour in hours] == list(range(len(hours)))
        assert relay.connections == connections
        with patch.object(api.service.reactor("R1").clock, "now", lambda: times.now() - 3_600_000):
            assert "set back" in estimate(api)["reasons"][0]
            assert estimate(api)["time_h"] >= hours[-1]


def test_a_server_without_history_leaves_the_gap_across_a_restart_of_the_service(tmp_path, plant):
    plant.set("h.feed", 0.01, history=False)
    plant.set("h.CER", 0.004, history=False)
    signals = {"F_feed": "h.feed", "CER": "h.CER"}
    with following(tmp_path, plant.url, signals) as api:
        start(api)
    with following(tmp_path, plant.url, signals) as api:
        wait_for(lambda: not problem(api))
        assert (values(api, "F_feed"), values(api, "CER")) == ([0.01, None, 0.01], [0.004, None])


def test_a_restart_of_the_service_is_backfilled_to_the_estimates_of_an_unbroken_run(
    tmp_path, plant
):
    signals = {"CER": "i.CER", "F_feed": {"node": node("i.total"), "kind": "total", "unit": "mL"}}

    def play(minutes):
        for minute in minutes:
            plant.set("i.CER", 0.004 + minute / 50_000, time=ZERO + minute * 60_000)
            if not 20 < minute < 50:  # the pump rests
                fed = 0.1 * (minute - 29 * (minute >= 50))
                plant.set("i.total", fed, time=ZERO + minute * 60_000)

    def service(name):
        (tmp_path / name).mkdir(exist_ok=True)
        return following(tmp_path / name, plant.url, signals, clock="source", cycle="5 min")

    def revised(api, minutes):
        wait_for(lambda: len(values(api, "CER")) > minutes and not problem(api))
        wait_for(lambda: signal(api, "F_feed")["status"] == "ok")
        reactor = api.service.reactor("R1")
        reactor.ownership.flush()
        reactor.catch_up(reactor.runs.active())
        return api.get("history?view=revised").json()["values"]

    play([0])
    with service("unbroken") as unbroken:
        start(unbroken, started_at=START)
        with service("broken") as broken:
            start(broken, started_at=START)
            play(range(1, 31))
            revised(broken, 30)
        play(range(31, 91))
        with service("broken") as broken:
            wait_for(lambda: journal(broken, "F_feed")[-1][0] == 90 * 60_000)
            wait_for(lambda: journal(unbroken, "F_feed")[-1][0] == 90 * 60_000)
            assert revised(broken, 90) == revised(unbroken, 90)
            assert revised(broken, 90)["V"]["value"][-1] == pytest.approx(0.5061, abs=0.0005)


def test_a_feed_that_was_never_known_is_not_said_to_be_held(tmp_path, plant):
    with following(tmp_path, plant.url, {"F_feed": "j.missing"}) as api:
        start(api)
        wait_for(lambda: feed_is_unknown(api))
        assert "no value in this run" in estimate(api)["reasons"][0]
