"""Our one lasting identity, and the certificates that we trust."""

import os
import socket
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from brothsense.errors import InputError
from brothsense.opcua import revocation

_LIFETIME = timedelta(days=3650)
_BACKDATED = timedelta(days=2)  # the other side's clock may be behind
_MOST_REJECTED = 100


@dataclass(frozen=True)
class Identity:
    path: Path  # of the certificate, which is what the other side must trust
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey

    @property
    def uri(self) -> str:
        for extension in self.certificate.extensions:
            if isinstance(extension.value, x509.SubjectAlternativeName):
                for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                    return uri
        raise InputError("names no application URI, which OPC UA requires", str(self.path))


def identity(pki: Path) -> Identity:
    """Made on first use, and never replaced: the plant would have to trust it anew."""
    path, key_path = pki / "certificate.der", pki / "key.pem"
    if not path.exists() and not key_path.exists():
        try:
            _create(path, key_path)
        except OSError as error:
            remedy = "set `pki` to a folder that can be, such as /data/pki in the container"
            raise InputError(f"cannot be written: {error.strerror}; {remedy}", str(pki)) from None
    certificate, key = read_certificate(path), read_key(key_path)
    if certificate.public_key() != key.public_key():
        raise InputError(f"is not the key of {path}", str(key_path))
    return Identity(path, certificate, key)


def read_certificate(path: Path) -> x509.Certificate:
    content = _read(path)
    try:
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificate(content)
        return x509.load_der_x509_certificate(content)
    except ValueError:
        raise InputError("is not a certificate in DER or PEM form", str(path)) from None


def read_key(path: Path) -> rsa.RSAPrivateKey:
    content = _read(path)
    is_pem = b"-----BEGIN" in content
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        key = load(content, None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise InputError("is not an RSA key without a password, in PEM or DER form", str(path))
    return key


def fingerprint(certificate: x509.Certificate) -> str:
    """The SHA-1 thumbprint, by which OPC UA tools list certificates."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def distrust(certificate: x509.Certificate, pki: Path, pinned: Path | None = None) -> str | None:
    """Why the other side's certificate is refused and what to do, or None if it is trusted."""
    name, start, end = (
        fingerprint(certificate),
        certificate.not_valid_before_utc,
        certificate.not_valid_after_utc,
    )
    if not start <= datetime.now(UTC) <= end:
        return (
            f"certificate {name} is valid only from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d} UTC; "
            "renew it, or set the clocks right"
        )
    trusted = [each for _, each in _certificates(pki.glob("trusted/*"))]
    if objection := revocation.objection(certificate, trusted, pki):
        return f"certificate {name} {objection}"
    if pinned:
        if certificate == read_certificate(pinned):
            return None
        verdict, remedy = f"is not the one in {pinned}", "copy it over that file"
    elif any(_vouches(each, certificate) for each in trusted):
        return None
    else:
        verdict, remedy = "is not trusted", f"move it to {pki / 'trusted'}"
    copy = _keep_rejected(certificate, pki)
    where = f"It was saved as {copy}" if copy else "Get it from its owner"
    return f"certificate {name} {verdict}. {where}; if its owner confirms the thumbprint, {remedy}"


def ends_of_validity(pki: Path) -> Iterator[tuple[Path, datetime]]:
    """Of our certificate, the trusted ones and the revocation lists."""
    for path, each in _certificates([pki / "certificate.der", *pki.glob("trusted/*")]):
        yield path, each.not_valid_after_utc
    for path in revocation.list_files(pki):
        with suppress(InputError):
            ends = (listed.next_update_utc for listed in revocation.read_lists(path))
            yield from ((path, end) for end in ends if end)


def _certificates(paths: Iterable[Path]) -> Iterator[tuple[Path, x509.Certificate]]:
    for path in paths:
        with suppress(InputError):
            yield path, read_certificate(path)


def _vouches(trusted: x509.Certificate, certificate: x509.Certificate) -> bool:
    """Whether it is that certificate, or the authority that issued it."""
    if trusted == certificate:
        return True
    try:
        is_authority = trusted.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, x509.ExtensionNotFound):
        return False
    is_valid = datetime.now(UTC) <= trusted.not_valid_after_utc
    return is_authority and is_valid and revocation.has_issued(trusted, certificate)


def _keep_rejected(certificate: x509.Certificate, pki: Path) -> Path | None:
    path = pki / "rejected" / f"{fingerprint(certificate)}.der"
    try:
        for folder in (path.parent, pki / "trusted"):
            folder.mkdir(parents=True, exist_ok=True)
        if len(list(path.parent.iterdir())) < _MOST_REJECTED:
            path.write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    except OSError:
        return None
    return path if path.exists() else None


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None


def _create(path: Path, key_path: Path) -> None:
    """asyncua's helper makes certificates that may issue others, and are valid only from now."""
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "brothsense")])
    names = [
        x509.UniformResourceIdentifier(f"urn:brothsense:{uuid.uuid4()}"),
        x509.DNSName(socket.gethostname().encode("idna").decode()),
    ]
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    builder = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), now - _BACKDATED, now + _LIFETIME
    )
    for extension in (
        x509.SubjectAlternativeName(names),
        x509.BasicConstraints(ca=False, path_length=None),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()),
        usage,
    ):
        builder = builder.add_extension(extension, critical=False)
    (path.parent / "trusted").mkdir(parents=True, exist_ok=True)
    with open(key_path, "xb", opener=lambda file, flags: os.open(file, flags, 0o600)) as file:
        form = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8)
        file.write(key.private_bytes(*form, serialization.NoEncryption()))
    path.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.DER))
