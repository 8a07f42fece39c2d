"""Identity and trust, between our client and an asyncua server."""

import os
import shutil
import stat
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from brothsense import InputError
from brothsense.config.loading import build_config
from brothsense.opcua import pki
from tests.support.cli import brothsense_command
from tests.support.plant import following, node, problem, reactor_on, secured_by, signal
from tests.support.processes import wait_for
from tests.support.relay import Relay


def test_an_unknown_or_new_server_certificate_is_refused_until_trusted(tmp_path):
    old, new = (pki.identity(tmp_path / name) for name in ("old", "new"))
    with secured_by(old) as first, secured_by(new) as second, Relay(first.port) as relay:
        opcua = {"security": "Basic256Sha256"}
        with following(tmp_path, relay.url, {"CER": "CER"}, opcua) as api:
            for server, identity, value in [(first, old, 1.0), (second, new, 2.0)]:
                server.set("CER", value)
                relay.target, name = server.port, pki.fingerprint(identity.certificate)
                wait_for(lambda name=name: f"{name} is not trusted" in problem(api))
                assert signal(api, "CER")["value"] != value
                rejected = tmp_path / "pki" / "rejected" / f"{name}.der"
                assert str(rejected) in problem(api)
                shutil.move(rejected, tmp_path / "pki" / "trusted")
                wait_for(lambda value=value: signal(api, "CER")["value"] == value)
        outcome = brothsense_command("browse", first.url)
        assert (outcome.code, "it offers 'Basic256Sha256'" in outcome.err) == (1, True)


def test_the_identity_lasts_when_the_host_name_changes_and_its_key_is_private(tmp_path):
    first = brothsense_command("cert", tmp_path)
    with patch("socket.gethostname", lambda: "another-container"):
        assert brothsense_command("cert", tmp_path) == first
    assert pki.fingerprint(pki.read_certificate(tmp_path / "certificate.der")) in first.out
    if os.name == "posix":
        assert stat.S_IMODE((tmp_path / "key.pem").stat().st_mode) == 0o600
    (tmp_path / "key.pem").unlink()
    assert "key.pem: cannot be read" in brothsense_command("cert", tmp_path).err


@pytest.mark.parametrize(
    ("is_authority", "days", "refusal"),
    [(True, 9, None), (False, 9, "is not trusted"), (True, -1, "is valid only")],
)
def test_a_trusted_authority_vouches_for_valid_certificates(tmp_path, is_authority, days, refusal):
    key, now = pki.identity(tmp_path).key, datetime.now(UTC)

    def issue(subject, days, ca):
        issuer, subject = (x509.Name.from_rfc4514_string(f"CN={n}") for n in ("site", subject))
        builder = x509.CertificateBuilder(
            issuer, subject, key.public_key(), 1, now - timedelta(5), now + timedelta(days)
        )
        return builder.add_extension(x509.BasicConstraints(ca, None), True).sign(
            key, hashes.SHA256()
        )

    authority = issue("site", 9, is_authority).public_bytes(serialization.Encoding.PEM)
    (tmp_path / "trusted" / "site.pem").write_bytes(authority)
    (tmp_path / "trusted" / "notes.txt").write_text("not a certificate")
    verdict = pki.distrust(issue("plc", days, False), tmp_path)
    assert verdict is None if refusal is None else refusal in verdict


@pytest.mark.parametrize(
    ("opcua", "keys", "message"),
    [
        ({"user": "u", "password": "${P}"}, {}, "can be read on the network"),
        ({"user": "u", "password": "hunter2", "security": "Basic256Sha256"}, {}, "must not stand"),
        ({"user": "u"}, {}, "go together"),
        ({"server_certificate": "plc.der"}, {}, "need `security`"),
        ({"security": "Basic128Rsa15"}, {}, "Basic256Sha256"),
        ({"interval": "0 s"}, {}, "at least 10 ms"),
        ({}, {"write_back": {"values": {"X": node("CER")}, "heartbeat": "i=1"}}, "already read"),
        ({}, {"write_back": {"values": {"X_low": "i=2"}, "heartbeat": "i=1"}}, "mean 'X_lo'"),
        ({}, {"write_back": {"values": {"X": "i=2"}}}, "heartbeat: is required"),
    ],
)
def test_unsafe_settings_are_refused_without_repeating_a_secret(tmp_path, opcua, keys, message):
    reactor = reactor_on(tmp_path, "opc.tcp://127.0.0.1:4840", {"CER": "CER"}, opcua, **keys)
    with pytest.raises(InputError, match=message) as refusal:
        build_config({"reactors": {"R1": reactor}}, "test", tmp_path)
    assert "hunter2" not in str(refusal.value)
