"""Calling a running service from a command."""

import ipaddress
import os
import re
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from brothsense.documents import read_text
from brothsense.errors import BrothsenseError, InputError

_VARIABLE = "BROTHSENSE_TOKEN"
_PATIENCE_S = 600  # the reply comes after the rollback


@contextmanager
def reactor_routes(
    url: str, token_file: Path | None, ca_file: Path | None, reactor: str | None
) -> Iterator[Callable[..., Any]]:
    """Yields `call(method, route, **request)`, which returns the reply or raises its refusal."""
    try:
        with connect(url, token_file, ca_file, _PATIENCE_S) as client:
            name = quote(reactor or _only_reactor(_answer(client.get("reactors"))), safe="")

            def call(method: str, route: str, **request: Any) -> Any:
                return _answer(client.request(method, f"reactors/{name}/{route}", **request))

            yield call
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        hint = "; name its certificate with --ca-file" * ("CERTIFICATE_VERIFY" in str(error))
        raise BrothsenseError(f"no answer from a service at {url} (--url): {error}{hint}") from None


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


def _answer(response: httpx.Response) -> Any:
    try:
        body = response.json()
        if response.is_success:
            return body
        detail = body["detail"]
    except (ValueError, KeyError, TypeError):
        raise BrothsenseError(
            f"{response.url} does not answer as brothsense does (status {response.status_code})"
        ) from None
    if response.status_code == 401:
        detail += "; give one in BROTHSENSE_TOKEN or with --token-file"
    raise (InputError if response.is_client_error else BrothsenseError)(detail)


def _only_reactor(listing: Any) -> str:
    names: list[str] = [item["name"] for item in listing["items"]]
    if len(names) > 1:
        raise InputError(f"say which of {', '.join(names)} is meant", "--reactor")
    return names[0]


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
