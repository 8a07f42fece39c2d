"""Work that goes on beside the cycles."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import asynccontextmanager
from typing import TypeVar

from brothsense.live.cycles.runner import CycleRunner
from brothsense.live.ownership.handover import Ownership
from brothsense.store.database import UnavailableError
from brothsense.store.locks import NotOwnerError

logger = logging.getLogger(__name__)

T = TypeVar("T")
Work = Coroutine[object, object, None]

_LOOK_EVERY_S = 0.5
_LOOKS_A_SECOND = 30  # at all reactors together


def spawn(work: Work) -> asyncio.Task[None]:
    task = asyncio.create_task(work)
    task.add_done_callback(_log_failure)
    return task


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and (error := task.exception()):
        logger.error("A part of the service has stopped; restart it", exc_info=error)


@asynccontextmanager
async def alongside(works: Iterable[Work]) -> AsyncIterator[None]:
    """Runs them for as long as the block lasts."""
    tasks = [spawn(work) for work in works]
    try:
        await asyncio.sleep(0)  # one that is cancelled before it begins would not clean up
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def while_owning(ownership: Ownership, work: Callable[[CycleRunner], Work]) -> None:
    """Begins `work` anew whenever this instance takes the reactor over, and cancels it after."""
    while True:
        runner = ownership.runner
        async with alongside([work(runner)] if runner else []):
            while ownership.runner is runner:  # noqa: ASYNC110 (another thread changes it)
                await asyncio.sleep(_LOOK_EVERY_S)


async def rest(ownership: Ownership, progress: object, least_s: float, reactors: int) -> None:
    """Between two looks at a reactor's stored state; `progress` is from before the first.

    Each look takes several queries. So among many reactors the rest is longer, unless there is a
    new estimate.
    """
    for _ in range(max(round(reactors / _LOOKS_A_SECOND / least_s), 1)):
        await asyncio.sleep(least_s)
        if ownership.progress != progress:
            return


async def in_thread(function: Callable[[], T]) -> T:
    """Finishes even if cancelled, as the database must outlive the thread."""
    call = asyncio.ensure_future(asyncio.to_thread(function))
    try:
        return await asyncio.shield(call)
    finally:
        await asyncio.gather(call, return_exceptions=True)


async def attempt(function: Callable[[], None], what: str) -> None:
    """For what is tried again anyway. An outage of the database is reported elsewhere, once."""
    try:
        await in_thread(function)
    except (UnavailableError, NotOwnerError):
        pass
    except Exception:
        logger.exception("%s failed, and will be tried again", what)
