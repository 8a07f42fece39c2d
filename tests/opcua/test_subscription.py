"""The service against a real OPC UA server."""

from contextlib import contextmanager

import pytest
from asyncua import ua
from asyncua.sync import Server

from tests.support.processes import free_port, wait_for
from tests.support.service import monod_reactor, served


@contextmanager
def plant(port, values, other_namespaces=()):
    server = Server()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    for uri in (*other_namespaces, "urn:plant"):
        index = server.register_namespace(uri)
        nodes = {
            name: server.nodes.objects.add_variable(
                ua.NodeId(name, index), name, value if uri == "urn:plant" else -1.0
            )
            for name, value in values.items()
        }
    with server:
        yield nodes


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def api(tmp_path, port):
    signals = {name: {"node": f"nsu=urn:plant;s={name}"} for name in ("F_feed", "CER")}
    reactor = monod_reactor(
        tmp_path,
        clock="wall",
        cycle="200 ms",
        signals=signals,
        opcua={"url": f"opc.tcp://127.0.0.1:{port}", "interval": "50 ms"},
    )
    with served(tmp_path, {"R1": reactor}) as client:
        yield client


def signal(api, name):
    return api.get("../R1").json()["signals"][name]


def feed_is_unknown(api):
    return any("F_feed is unknown" in reason for reason in api.get("estimate").json()["reasons"])


def test_it_connects_late_and_reconnects_to_the_right_nodes(api, port):
    wait_for(lambda: str(port) in (api.get("../R1").json()["connection"]["problem"] or ""))
    with plant(port, {"F_feed": 0.01, "CER": 0.004}):
        wait_for(lambda: signal(api, "F_feed")["value"] == 0.01)
        api.post("runs", json={"name": "run"}).raise_for_status()
        wait_for(lambda: api.get("estimate").json()["values"]["V"]["value"] > 0.5)
        assert api.get("estimate").json()["status"] == "ok"
    wait_for(lambda: feed_is_unknown(api))
    with plant(port, {"F_feed": 0.02, "CER": 0.004}, ["urn:newcomer"]):
        wait_for(lambda: not feed_is_unknown(api))
        assert signal(api, "F_feed")["value"] == 0.02


def test_a_missing_or_bad_tag_is_reported_and_spares_the_others(api, port):
    with plant(port, {"F_feed": 0.01}) as nodes:
        wait_for(lambda: "BadNodeIdUnknown" in signal(api, "CER")["reason"])
        wait_for(lambda: signal(api, "F_feed")["status"] == "ok")
        nodes["F_feed"].write_value(
            ua.DataValue(5.0, ua.StatusCode(ua.StatusCodes.UncertainLastUsableValue))
        )
        wait_for(lambda: signal(api, "F_feed")["status"] == "bad")
        assert signal(api, "F_feed")["value"] == 0.01
