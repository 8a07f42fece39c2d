"""Revocation lists, and the warning before certificates run out."""

from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding

from brothsense.config.loading import build_config
from brothsense.live.expiry import warning_of_expiry
from brothsense.opcua import pki
from tests.support.cli import brothsense_command
from tests.support.plant import reactor_on

NOW = datetime.now(UTC)


class Party:
    def __init__(self, name, issuer=None, serial=7, days=99):
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name, issuer = x509.Name.from_rfc4514_string(f"CN={name}"), issuer or self
        span = NOW - timedelta(9), NOW + timedelta(days)
        builder = x509.CertificateBuilder(
            issuer.name, self.name, self.key.public_key(), serial, *span
        ).add_extension(x509.BasicConstraints(name != "plc", None), True)
        self.certificate = builder.sign(issuer.key, hashes.SHA256())
        self.der = self.certificate.public_bytes(Encoding.DER)

    def revoking(self, *serials, encoding=Encoding.DER, days=99):
        past = NOW - timedelta(5)
        entries = [x509.RevokedCertificateBuilder(serial, past).build() for serial in serials]
        builder = x509.CertificateRevocationListBuilder(
            self.name, past, NOW + timedelta(days), [], entries
        )
        return builder.sign(self.key, hashes.SHA256()).public_bytes(encoding)


ROOT, OTHER, NAMESAKE = Party("root", serial=1), Party("other", serial=1), Party("site", serial=1)
SITE = Party("site", ROOT, serial=2)
PLC = Party("plc", SITE)
BOTH = OTHER.revoking(encoding=Encoding.PEM) + SITE.revoking(7, encoding=Encoding.PEM)


def fill(folder, trusted, lists):
    files = {f"trusted/{i}.der": party.der for i, party in enumerate(trusted)} | lists
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


CASES = {
    "listed": ([SITE], {"crl/a": SITE.revoking(3, 7)}, "was revoked on"),
    "others are listed": ([SITE], {"crl/a": SITE.revoking(3)}, None),
    "beside the authority": ([SITE], {"trusted/a.crl": SITE.revoking(7)}, "was revoked on"),
    "second in a PEM file": ([SITE], {"trusted/crl/a.pem": BOTH}, "was revoked on"),
    "an outdated list": ([SITE], {"crl/a": SITE.revoking(7, days=-1)}, "was revoked on"),
    "trusted by itself": ([PLC], {"crl/a": SITE.revoking(7)}, "was revoked on"),
    "its authority": ([SITE, ROOT], {"crl/a": ROOT.revoking(2)}, "CN=site, which was revoked"),
    "another authority's number": ([SITE, OTHER], {"crl/a": OTHER.revoking(7)}, None),
    "a trusted namesake's number": ([SITE, NAMESAKE], {"crl/a": NAMESAKE.revoking(7)}, None),
    "forged": ([SITE], {"crl/a": NAMESAKE.revoking()}, "is not signed by"),
    "cut short": ([SITE], {"crl/a": SITE.revoking(7)[:50]}, "is not a revocation list"),
    "empty": ([SITE], {"crl/a": b""}, "is not a revocation list"),
}


@pytest.mark.parametrize(("trusted", "lists", "refusal"), CASES.values(), ids=CASES)
def test_a_revoked_certificate_is_refused(tmp_path, trusted, lists, refusal):
    fill(tmp_path, trusted, {})
    assert pki.distrust(PLC.certificate, tmp_path) is None
    fill(tmp_path, [], lists)
    verdict = pki.distrust(PLC.certificate, tmp_path)
    assert verdict is None if refusal is None else refusal in verdict


def test_a_pinned_certificate_can_be_revoked_and_the_list_is_shown(tmp_path):
    fill(tmp_path, [], {"plc.der": PLC.der, "trusted/site.crl": SITE.revoking(7)})
    assert "was revoked" in pki.distrust(PLC.certificate, tmp_path, tmp_path / "plc.der")
    shown = brothsense_command("cert", tmp_path).out
    assert ("1 by CN=site" in shown, "is not a certificate" in shown) == (True, False)


async def test_the_log_warns_of_what_runs_out_within_a_month(tmp_path, caplog):
    fill(tmp_path / "pki", [SITE, Party("plc", days=20)], {"crl/a": SITE.revoking(days=-1)})
    reactor = reactor_on(tmp_path, "opc.tcp://127.0.0.1:1", {}, {"security": "Basic256Sha256"})
    async with warning_of_expiry(build_config({"reactors": {"R1": reactor}}, "test", tmp_path)):
        warned = [record.args[0].name for record in caplog.records if "until" in record.msg]
    assert warned == ["1.der", "a"]
