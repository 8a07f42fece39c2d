"""How much a request may send, and how much it may ask for."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from brothsense.api.problems import problem
from brothsense.errors import InputError
from brothsense.files.tables.sources import LAB_LIMITS

MOST_ROWS = 200_000  # in a reply: 69 days at a cycle of 30 s
MOST_CYCLES = 2_000_000  # that a thinned reply may span

_MEGABYTES = 1
_MEGABYTES_BY_ENDING = {"/lab-results/import": LAB_LIMITS.megabytes, "/readings": 20}
_WRAPPING = 10_000  # bytes, for a form around a file


def check_span(cycles: int, thinned: bool) -> None:
    if cycles > (most := MOST_CYCLES if thinned else MOST_ROWS):
        remedy = "" if thinned else ", or thin them with `max_points`"
        raise InputError(
            f"the span holds {cycles} cycles, over the limit of {most}; narrow it with `start` "
            f"and `end`{remedy}",
            "start",
        )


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
