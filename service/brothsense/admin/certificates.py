"""The certificates of others in a `pki` folder."""

from collections.abc import Iterator
from pathlib import Path

from brothsense.errors import InputError
from brothsense.opcua import pki


def known_certificates(folder: Path) -> Iterator[tuple[str, str]]:
    """Whether each is trusted or rejected, and whose it is or why it cannot be read."""
    for standing in ("trusted", "rejected"):
        for path in sorted(folder.glob(f"{standing}/*")):
            try:
                other = pki.read_certificate(path)
                yield standing, f"{pki.fingerprint(other)}  {other.subject.rfc4514_string()}"
            except InputError as error:
                yield standing, str(error)
