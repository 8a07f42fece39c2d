"""Certificate revocation lists, which are kept in `pki/crl` or beside their authorities."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from brothsense.errors import InputError

_PEM = re.compile(rb"-----BEGIN X509 CRL-----.*?-----END X509 CRL-----", re.DOTALL)


def list_files(pki: Path) -> list[Path]:
    found = [*pki.glob("crl/*"), *pki.glob("trusted/crl/*"), *pki.glob("trusted/*.[cC][rR][lL]")]
    return sorted(path for path in found if path.is_file() and not path.name.startswith("."))


def read_lists(path: Path) -> list[x509.CertificateRevocationList]:
    try:
        content = path.read_bytes()
        in_pem = [x509.load_pem_x509_crl(block) for block in _PEM.findall(content)]
        return in_pem or [x509.load_der_x509_crl(content)]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None
    except ValueError:
        raise InputError("is not a revocation list in DER or PEM form", str(path)) from None


def has_issued(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    with suppress(ValueError, TypeError, InvalidSignature):
        certificate.verify_directly_issued_by(issuer)
        return True
    return False


def objection(
    certificate: x509.Certificate, trusted: Sequence[x509.Certificate], pki: Path
) -> str | None:
    """Why the lists speak against a certificate, or against an authority above it.

    A list that is out of date still counts. A damaged one might have named the certificate.
    """
    for link in _chain(certificate, trusted):
        whose = "" if link == certificate else f"is from {link.subject.rfc4514_string()}, which "
        for path in list_files(pki):
            try:
                if (entry := _entry(link, path, trusted)) is not None:
                    day = entry.revocation_date_utc.date()
                    return f"{whose}was revoked on {day}, says {path}"
            except InputError as error:
                if link.issuer != link.subject:
                    return f"cannot be checked, as {error.field} {error.cause}; replace that file"
    return None


def _entry(
    certificate: x509.Certificate, path: Path, trusted: Sequence[x509.Certificate]
) -> x509.RevokedCertificate | None:
    """Where the authority is not known, as for a pinned certificate, its name must do."""
    namesakes = [each for each in trusted if each.subject == certificate.issuer]
    is_known = any(has_issued(each, certificate) for each in namesakes)
    for listed in read_lists(path):
        if listed.issuer != certificate.issuer:
            continue
        signers = [n for n in namesakes if listed.is_signature_valid(cast(Any, n.public_key()))]
        if is_known and not signers:
            raise InputError("is not signed by the authority that it names", str(path))
        if not signers or any(has_issued(signer, certificate) for signer in signers):
            entry = listed.get_revoked_certificate_by_serial_number(certificate.serial_number)
            if entry is not None:
                return entry
    return None


def _chain(
    certificate: x509.Certificate, trusted: Sequence[x509.Certificate]
) -> Iterator[x509.Certificate]:
    chain = [certificate]
    for link in chain:
        yield link
        chain += [each for each in trusted if each not in chain and has_issued(each, link)]
