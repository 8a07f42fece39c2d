"""Requests to a running service, with its refusals as our own errors."""

import ipaddress
import os
import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx

from brothsense.documents import read_text
from brothsense.errors import BrothsenseError, InputError

_VARIABLE = "BROTHSENSE_TOKEN"
_PATIENCE_S = 600  # the reply comes after the rollback


class Connection:
    """The command line never takes a token as an argument, which every user could see."""

    def __init__(
        self, url: str, token: str | None, token_file: Path | None, ca_file: Path | None
    ) -> None:
        self._url = url
        with self._explaining():
            address = httpx.URL(f"{url.rstrip('/')}/api/v1")
        if address.userinfo:
            raise InputError(f"must not hold a password; put the token in {_VARIABLE}", "--url")
        secret = _secret(token, token_file)
        try:  # without a file, the system's store, where a company's own authority is
            trust = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise InputError(f"is not a PEM certificate: {error.strerror}", str(ca_file)) from None
        self._client = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {secret}"} if secret else {},
            verify=trust,
            timeout=_PATIENCE_S,
            trust_env=not _is_loopback(address.host),  # or a proxy would be shown the token
        )

    def call(self, method: str, route: str, **request: Any) -> Any:
        """Returns the reply, or raises its refusal."""
        return _answer(self._send(method, route, **request))

    def download(self, route: str, **request: Any) -> str:
        """Returns the text of a file, or raises the refusal."""
        response = self._send("GET", route, **request)
        return response.text if response.is_success else str(_answer(response))

    def _send(self, method: str, route: str, **request: Any) -> httpx.Response:
        if self._client.is_closed:
            raise InputError("the client is closed; make a new one")
        with self._explaining():
            return self._client.request(method, route, **request)

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            hint = "; name its certificate with --ca-file" * ("CERTIFICATE_VERIFY" in str(error))
            raise BrothsenseError(
                f"no answer from a service at {self._url} (--url): {error}{hint}"
            ) from None


def _secret(token: str | None, file: Path | None) -> str:
    if token is not None:
        secret, source = str(token), "token"
    else:
        secret = read_text(file) if file else os.environ.get(_VARIABLE, "")
        source = str(file or _VARIABLE)
    if (secret.strip() or source != _VARIABLE) and not re.fullmatch(r"[!-~]+", secret.strip()):
        raise InputError("must hold a token and nothing else", source)
    return secret.strip()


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


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
