"""Estimates on their way back to the plant: our server, and write-back."""

import math
import shutil
from contextlib import asynccontextmanager
from unittest.mock import patch

import pytest
from asyncua import Client, ua
from asyncua.server.address_space import AttributeService
from asyncua.sync import Client as BlockingClient

from brothsense.models.model import Quantity
from brothsense.opcua import pki
from brothsense.opcua.connection import PlantError, connected
from brothsense.opcua.server import EstimateServer
from brothsense.opcua.settings import Access, OpcUaSettings, ServerSettings
from brothsense.opcua.snapshot import Snapshot
from tests.support.plant import following, node, state
from tests.support.processes import wait_for

X = Quantity("X", "state", "g/L", "Biomass", 0, math.inf)
LOOPBACK = {"listen": "127.0.0.1:0"}


@asynccontextmanager
async def our_server(folder, secret=None, **keys):
    server = EstimateServer(ServerSettings(**LOOPBACK, **keys), folder, secret)
    server.url = await server.start({"R1": [X]})
    try:
        yield server
    finally:
        await server.stop()


async def test_our_server_is_read_only_and_only_a_sound_estimate_is_good(tmp_path):
    assert ServerSettings().listen.startswith("127.0.0.1:")
    async with our_server(tmp_path) as server, Client(server.url, 60, 60) as client:
        value, low = (client.get_node(f"ns=2;s=R1.{name}") for name in ("X", "X_lo"))
        assert (await client.get_namespace_array())[2] == "urn:brothsense"
        assert (await value.read_data_value(False)).StatusCode.is_bad()
        for status, quality in [
            ("ok", "Good"),
            ("degraded", "Uncertain"),
            ("stale", "Bad"),
            ("ok", "Good"),
            ("failed", "Bad"),
            ("ended", "Bad"),
        ]:
            numbers = {"X": 2.0, "X_lo": math.nan, "X_hi": 3.0}
            await server.show("R1", Snapshot(status, [], "run", 1000, [X], numbers))
            reading = await value.read_data_value(False)
            assert reading.StatusCode.name.startswith(quality)
            assert reading.Value.Value == (None if quality == "Bad" else 2.0)
            assert reading.SourceTimestamp.timestamp() == 1
            assert (await low.read_data_value(False)).StatusCode.is_bad()
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await value.write_value(9.0)
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await client.nodes.objects.add_object(2, "mine")
        admin = Client(server.url, 60)
        admin.set_user("admin")
        admin.set_password("any")
        with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
            await admin.connect()


async def test_our_secured_server_needs_a_trusted_client_and_the_password(tmp_path):
    keys = {"security": "Aes256_Sha256_RsaPss", "user": "mfcs", "password": "${P}"}
    async with our_server(tmp_path, "s3cret", pki="server", **keys) as server:
        settings = OpcUaSettings(
            url=server.url, timeout="60 s", server_certificate="server/certificate.der", **keys
        )

        async def read(password):
            async with connected(Access(settings, tmp_path, password)) as client:
                return await client.get_node("ns=2;s=R1.Run.Status").read_value()

        with pytest.raises(PlantError, match="does not seem to trust our certificate"):
            await read("s3cret")
        name = pki.fingerprint(pki.identity(tmp_path / "pki").certificate)
        shutil.move(tmp_path / f"server/rejected/{name}.der", tmp_path / "server/trusted")
        with pytest.raises(PlantError, match="refuses the user 'mfcs' or the password"):
            await read("wrong")
        assert await read("s3cret") == "idle"
        plain = Client(server.url, 60)
        plain.set_user("mfcs")
        plain.set_password("s3cret")
        with pytest.raises(ua.UaError):
            await plain.connect()


def wire(plant, prefix):
    plant.set(f"{prefix}.feed", 0.01)
    for name, value, kind in [("X", -1.0, "Float"), ("beat", 0, "UInt16"), ("status", 9, "Byte")]:
        plant.set(f"{prefix}.{name}", value, kind, writable=True)
    value, beat, status = (node(f"{prefix}.{name}") for name in ("X", "beat", "status"))
    return {"values": {"X": value}, "heartbeat": beat, "status": status}


def number(plant, name):
    return plant.get(name).Value.Value


def test_both_ways_out_follow_the_estimates_status(tmp_path, plant):
    keys = {"write_back": wire(plant, "a"), "service": {"opcua_server": LOOPBACK}}
    with (
        following(tmp_path, plant.url, {"F_feed": "a.feed"}, **keys) as api,
        BlockingClient(api.service.opcua_url, 60) as client,
    ):

        def both(quality):
            ours = client.get_node("ns=2;s=R1.X").read_data_value(False)
            return all(r.StatusCode.name.startswith(quality) for r in (ours, plant.get("a.X")))

        wait_for(lambda: both("Bad"))
        assert number(plant, "a.beat") == 0
        api.post("runs", json={"name": "run"}).raise_for_status()
        wait_for(lambda: both("Good") and number(plant, "a.beat") > 0)
        assert number(plant, "a.X") == pytest.approx(1, abs=0.05)
        with patch("brothsense.live.plant.publishing.present", side_effect=OSError("disk")):
            wait_for(lambda: both("Bad"))
        wait_for(lambda: both("Good"))
        sampled_at = api.get("runs/run").json()["started_at"]
        result = api.post("lab-results", json={"sampled_at": sampled_at, "values": {"S": 40}})
        wait_for(lambda: both("Uncertain"))
        assert api.get("estimate").json()["findings"][0]["subject"] == "S"
        api.delete(f"lab-results/{result.json()['id']}")
        wait_for(lambda: both("Good"))
        plant.set("a.feed", 0.0, status="BadSensorFailure")
        wait_for(lambda: both("Uncertain") and number(plant, "a.status") == 2)
    assert (plant.get("a.X").StatusCode.is_bad(), number(plant, "a.status")) == (True, 3)


def test_a_plc_that_takes_only_bare_values_is_told_by_status_and_heartbeat(tmp_path, plant):
    write = AttributeService.write

    async def like_a_plc(self, request, user):
        values = [item.Value for item in request.NodesToWrite]
        has_extras = any(
            v.SourceTimestamp or v.ServerTimestamp or v.StatusCode.value for v in values
        )
        if has_extras and user.role.name != "Admin":
            return [ua.StatusCode(ua.StatusCodes.BadWriteNotSupported)] * len(values)
        return await write(self, request, user)

    settings = wire(plant, "b")
    with (
        patch.object(AttributeService, "write", like_a_plc),
        following(tmp_path, plant.url, {"F_feed": "b.missing"}, write_back=settings) as api,
    ):
        api.post("runs", json={"name": "run"}).raise_for_status()
        wait_for(lambda: number(plant, "b.status") == 2 and number(plant, "b.beat") > 0)
        assert number(plant, "b.X") == pytest.approx(1, abs=0.05)
        api.post("runs/run/end").raise_for_status()
        wait_for(lambda: number(plant, "b.status") == 5)
        beat = number(plant, "b.beat")
        plant.set("b.status", 9, "Byte")
        wait_for(lambda: number(plant, "b.status") == 5)
        assert (number(plant, "b.beat"), state(api)["write_back"]["problem"]) == (beat, None)


def test_a_node_that_cannot_be_written_stops_the_heartbeat(tmp_path, plant):
    settings = wire(plant, "c")
    plant.set("c.S", 0.0)
    settings["values"]["S"] = node("c.S")
    with following(tmp_path, plant.url, {"F_feed": "c.feed"}, write_back=settings) as api:
        api.post("runs", json={"name": "run"}).raise_for_status()
        wait_for(lambda: number(plant, "c.status") == 4)
        assert "may not write" in state(api)["write_back"]["problem"]
        assert number(plant, "c.beat") == 0
