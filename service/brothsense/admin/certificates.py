"""The certificates of others in a `pki` folder."""

from collections.abc import Iterator
from pathlib import Path

from brothsense.errors import InputError
from brothsense.opcua import pki, revocation


def known_certificates(folder: Path) -> Iterator[tuple[str, str]]:
    """Whether each is trusted or rejected, and whose it is or why it cannot be read.

    Then come the revocation lists.
    """
    lists = revocation.list_files(folder)
    for standing in ("trusted", "rejected"):
        for path in sorted(set(folder.glob(f"{standing}/*")) - {*lists, folder / "trusted/crl"}):
            try:
                other = pki.read_certificate(path)
                yield standing, f"{pki.fingerprint(other)}  {other.subject.rfc4514_string()}"
            except InputError as error:
                yield standing, str(error)
    for path in lists:
        try:
            for listed in revocation.read_lists(path):
                yield "revoked", f"{len(listed)} by {listed.issuer.rfc4514_string()}, in {path}"
        except InputError as error:
            yield "revoked", str(error)
