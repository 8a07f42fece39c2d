"""The history that the plant's server keeps of its tags."""

from bisect import bisect_right
from datetime import datetime
from operator import attrgetter
from typing import Any

from asyncua import ua
from asyncua.server.history import HistoryDict

_STAMP = attrgetter("SourceTimestamp")


class History(HistoryDict):  # type: ignore[misc]
    """Unlike asyncua's own, it pages, and starts with the value that held when a window opens."""

    def __init__(self) -> None:
        super().__init__()
        self._readings: dict[Any, list[Any]] = {}

    def add(self, node: Any, reading: Any) -> None:
        self._readings.setdefault(node, []).append(reading)

    def move(self, old: Any, new: Any) -> None:
        self._readings[new] = self._readings.pop(old, [])

    def clear(self) -> None:
        self._readings.clear()

    async def read_node_history(
        self, node_id: Any, start: datetime | None, end: datetime | None, nb_values: int
    ) -> tuple[list[Any], datetime | None]:
        readings = self._readings.get(node_id, [])
        low, high = (None if time == ua.get_win_epoch() else time for time in (start, end))
        backward = low is None or (high is not None and low > high)
        if low and backward:
            low, high = high, low
        first = max(bisect_right(readings, low, key=_STAMP) - 1, 0) if low else 0
        last = bisect_right(readings, high, key=_STAMP) if high else len(readings)
        found = readings[first:last][:: -1 if backward else 1]
        page = nb_values or self.max_history_data_response_size
        return found[:page], _STAMP(found[page]) if len(found) > page and not backward else None
