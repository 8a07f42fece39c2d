"""What replies must not give away."""

import json

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from brothsense.api.problems import MEDIA_TYPE
from brothsense.config.secrets import redact


class Discretion:
    """A 5xx may quote a driver's error, so it is redacted. A 4xx is not: it quotes the caller,
    who could tell by the gap that a guess at a password was right."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        held: Message | None = None

        async def send_discreetly(message: Message) -> None:
            nonlocal held
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.setdefault("X-Content-Type-Options", "nosniff")
                headers.setdefault("Cache-Control", "no-store")  # lab PCs are shared
                headers.setdefault("X-Frame-Options", "DENY")
                if message["status"] >= 500 and headers.get("content-type") == MEDIA_TYPE:
                    held = message
                    return
            elif held:
                document = json.loads(message["body"])
                body = json.dumps(document | {"detail": redact(document["detail"])}).encode()
                MutableHeaders(scope=held)["content-length"] = str(len(body))
                await send(held)
                message = {**message, "body": body}
            await send(message)

        await self._app(scope, receive, send_discreetly)
