"""Keeping other web sites out: a browser on this computer carries their requests to loopback."""

import ipaddress
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from brothsense.api.problems import problem
from brothsense.api.security.access import READING_METHODS


class OriginGuard:
    def __init__(self, app: ASGIApp, allowed_hosts: Collection[str], on_loopback: bool) -> None:
        self._app, self._allowed = app, allowed_hosts
        # Beyond loopback there are tokens, and the service goes by names that we cannot know.
        self._checks_host = on_loopback or bool(allowed_hosts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, answer = Headers(scope=scope), self._app
        host = headers.get("host", "localhost")  # browsers always send one
        if self._checks_host and not self._is_ours(_name_in(f"//{host}")):
            answer = problem(403, f"{host[:300]!r} is not among service.allowed_hosts")
        elif scope["method"] not in READING_METHODS and self._is_cross_site(headers, host):
            answer = problem(403, "a page of another site may not change anything here")
        await answer(scope, receive, send)

    def _is_ours(self, name: str) -> bool:
        """DNS rebinding points a stranger's name at us. It cannot be done with a bare address."""
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name == "localhost" or name in self._allowed
        return True

    def _is_cross_site(self, headers: Headers, host: str) -> bool:
        """Programs send neither header. Another port of this computer is another site."""
        if site := headers.get("sec-fetch-site"):
            return site not in ("same-origin", "none")
        origin = headers.get("origin")
        if origin is None or origin.partition("://")[2].lower() == host.lower():
            return False
        return _name_in(origin) not in self._allowed  # a proxy may have replaced the host


def _name_in(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").removesuffix(".")
    except ValueError:
        return ""
