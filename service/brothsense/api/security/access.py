"""Who may do what. It is checked before routing, so no route can be left open by oversight."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Request, Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from brothsense.api.problems import problem
from brothsense.api.security.keyring import Keyring
from brothsense.store.access import audit
from brothsense.store.access.tokens import Role

READING_METHODS = ("GET", "HEAD")
# What holds no data: the probes, and the page and the API's description, where one signs in.
_PUBLIC = ("/", "/healthz", "/readyz", "/docs", "/openapi.json")
_PUBLIC_FOLDERS = ("/static/", "/static-offline-docs/")


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role
    signed_in: bool = True


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


TheCaller = Annotated[Caller, Depends(_caller)]


class _Revoked(Exception):
    """Ends a stream whose caller is no longer welcome."""


def _is_public(path: str) -> bool:
    return path in _PUBLIC or path.startswith(_PUBLIC_FOLDERS)


class _Gate:
    def __init__(self, app: ASGIApp, keyring: Keyring, on_loopback: bool) -> None:
        self._app, self._keyring, self._on_loopback = app, keyring, on_loopback

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if _is_public(scope["path"]):
            return await self._app(scope, receive, send)
        scheme, _, secret = Headers(scope=scope).get("authorization", "").partition(" ")
        secret = secret.strip() if scheme.lower() == "bearer" else ""
        if (caller := self._identify(secret)) is None:
            return await _unauthorised(secret)(scope, receive, send)
        if caller.role != "operator" and scope["method"] not in READING_METHODS:
            detail = f"{caller.name!r} is a viewer's token; this needs an operator's"
            return await problem(403, detail)(scope, receive, send)

        async def send_while_welcome(message: Message) -> None:
            if message.get("more_body") and self._identify(secret) is None:
                raise _Revoked
            await send(message)

        scope.setdefault("state", {})["caller"] = caller
        try:
            with audit.acting(caller.name):
                await self._app(scope, receive, send_while_welcome)
        except* _Revoked:
            await send({"type": "http.response.body"})

    def _identify(self, secret: str) -> Caller | None:
        if self._on_loopback and not self._keyring.ever_used:
            return Caller(audit.LOCAL_CALLER, "operator", signed_in=False)
        token = self._keyring.find(secret)
        return Caller(token.name, token.role) if token else None


def _unauthorised(secret: str) -> Response:
    detail, challenge = (
        ("the token is unknown or revoked", 'Bearer error="invalid_token"')
        if secret
        else ("a token is needed, in the header 'Authorization: Bearer TOKEN'", "Bearer")
    )
    return problem(401, detail, headers={"WWW-Authenticate": challenge})


def install(app: FastAPI, keyring: Keyring, on_loopback: bool) -> None:
    app.add_middleware(_Gate, keyring, on_loopback)
    describe = app.openapi

    def describe_with_tokens() -> dict[str, Any]:
        document = describe()
        scheme = {"type": "http", "scheme": "bearer", "description": "From `brothsense token`"}
        document["components"]["securitySchemes"] = {"token": scheme}
        for path, operations in document["paths"].items():
            for operation in operations.values():
                operation["security"] = [] if _is_public(path) else [{"token": []}]
        return document

    app.openapi = describe_with_tokens  # type: ignore[method-assign]
