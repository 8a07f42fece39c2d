"""How far a server's clock is ahead of ours."""

import time
from collections import deque
from datetime import datetime

from brothsense import times

_READINGS = 10


class SkewGauge:
    """Delays only ever make the server's clock seem behind, so the largest reading is best.

    Readings are kept against monotonic time, so that a step of our own clock shows at once.
    """

    def __init__(self) -> None:
        self._leads: deque[int] = deque(maxlen=_READINGS)
        self._last: dict[bool, int] = {}  # a read may overtake a notification

    def take(self, server_time: object, *, was_read: bool) -> int | None:
        """The skew in milliseconds, if the server's time tells anything new."""
        if not isinstance(server_time, datetime) or server_time.year < 1970:
            return None
        theirs, steady = times.from_datetime(server_time), time.monotonic_ns() // 1_000_000
        last = self._last.get(was_read)
        if theirs == last:
            return None
        if last is not None and theirs < last:  # its clock was set back
            self._leads.clear()
            self._last.clear()
        self._last[was_read] = theirs
        self._leads.append(theirs - steady)
        return max(self._leads) + steady - times.now()
