"""The token that the lab shows the service, and the certificate by which it knows the service."""

import os
import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from brothsense_sim.errors import PlantError

_client_options: ContextVar[dict[str, Any]] = ContextVar("client_options")


@contextmanager
def signed_in(token_file: Path | None = None, ca_file: Path | None = None) -> Iterator[None]:
    """For plants entered in the block. Without a file, the token is in BROTHSENSE_TOKEN."""
    options: dict[str, Any] = {}
    if token := _token(token_file):
        options["headers"] = {"Authorization": f"Bearer {token}"}
    if ca_file:
        try:
            options["verify"] = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise PlantError(f"{ca_file} is not a PEM certificate: {error.strerror}") from None
    before = _client_options.set(options)
    try:
        yield
    finally:
        _client_options.reset(before)


def client_options() -> dict[str, Any]:
    return _client_options.get({})


def _token(path: Path | None) -> str:
    try:
        content = path.read_bytes() if path else os.fsencode(os.environ.get("BROTHSENSE_TOKEN", ""))
    except OSError as error:
        raise PlantError(f"{path} cannot be read: {error.strerror}") from None
    # PowerShell's `>` writes UTF-16.
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    token = content.decode(encoding, "replace").strip()
    if (path or token) and not re.fullmatch(r"[!-~]+", token):
        raise PlantError(f"{path or 'BROTHSENSE_TOKEN'} must hold a token and nothing else")
    return token
