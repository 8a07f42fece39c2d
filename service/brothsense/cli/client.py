"""Calling a running service from a command."""

import ipaddress
import os
import re
import ssl
from pathlib import Path

import httpx

from brothsense.documents import read_text
from brothsense.errors import InputError

_VARIABLE = "BROTHSENSE_TOKEN"


def connect(
    url: str, token_file: Path | None, ca_file: Path | None, patience_s: float
) -> httpx.Client:
    """The token is never an argument, which every user of the computer could see."""
    address = httpx.URL(f"{url.rstrip('/')}/api/v1")
    if address.userinfo:
        raise InputError(f"must not hold a password; put the token in {_VARIABLE}", "--url")
    token = (read_text(token_file) if token_file else os.environ.get(_VARIABLE, "")).strip()
    if (token or token_file) and not re.fullmatch(r"[!-~]+", token):
        raise InputError("must hold a token and nothing else", str(token_file or _VARIABLE))
    try:  # without a file, the system's store, where a company's own authority is
        trust = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"is not a PEM certificate: {error.strerror}", str(ca_file)) from None
    return httpx.Client(
        base_url=address,
        headers={"Authorization": f"Bearer {token}"} if token else {},
        verify=trust,
        timeout=patience_s,
        trust_env=not _is_loopback(address.host),  # or a proxy would be shown the token
    )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
