"""Against node-opcua, a stack that shares nothing with ours.

It is slow to start, so this is one test in steps, which parallel runs cannot split.
"""

import base64
import json
import shutil
import subprocess
import time
from pathlib import Path

import pytest
import tomlkit

from brothsense import times
from brothsense.opcua import pki
from tests.support.cli import brothsense_command
from tests.support.plant import following, journal, node, problem, reactor_on, signal, state
from tests.support.processes import free_port, wait_for
from tests.support.relay import Relay
from tests.support.service import START, served

HERE = Path(__file__).parent / "node"
POLICIES = ("Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss")
ZERO = times.parse(START, None, "")


@pytest.fixture
def peer(tmp_path):
    if not shutil.which("node") or not (HERE / "node_modules").is_dir():
        pytest.skip("needs Node and node-opcua: run .ci/install-node-opcua")

    def answer():
        for line in process.stdout:
            if line.startswith("REPLY "):
                reply = json.loads(line.removeprefix("REPLY "))
                if "error" in reply:
                    raise RuntimeError(reply["error"])
                return reply["result"]
        raise RuntimeError("node-opcua has ended")

    def ask(command, **options):
        print(json.dumps({"command": command, **options}), file=process.stdin, flush=True)
        return answer()

    ask.port = free_port()
    arguments = ["node", HERE / "peer.js", tmp_path / "node", str(ask.port)]
    with subprocess.Popen(arguments, stdin=-1, stdout=-1, text=True) as process:
        try:
            answer()
            yield ask
        finally:
            process.kill()


def test_against_node_opcua(tmp_path, peer, monkeypatch, caplog):
    monkeypatch.setenv("SECRET", "s3cret")
    peer("set", name="CER", type="Double", value=0.004, time=ZERO)
    peer("set", name="Pump", type="UInt16", value=7, time=ZERO)
    peer("set", name="Array", type="Float", value=[0.5, 0.25], time=ZERO)
    (tmp_path / "plant.der").write_bytes(base64.b64decode(peer("certificate")))
    refusals_say_what_to_do(tmp_path, peer)
    plain_with_backfill(tmp_path, peer)
    encrypted_in_both_directions(tmp_path, peer)
    restamped_counter(tmp_path / "restamped", peer)
    assert "s3cret" not in caplog.text


def refusals_say_what_to_do(folder, peer):
    url = f"opc.tcp://127.0.0.1:{peer.port}"

    def check(**opcua):
        opcua = {"security": POLICIES[0], "server_certificate": "plant.der", **opcua}
        document = {"reactors": {"R1": reactor_on(folder, url, {"CER": "CER"}, opcua)}}
        (folder / "plant.toml").write_text(tomlkit.dumps(document))
        return brothsense_command("check", folder / "plant.toml")

    other = pki.identity(folder / "other")
    assert "is not the one in" in check(server_certificate=str(other.path)).out
    assert "does not seem to trust our certificate" in check().out
    peer("trust", file=str(folder / "pki" / "certificate.der"))
    for policy in POLICIES:
        assert check(security=policy, user="operator", password="${SECRET}").code == 0
    assert "refuses the user 'nobody'" in check(user="nobody", password="${SECRET}").out
    as_user = {"user_certificate": str(other.path), "user_key": "other/key.pem"}
    assert check(**as_user).code == 1
    peer("trust", file=str(other.path), user=True)
    assert check(**as_user).code == 0
    assert f'Pump = {{ node = "{node("Pump")}" }}' in brothsense_command("browse", url).out


def plain_with_backfill(folder, peer):
    signals = {
        "CER": "CER",
        "F_feed": {"node": node("Pump"), "unit": "mL/h"},
        "OUR": {"node": node("Array"), "index": 1},
    }
    keys = {"clock": "source", "cycle": "5 min"}
    with Relay(peer.port) as relay, following(folder, relay.url, signals, **keys) as api:
        wait_for(lambda: not problem(api))
        api.post("runs", json={"name": "plain", "started_at": START}).raise_for_status()
        assert signal(api, "OUR")["value"] == 0.25
        readings = [(k * 60_000, (4 + k) / 1000) for k in range(40)]
        for k, (stamp, value) in enumerate(readings[1:], 1):
            if k == 2:
                wait_for(lambda: journal(api, "CER") == readings[:2])
                relay.target = None
                wait_for(lambda: problem(api))
            peer("set", name="CER", type="Double", value=value, time=ZERO + stamp)
        relay.target = peer.port
        wait_for(lambda: not problem(api))
        assert journal(api, "CER") == readings
        assert journal(api, "F_feed") == [(0, 7)]
        api.post("runs/plain/end").raise_for_status()


def encrypted_in_both_directions(folder, peer):
    peer("set", name="X", type="Float", value=-1, subtype=True)
    peer("set", name="Beat", type="UInt16", value=0, subtype=True)
    peer("set", name="State", type="String", value="", subtype=True)
    secure = {"security": POLICIES[0], "user": "operator", "password": "${SECRET}"}
    with following(
        folder,
        f"opc.tcp://127.0.0.1:{peer.port}",
        {"F_feed": {"node": node("Pump"), "unit": "mL/h"}},
        {"server_certificate": "plant.der", **secure},
        {"opcua_server": {"listen": "127.0.0.1:0", **secure}},
        write_back={"values": {"X": node("X")}, "heartbeat": node("Beat"), "status": node("State")},
    ) as api:
        wait_for(lambda: not problem(api))
        peer("set", name="Pump", type="UInt16", value=8)
        wait_for(lambda: signal(api, "F_feed")["value"] == 8)
        api.post("runs", json={"name": "encrypted"}).raise_for_status()
        wait_for(lambda: peer("get", name="Beat")["value"] > 0)
        assert peer("get", name="X") == {
            "value": pytest.approx(1, abs=0.05),
            "type": "Float",
            "status": "Good",
        }
        assert peer("get", name="State")["value"] == "ok"
        assert "s3cret" not in json.dumps(state(api))

        names = ["R1.X", "R1.X_lo", "R1.X.EngineeringUnits", "R1.Run.Name"]
        how = {"policy": POLICIES[0], "user": "operator", "password": "s3cret"}
        before = set((folder / "pki" / "rejected").iterdir())
        with pytest.raises(RuntimeError, match="BadCertificateUntrusted"):
            peer("read", url=api.service.opcua_url, names=names, **how)
        [theirs] = set((folder / "pki" / "rejected").iterdir()) - before
        shutil.move(theirs, folder / "pki" / "trusted")
        value, low, unit, run = peer("read", url=api.service.opcua_url, names=names, **how)
        assert value == {"value": pytest.approx(1, abs=0.05), "status": "Good"}
        assert (low["value"] < 0.9, unit["value"], run["value"]) == (True, "g/L", "encrypted")


def restamped_counter(folder, peer):
    """12 mL/h in whole millilitres: half an hour live, and an hour from the history."""

    def fed(reactor):
        estimate = api.get(f"../{reactor}/estimate").json()
        return estimate["time_h"] >= 1.5 and 1000 * (estimate["values"]["V"]["value"] - 0.5)

    def counter(tag):
        signals = {"F_feed": {"node": node(tag), "kind": "total", "unit": "mL"}}
        keys = {"clock": "source", "cycle": "5 min"}
        return reactor_on(folder, relay.url, signals, **keys)

    folder.mkdir()
    tags = {"restamped": "Restamped", "quiet": "Quiet"}
    for name in tags.values():
        peer("set", name=name, type="Double", value=0, time=ZERO)
    pace = {**tags, "zero": ZERO, "step": 10, "every": 300}
    with (
        Relay(peer.port) as relay,
        served(folder, {"R1": counter("Restamped"), "R2": counter("Quiet")}) as api,
    ):
        wait_for(lambda: not problem(api))
        for reactor in ("R1", "R2"):
            body = {"name": "run", "started_at": START}
            api.post(f"../{reactor}/runs", json=body).raise_for_status()
        peer("count", **pace, start=0, end=1800, pause=6)
        wait_for(lambda: signal(api, "F_feed")["value"] == 6)
        relay.target = None
        wait_for(lambda: problem(api))
        peer("count", **pace, start=1800, end=5400)
        relay.target = peer.port
        # The slope lags by half of its window, and the first step comes after 5 minutes.
        assert wait_for(lambda: fed("R1")) == pytest.approx(18, abs=2)
        assert wait_for(lambda: fed("R2")) == pytest.approx(fed("R1"), abs=0.5)


@pytest.mark.validation
def test_slower_intervals_from_node_opcua_are_no_outage(tmp_path, peer):
    peer("set", name="Pump", type="Double", value=7)
    peer("revise", publishing=4000, sampling=9000)
    signals = {"F_feed": {"node": node("Pump"), "unit": "mL/h"}}
    with following(
        tmp_path, f"opc.tcp://127.0.0.1:{peer.port}", signals, {"timeout": "2 s"}
    ) as api:
        wait_for(lambda: not problem(api))
        api.post("runs", json={"name": "run"}).raise_for_status()
        [granted] = peer("subscriptions")
        assert (granted["publishing"], granted["keepAlive"] >= 8000) == (4000, True)
        for value in (8, 9):
            peer("set", name="Pump", type="Double", value=value)
            wait_for(lambda value=value: signal(api, "F_feed")["value"] == value)
        time.sleep(20)
        assert peer("subscriptions") == [granted]
        assert [value for _, value in journal(api, "F_feed")] == [7, 8, 9]
        assert api.get("estimate").json()["status"] == "ok"
