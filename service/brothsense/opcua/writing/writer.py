"""Sending writes so that one that is slow, or fails, spares the others."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from asyncua import ua

from brothsense.opcua.connection import is_disconnection
from brothsense.opcua.space import AddressSpace

TIMED_OUT = "the write timed out"

Write = tuple[Any, Any]  # a node and its DataValue


class NodeWriter:
    """Nodes go in one request. Those that timed out go alone and unawaited, until they answer."""

    def __init__(self, space: AddressSpace, slow: set[str]) -> None:
        self.space, self._slow = space, slow
        self._put_off: dict[str, Write] = {}
        self._trials: dict[str, asyncio.Task[None]] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for trial in self._trials.values():
            trial.cancel()
        await asyncio.gather(*self._trials.values(), return_exceptions=True)

    async def send(self, writes: Mapping[str, Write]) -> dict[str, str]:
        """Why it failed, for each node that did."""
        slow = {text: write for text, write in writes.items() if text in self._slow}
        self._put_off |= slow
        prompt = {text: write for text, write in writes.items() if text not in slow}
        return dict.fromkeys(slow, TIMED_OUT) | await self._request(prompt)

    def try_slow_nodes(self) -> None:
        """The last one first: that is the status, which must not wait behind a slow value."""
        while self._put_off:
            text, write = self._put_off.popitem()
            if text not in self._trials or self._trials[text].done():
                self._trials[text] = asyncio.create_task(self._try(text, write))

    async def _try(self, text: str, write: Write) -> None:
        with suppress(Exception):  # a lost connection shows in the next round
            if (await self._request({text: write})).get(text) != TIMED_OUT:
                self._slow.discard(text)

    async def _request(self, writes: Mapping[str, Write]) -> dict[str, str]:
        try:
            outcomes = await self.space.write(list(writes.values()))
        except TimeoutError:
            self._slow.update(writes)
            return dict.fromkeys(writes, TIMED_OUT)
        except ua.UaStatusCodeError as error:
            if is_disconnection(error):
                raise
            if len(writes) > 1:  # the whole request was refused, perhaps for one node's sake
                refusals: dict[str, str] = {}
                for text, write in writes.items():
                    refusals |= await self._request({text: write})
                return refusals
            outcomes = [ua.StatusCode(error.code)]
        return {
            text: f"the server reports {outcome.name}"
            for text, outcome in zip(writes, outcomes, strict=True)
            if not outcome.is_good()
        }
