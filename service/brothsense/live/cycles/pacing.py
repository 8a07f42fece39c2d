"""Lets a few reactors work at a time.

All threads share one interpreter. If hundreds of cycles fall due together and all start at once,
the event loop gets too small a share of it, and the connection to the plant times out.
"""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

_AT_ONCE = 2
_LONG_S = 0.2


class Pacing:
    """Work that has taken long holds up no other: it may be a rollback, or wait for a lock."""

    def __init__(self, long_s: float = _LONG_S) -> None:
        self._long_s, self._queue = long_s, threading.Lock()
        self._latest: deque[tuple[float, threading.Event]] = deque()

    @contextmanager
    def turn(self) -> Iterator[None]:
        done = threading.Event()
        with self._queue:
            if len(self._latest) == _AT_ONCE:
                began, other = self._latest.popleft()
                other.wait(began + self._long_s - time.monotonic())
            self._latest.append((time.monotonic(), done))
        try:
            yield
        finally:
            done.set()
