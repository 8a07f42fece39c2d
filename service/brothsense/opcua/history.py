"""Reading a tag's history in pages, and leaving no continuation point behind."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, NamedTuple, Self

from asyncua import ua
from asyncua.ua.ua_binary import struct_from_binary

from brothsense import times
from brothsense.opcua.connection import is_disconnection
from brothsense.opcua.samples import Sample, sample_of
from brothsense.opcua.space import AddressSpace

_PAGE = 2000
_MOST_SAMPLES = 2_000_000
# Stamps are finer than our milliseconds, and servers differ in whether a window has its ends.
_MARGIN_MS = 1000
_LATEST_ANSWER_S = 600.0


class Span(NamedTuple):
    start: int
    end: int


class HistoryReader:
    """A server has few continuation points, and gives no more history once they are used up.

    An answer that comes too late may bring a new one, so it is awaited until the reader is left.
    """

    def __init__(self, space: AddressSpace, timeout_s: float, page: int = _PAGE) -> None:
        self._space, self._timeout_s, self._page = space, timeout_s, page
        self._tasks: set[asyncio.Task[Any]] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.sleep(0)  # for a release to be sent
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def read(self, node: Any, span: Span) -> tuple[list[Sample], bool]:
        """The samples in order, as far as the server gave them, and whether it timed out."""
        found: dict[object, Sample] = {}
        window, onward = Span(span.start - _MARGIN_MS, span.end + _MARGIN_MS), None
        timed_out = False
        while len(found) < _MOST_SAMPLES:
            try:
                result = await self._next_page(node, window, onward)
            except (TimeoutError, ua.UaStatusCodeError) as error:
                if is_disconnection(error):
                    raise  # the next connection may yet get it
                timed_out = isinstance(error, TimeoutError | ua.uaerrors.BadTimeout)
                break
            readings, known = getattr(result.HistoryData, "DataValues", None) or [], len(found)
            for reading in readings:
                sample = sample_of(reading)
                if sample.stamp is not None and "BadBoundNot" not in (sample.problem or ""):
                    # Pages overlap, and two values may share a stamp.
                    found[reading.SourceTimestamp, sample.problem, repr(sample.value)] = sample
            if onward := result.ContinuationPoint:
                continue
            # Some servers end at a full page, and give no continuation point.
            if len(readings) < self._page or len(found) == known:
                break
            window = Span(max(sample.stamp or 0 for sample in found.values()) - 1, window.end)
        if onward:
            self._start(self._release(node, window, onward))
        return sorted(found.values(), key=lambda sample: sample.stamp or 0), timed_out

    async def finish(self) -> None:
        """Gives late answers a little more time, before a session is closed."""
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=self._timeout_s)

    async def _next_page(self, node: Any, window: Span, onward: bytes | None) -> Any:
        asking = self._start(self._ask(node, window, onward))
        if not (await asyncio.wait([asking], timeout=self._timeout_s))[0]:
            self._start(self._release_late(node, window, asking))
            raise TimeoutError
        return asking.result()

    async def _release_late(self, node: Any, window: Span, asking: asyncio.Task[Any]) -> None:
        with suppress(Exception):
            if onward := (await asking).ContinuationPoint:
                await self._release(node, window, onward)

    async def _release(self, node: Any, window: Span, onward: bytes) -> None:
        with suppress(Exception):  # it may be used up already
            await self._ask(node, window, onward, release=True)

    async def _ask(
        self, node: Any, window: Span, onward: bytes | None, *, release: bool = False
    ) -> Any:
        """asyncua's own call would throw away an answer that comes after its time-out."""
        request = ua.HistoryReadRequest()
        request.Parameters = ua.HistoryReadParameters(
            HistoryReadDetails=ua.ReadRawModifiedDetails(
                IsReadModified=False,
                StartTime=times.to_datetime(window.start),
                EndTime=times.to_datetime(window.end),
                NumValuesPerNode=self._page,
                ReturnBounds=True,
            ),
            TimestampsToReturn=ua.TimestampsToReturn.Source,
            ReleaseContinuationPoints=release,
            NodesToRead=[ua.HistoryReadValueId(NodeId=node, ContinuationPoint=onward)],
        )
        if (protocol := self._space.session.protocol) is None:
            raise ConnectionError("the connection was lost")
        answer = await protocol.send_request(request, _LATEST_ANSWER_S)
        response = struct_from_binary(ua.HistoryReadResponse, answer)
        response.ResponseHeader.ServiceResult.check()
        [result] = response.Results
        result.StatusCode.check()
        return result

    def _start(self, work: Coroutine[object, object, Any]) -> asyncio.Task[Any]:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
        return task
