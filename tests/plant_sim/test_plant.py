import asyncio
import socket
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

import pytest
from asyncua import Client, ua

from brothsense_sim import SCENARIOS, Plant, PlantError, simulate

SHORT = replace(SCENARIOS["penicillin"], duration_h=4)
FLAT_OUT = 1e9
PATIENCE_S = 60


class Collector:
    def __init__(self):
        self.readings = defaultdict(list)

    def datachange_notification(self, node, value, data):
        stamp = data.monitored_item.Value.SourceTimestamp
        self.readings[node.nodeid.Identifier].append((stamp, value))


async def find(client, name):
    return client.get_node(ua.NodeId(name, await client.get_namespace_index("urn:plant")))


async def until(condition):
    for _ in range(PATIENCE_S * 20):
        if condition():
            return
        await asyncio.sleep(0.05)
    pytest.fail("the condition never came true")


def changes(plant, reactor, tag):
    """OPC UA reports a value only when it differs from the one before."""
    run = plant.recordings[reactor]
    values = run.tags[tag].values
    return [
        (plant.started_at + timedelta(minutes=row), value)
        for row, value in enumerate(values)
        if row == 0 or value != values[row - 1]
    ]


async def test_an_entered_plant_serves_time_zero_with_units_and_lets_no_one_write():
    units = {"GlucoseScale": "g", "PoxPump": "mL/h", "CER": "mol/h", "OUR": "mol/h"}
    async with Plant(SHORT, port=0, seed=7) as plant, Client(plant.url, PATIENCE_S) as client:
        assert plant.url.startswith("opc.tcp://127.0.0.1:")
        for tag, unit in units.items():
            node = await find(client, f"R1.{tag}")
            reading = await node.read_data_value()
            assert reading.Value.Value == simulate(SHORT, 7).tags[tag].values[0]
            assert reading.SourceTimestamp == plant.started_at
            information = await (await node.get_child("0:EngineeringUnits")).read_value()
            assert information.DisplayName.Text == unit
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await node.write_value(1.0)
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await client.nodes.objects.add_object(2, "Extra")


async def test_a_subscriber_gets_every_reading_of_every_reactor_at_any_speed():
    collector = Collector()
    async with (
        Plant(SHORT, port=0, speed=FLAT_OUT, reactors=("R1", "R2")) as plant,
        Client(plant.url, PATIENCE_S, watchdog_intervall=PATIENCE_S) as client,
    ):
        expected = {
            f"{reactor}.{tag}": changes(plant, reactor, tag)
            for reactor, run in plant.recordings.items()
            for tag in run.tags
        }
        assert not await plant.wait_for_subscribers(0)
        subscription = await client.create_subscription(100, collector)
        nodes = [await find(client, name) for name in expected]
        await subscription.subscribe_data_change(nodes, queuesize=1000)
        assert await plant.wait_for_subscribers(0)
        await plant.run()
        total = sum(map(len, expected.values()))
        await until(lambda: sum(map(len, collector.readings.values())) >= total)
    assert collector.readings == expected
    assert len(expected["R1.CER"]) == 241
    assert expected["R1.CER"] != expected["R2.CER"]


async def test_a_reading_waits_for_the_plants_clock():
    async with Plant(SHORT, port=0, speed=1e-6) as plant:
        running = asyncio.create_task(plant.run())
        async with Client(plant.url, PATIENCE_S) as client:
            reading = await (await find(client, "R1.CER")).read_data_value()
        running.cancel()
        with pytest.raises(asyncio.CancelledError):
            await running
    assert reading.SourceTimestamp == plant.started_at


async def test_the_lab_reports_each_draw_and_later_its_result(service, monkeypatch):
    service.open()
    # Through a proxy, the paths that arrive here would be whole URLs.
    monkeypatch.setenv("http_proxy", service.url)
    monkeypatch.setenv("no_proxy", "")
    scenario = replace(SHORT, sampling=replace(SHORT.sampling, delay_h=2))
    async with Plant(scenario, port=0, speed=FLAT_OUT, service_url=f"{service.url}/") as plant:
        await plant.run()
    order = [
        (path.removeprefix("/api/v1/reactors/R1/"), b["sample_id"]) for path, b in service.posts
    ]
    assert order == [
        ("events", "S01"),
        ("events", "S02"),
        ("lab-results", "S01"),
        ("events", "S03"),
        ("lab-results", "S02"),
        ("lab-results", "S03"),
    ]
    first = plant.recordings["R1"].samples[0]
    time = (plant.started_at + timedelta(hours=first.sampled_h)).isoformat()
    assert service.posts[0][1] == {
        "kind": "sample",
        "time": time,
        "volume": 0.02,
        "sample_id": "S01",
    }
    assert service.posts[2][1] == {"sample_id": "S01", "sampled_at": time, "values": first.values}


async def test_the_culture_goes_on_while_the_lab_retries_and_refusals_are_logged(service, caplog):
    service.replies += [(503, ""), (422, '{"detail": "volume: too much"}'), (500, "broken")]
    async with (
        Plant(SHORT, port=0, speed=FLAT_OUT, service_url=service.url) as plant,
        Client(plant.url, PATIENCE_S, watchdog_intervall=PATIENCE_S) as client,
    ):
        collector = Collector()
        subscription = await client.create_subscription(100, collector)
        await subscription.subscribe_data_change(await find(client, "R1.CER"))
        running = asyncio.create_task(plant.run())
        await until(lambda: changes(plant, "R1", "CER")[-1] in collector.readings["R1.CER"])
        await until(lambda: "Waiting for the service" in caplog.text)
        assert not running.done()
        service.open()
        await running
    assert service.posts[0] == service.posts[1]
    assert len(service.posts) == 7
    assert "refused the drawing of sample S01: volume: too much (HTTP 422)" in caplog.text
    assert "refused the result of sample S01: broken (HTTP 500)" in caplog.text


async def test_a_cancelled_plant_leaves_no_task_and_frees_its_port(service, caplog):
    before = asyncio.all_tasks()
    async with Plant(SHORT, port=0, speed=FLAT_OUT, service_url=service.url) as plant:
        running = asyncio.create_task(plant.run())
        await until(lambda: "Waiting for the service" in caplog.text)
        running.cancel()
        with pytest.raises(asyncio.CancelledError):
            await running
    assert asyncio.all_tasks() == before
    socket.create_server(("127.0.0.1", int(plant.url.rpartition(":")[2]))).close()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"speed": 0}, "speed"),
        ({"speed": float("nan")}, "speed"),
        ({"port": 70000}, "port"),
        ({"host": ""}, "host"),
        ({"reactors": ()}, "one or more"),
        ({"reactors": "R1"}, "list"),
        ({"reactors": ("R1", "R1")}, "twice"),
        ({"reactors": ("R/1",)}, "letters"),
        ({"service_url": "127.0.0.1:8000"}, "must look like"),
        ({"service_url": "http://127.0.0.1:port"}, "must look like"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(PlantError, match=message):
        Plant(SHORT, **arguments)
