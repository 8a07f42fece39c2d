"""Server-sent events. They are read off what is stored, so nobody has to announce a change."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from brothsense.api.common import Label, TheReactor
from brothsense.api.routes.alarm_limits import list_limits
from brothsense.api.routes.alarms import list_alarms
from brothsense.api.routes.estimates import get_estimate
from brothsense.api.routes.reactors import get_reactor
from brothsense.api.routes.runs import describe_run
from brothsense.errors import NotFoundError
from brothsense.live.reactor import Reactor
from brothsense.store.database import UnavailableError
from brothsense.store.journal import last_entry_processed

router = APIRouter(prefix="/reactors/{reactor}", tags=["estimates"])

_LOOK_EVERY_S = 1.0
_MEDIA_TYPE = "text/event-stream"


class Revision(BaseModel):
    run: str
    revision: int


@router.get(
    "/stream", response_class=StreamingResponse, responses={200: {"content": {_MEDIA_TYPE: {}}}}
)
def stream(
    request: Request,
    reactor: TheReactor,
    run: Annotated[Label | None, Query(description="By default whichever is the latest")] = None,
) -> StreamingResponse:
    """Each event comes on connecting, and whenever its content changes.

    `reactor`, `run`, `estimate` and `alarms` are the replies of those routes, and `limits` is that
    of `alarm-limits`. `revision` changes once a lab result, an event or an exclusion has been
    taken in. In between, a comment comes every second.
    """
    if run is not None:
        reactor.runs.require(run)
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    events = _events(reactor, run, _state(reactor, run), request.app.state.closing)
    return StreamingResponse(events, media_type=_MEDIA_TYPE, headers=headers)


async def _events(
    reactor: Reactor, run: str | None, state: dict[str, str], closing: asyncio.Event
) -> AsyncIterator[str]:
    sent: dict[str, str] = {}
    while not closing.is_set():
        if state.get("run") != sent.get("run"):
            sent = {}
        changed = [(name, data) for name, data in state.items() if data != sent.get(name)]
        yield "".join(f"event: {name}\ndata: {data}\n\n" for name, data in changed) or ":\n\n"
        sent = state
        with suppress(TimeoutError):
            await asyncio.wait_for(closing.wait(), _LOOK_EVERY_S)
            return
        try:
            state = await run_in_threadpool(_state, reactor, run)
        except UnavailableError:
            return  # the client connects again, and is told why


def _state(reactor: Reactor, name: str | None) -> dict[str, str]:
    replies: dict[str, BaseModel] = {"reactor": get_reactor(reactor)}
    with suppress(NotFoundError):  # there is no run yet, or it has no estimate
        run = reactor.runs.require(name)
        replies["run"] = describe_run(run)
        replies["alarms"] = list_alarms(reactor, run)
        revision = last_entry_processed(reactor.database, run)
        replies["revision"] = Revision(run=run.name, revision=revision)
        replies["estimate"] = get_estimate(reactor, run)
        replies["limits"] = list_limits(reactor)
    return {event: reply.model_dump_json() for event, reply in replies.items()}
