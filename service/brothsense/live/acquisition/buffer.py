"""Readings on their way to the journal, and the latest that is known of each signal."""

import math
import threading
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brothsense.signals.series import RETRACTED, Series, combine

CAPACITY = 2_000_000  # readings of 16 bytes: two days of ten tags at 1 Hz


class Reading(NamedTuple):
    signal: str
    time: int  # since 1970
    value: float  # NaN: lost; or RETRACTED


@dataclass(frozen=True)
class Latest:
    time: int | None = None
    value: float | None = None
    problem: str | None = None


class _Queue:
    def __init__(self) -> None:
        self.times, self.values = array("q"), array("d")

    def series(self) -> Series:
        series = Series(np.array(self.times, np.int64), np.array(self.values))
        return series if len(self.times) == 1 else combine([series])

    def put_first(self, series: Series) -> None:
        self.times[:0] = array("q", series.times.astype(np.int64).tobytes())
        self.values[:0] = array("d", series.values.tobytes())


class ReadingBuffer:
    """Safe to use from any thread. Its series have times since 1970."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._queues: defaultdict[str, _Queue] = defaultdict(_Queue)
        self._capacity = capacity
        self._lock = threading.Lock()
        self._latest: dict[str, Latest] = {}
        self._queued = self._taken = 0
        self.dropped = 0

    @property
    def waiting(self) -> int:
        """With those that are being written."""
        return self._queued + self._taken

    @property
    def latest(self) -> Mapping[str, Latest]:
        return dict(self._latest)

    def note(self, reading: Reading) -> None:
        """Show a reading as the signal's latest, without keeping it for the journal."""
        self._latest[reading.signal] = (
            Latest(reading.time, problem="its source reports it as lost")
            if math.isnan(reading.value)
            else Latest(reading.time, reading.value)
        )

    def keep(self, reading: Reading) -> None:
        """Keep a reading for the journal, without showing it."""
        with self._lock:
            queue = self._queues[reading.signal]
            queue.times.append(reading.time)
            queue.values.append(reading.value)
            self._queued += 1
            if self._queued > self._capacity:
                self._shed()

    def add(self, reading: Reading) -> None:
        self.note(reading)
        self.keep(reading)

    def complain(self, signal: str, problem: str) -> None:
        last = self._latest.get(signal, Latest())
        self._latest[signal] = Latest(last.time, last.value, problem)

    def carry_over(self, signals: Collection[str], series: Mapping[str, Series]) -> None:
        """Keep what the next run needs of `signals`, as an unchanged tag sends nothing more."""
        self._latest = {name: last for name, last in self.latest.items() if name in signals}
        self.put_back(series)

    def forget_outside(self, start: int, end: int) -> None:
        """Drop all readings but those in a span and each signal's last two before it.

        The last may be the mark of a gap that is yet to be retracted.
        """
        standing = {name: s.where(s.values != RETRACTED) for name, s in self._take().items()}
        self.put_back({name: s.window(start - 1, end, 2) for name, s in standing.items()})

    @contextmanager
    def taking(self) -> Iterator[dict[str, Series]]:
        """The waiting readings. If the block fails, they wait on."""
        taken = self._take()
        self._taken = sum(len(series.times) for series in taken.values())
        try:
            yield taken
        except BaseException:
            self.put_back(taken)
            raise
        finally:
            self._taken = 0

    def _take(self) -> dict[str, Series]:
        with self._lock:
            queues, self._queues, self._queued = self._queues, defaultdict(_Queue), 0
        return {name: queue.series() for name, queue in queues.items() if queue.times}

    def put_back(self, series: Mapping[str, Series]) -> None:
        with self._lock:
            for name, older in series.items():
                self._queues[name].put_first(older)
                self._queued += len(older.times)

    def _shed(self) -> None:
        """Drop the oldest tenth of the busiest signal, and mark it as lost for that time."""
        queue = max(self._queues.values(), key=lambda queue: len(queue.times))
        count, is_marked = len(queue.times) // 10 + 1, math.isnan(queue.values[0])
        queue.times[0], queue.values[0] = min(queue.times[: count + 1]), math.nan
        del queue.times[1 : count + 1], queue.values[1 : count + 1]
        self._queued -= count
        self.dropped += count + (not is_marked)


def by_signal(readings: Iterable[Reading]) -> dict[str, Series]:
    queues: defaultdict[str, _Queue] = defaultdict(_Queue)
    for signal, time, value in readings:
        queues[signal].times.append(time)
        queues[signal].values.append(value)
    return {signal: queue.series() for signal, queue in queues.items()}


def shifted(series: Mapping[str, Series], by_ms: int) -> dict[str, Series]:
    return {name: Series(times + by_ms, values) for name, (times, values) in series.items()}
