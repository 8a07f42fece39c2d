"""How much a request may send."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from brothsense.api.problems import problem
from brothsense.files.tables.sources import LAB_LIMITS

_MEGABYTES = 1
_MEGABYTES_BY_ENDING = {"/lab-results/import": LAB_LIMITS.megabytes, "/readings": 20}
_WRAPPING = 10_000  # bytes, for a form around a file


class BodyLimit:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        own = (size for end, size in _MEGABYTES_BY_ENDING.items() if scope["path"].endswith(end))
        megabytes = next(own, _MEGABYTES)
        left = megabytes * 10**6 + _WRAPPING
        refusal = f"the body is larger than the limit of {megabytes} MB"
        if int(Headers(scope=scope).get("content-length", 0)) > left:
            await problem(413, refusal)(scope, receive, send)
            return

        async def receive_within_limit() -> Message:
            """A chunked body does not say its length."""
            nonlocal left
            message = await receive()
            left -= len(message.get("body", b""))
            if left < 0:
                raise HTTPException(413, refusal)
            return message

        await self._app(scope, receive_within_limit, send)
