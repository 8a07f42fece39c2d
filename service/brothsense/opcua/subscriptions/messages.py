"""A subscription's messages in their order, with the lost ones fetched again."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from asyncua import ua

from brothsense.opcua.connection import PlantError

_LAST_NUMBER = 2**32 - 1


class MessageQueue:
    """A keep-alive carries the number of the next message, so it too shows a loss."""

    def __init__(self) -> None:
        self._waiting: deque[Any] = deque()
        self._expected, self._has_begun = 1, False

    @property
    def has_lost(self) -> bool:
        return bool(self._waiting) and self._waiting[0].SequenceNumber > self._expected

    def add(self, message: Any) -> None:
        self._waiting.append(message)

    def in_order(self) -> Iterator[Any]:
        """Those up to the first that was lost."""
        while self._waiting and not self.has_lost:
            message = self._waiting.popleft()
            if message.NotificationData:
                self._expected, self._has_begun = message.SequenceNumber % _LAST_NUMBER + 1, True
            yield message

    async def recover(self, session: Any, subscription_id: int) -> None:
        """Raises PlantError if the server no longer has the lost message."""
        try:
            message = await session.republish(subscription_id, self._expected)
        except ua.UaStatusCodeError:
            message = None
        if message and message.NotificationData and message.SequenceNumber == self._expected:
            self._waiting.appendleft(message)
        elif self._has_begun:
            raise PlantError("a message from the server was lost")
        else:  # it may count from elsewhere; a first value that was lost is found by reading
            self._expected = self._waiting[0].SequenceNumber
