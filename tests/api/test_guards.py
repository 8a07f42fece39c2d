import asyncio
import json
import ssl
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from brothsense import InputError
from brothsense.api.security.tls import tls_context
from brothsense.config.loading import load_config
from brothsense.live.queries import limits
from brothsense.store import outlines
from brothsense.store.access.tokens import TokenTable
from brothsense_sim import PlantError
from brothsense_sim import service as plant_side
from brothsense_sim.credentials import signed_in
from tests.support.access import config_file
from tests.support.cli import brothsense_command
from tests.support.processes import wait_for
from tests.support.service import START, at, monod_reactor, served


def test_other_sites_can_neither_post_nor_rebind(tmp_path):
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}, allowed_hosts=["Soft.Example"]) as api:
        port = api.base_url.port
        for headers, welcome in [
            ({}, True),
            ({"Origin": f"http://127.0.0.1:{port}"}, True),
            ({"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}, True),
            ({"Host": f"[::1]:{port}"}, True),
            ({"Host": "soft.example:443", "Sec-Fetch-Site": "same-origin"}, True),
            ({"Origin": "https://soft.example"}, True),
            ({"Origin": "https://other.example"}, False),
            ({"Origin": f"http://127.0.0.1:{port + 1}"}, False),
            ({"Origin": "null"}, False),
            ({"Origin": "http://["}, False),
            ({"Sec-Fetch-Site": "cross-site"}, False),
            ({"Sec-Fetch-Site": "same-site"}, False),
            ({"Host": "other.example", "Origin": "http://other.example"}, False),
            ({"Host": "127.0.0.1.other.example"}, False),
            ({"Host": "localhost.other.example"}, False),
        ]:
            reply = api.post("runs/none/end", headers=headers)
            assert reply.status_code == (404 if welcome else 403), headers
        refused = api.get("runs", headers={"Host": "other.example"})
        assert (refused.status_code, "allowed_hosts" in refused.text) == (403, True)
        assert api.get("runs", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_is_taken_up_to_its_limit(api, chunked):
    def post(route, content):
        parts = (content[k : k + 2**16] for k in range(0, len(content), 2**16))
        headers = {"Content-Type": "application/json"}
        return api.post(route, content=parts if chunked else content, headers=headers).status_code

    result = json.dumps({"sampled_at": at(2), "values": {"X": 1.8}}).encode()
    reading = json.dumps({"time": at(4), "values": {"F_feed": 0}}).encode()
    assert post("lab-results", result.ljust(1_100_000)) == 413
    assert api.get("lab-results").json()["items"] == []
    assert post("lab-results", result.ljust(1_000_000)) == 201
    assert post("readings", reading.ljust(20_000_000)) == 201
    assert post("readings", reading.ljust(20_100_000)) == 413
    assert post("lab-results/import", bytes(20_100_000)) == 413


def test_a_file_of_twenty_megabytes_is_imported(api):
    rows = "".join(f"{1 + k / 1000},1.5,{'n' * 99_000}\n" for k in range(201))
    content = f"time_h,X,comment\n{rows}".encode().ljust(20_000_000, b"z")
    reply = api.post("lab-results/import?preview=true", files={"file": ("big.csv", content)})
    assert (reply.status_code, len(reply.json()["results"])) == (200, 201)


def test_a_long_span_is_refused_unless_thinned(api, monkeypatch):
    whole, raw = api.get("history").json(), api.get("signal-history").json()
    monkeypatch.setattr(limits, "MOST_ROWS", 30)
    monkeypatch.setattr(outlines, "_LONGEST_READ_MS", 3_600_000)
    for query in ("", "format=csv", "max_points=31"):
        refused = api.get(f"history?{query}")
        assert (refused.status_code, "max_points" in refused.text) == (422, True)
    assert api.get("history?start=3.9&end=1e6").json()["time_h"][-1] == 4
    assert api.get("history?start=9").json()["time"] == []
    thinned = api.get("history?max_points=30").json()
    assert len(thinned["time"]) <= 30
    assert thinned["time"] == sorted(set(thinned["time"]))
    for name, curve in whole["values"].items():
        for extreme in (min, max):
            assert extreme(thinned["values"][name]["value"]) == extreme(curve["value"])
    assert api.get("signal-history").json() == raw
    monkeypatch.setattr(limits, "MOST_CYCLES", len(whole["time"]) - 2)
    for route in ("history", "signal-history"):
        assert api.get(f"{route}?max_points=30").status_code == 422
        assert api.get(f"{route}?max_points=30&start=1").status_code == 200


def test_two_weeks_at_thirty_seconds_are_served_whole(tmp_path):
    reactor = monod_reactor(tmp_path, cycle="30 s", estimator="open-loop")
    with served(tmp_path, {"R1": reactor}) as api:
        api.post("runs", json={"name": "long", "started_at": START}).raise_for_status()
        rows = [{"time": at(hour), "values": {"F_feed": 0}} for hour in range(337)]
        api.post("readings", json=rows).raise_for_status()
        assert api.get("history?format=csv&names=X").text.count("\n") == 1 + 40_321
        assert api.get("history?start=-0.01&max_points=1200").json()["time_h"][-1] == 336
        assert len(api.get("signal-history").json()["values"]["F_feed"]["value"]) == 337


def write_identity(folder, name, password=None):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    days = now - timedelta(1), now + timedelta(1)
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), 1, *days)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    lock = serialization.BestAvailableEncryption(password) if password else None
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(pem, form, lock or serialization.NoEncryption())
    )
    return folder / f"{name}.pem"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('certificate = "a.pem", key = "none.key"', "service.tls.key: .* cannot be read"),
        ('certificate = "b.pem", key = "a.key"', "not this certificate's"),
        ('certificate = "b.pem", key = "b.key"', "needs its `key_password`"),
        ('certificate = "plant.toml", key = "a.key"', "must be PEM"),
        ('certificate = "b.pem", key = "b.key", key_password = "sesame"', "must not stand"),
    ],
)
def test_unusable_tls_files_are_named(tmp_path, keys, cause):
    write_identity(tmp_path, "a")
    write_identity(tmp_path, "b", b"sesame")
    with pytest.raises(InputError, match=cause):
        tls_context(load_config(config_file(tmp_path, f"tls = {{ {keys} }}")))


def test_both_lab_clients_sign_in_over_tls(tmp_path, monkeypatch):
    certificate = write_identity(tmp_path, "service", b"open sesame")
    monkeypatch.setenv("KEY_PASSWORD", "open sesame")
    tls = {"certificate": "service.pem", "key": "service.key", "key_password": "${KEY_PASSWORD}"}
    (sheet := tmp_path / "lab.csv").write_text("time_h,X\n0,1.1\n")
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}, tls=tls) as plain:
        url = f"https://127.0.0.1:{plain.base_url.port}"
        secret = TokenTable(plain.service.database).create("lims", "operator")
        (token_file := tmp_path / "token").write_text(f"{secret}\r\n", "utf-16")
        trust = ssl.create_default_context(cafile=certificate)
        with httpx.Client(base_url=url, verify=trust, trust_env=False) as api:
            wait_for(lambda: api.get("/metrics").status_code == 401)
        with pytest.raises(httpx.TransportError):
            plain.get("runs")

        async def start_run():
            async with plant_side.connect(httpx.URL(url)) as client:
                await plant_side.post(client, "R1", "runs", {"name": "r", "started_at": START})

        with signed_in(None, certificate), pytest.raises(PlantError, match="HTTP 401"):
            asyncio.run(start_run())
        with signed_in(token_file, certificate):
            asyncio.run(start_run())

        command = "lab", "import", sheet, "--url", url
        assert "--ca-file" in brothsense_command(*command).err
        command += ("--ca-file", certificate)
        assert "BROTHSENSE_TOKEN" in brothsense_command(*command).err
        assert "nothing else" in brothsense_command(*command, "--token-file", sheet).err
        assert "1 of 1" in brothsense_command(*command, "--token-file", token_file).out
        monkeypatch.setenv("BROTHSENSE_TOKEN", secret)
        assert "0 of 1" in brothsense_command(*command).out
