"""Readings on their way to the journal, and the latest that is known of each signal."""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from brothsense.signals.series import RETRACTED, Series, combine

_CAPACITY = 5_000_000


class Reading(NamedTuple):
    signal: str
    time: int  # since 1970
    value: float  # NaN: lost; or RETRACTED


@dataclass(frozen=True)
class Latest:
    time: int | None = None
    value: float | None = None
    problem: str | None = None


class Inbox:
    """Safe to use from any thread."""

    def __init__(self) -> None:
        self._readings: deque[Reading] = deque(maxlen=_CAPACITY)
        self._lock = threading.Lock()
        self._latest: dict[str, Latest] = {}

    @property
    def latest(self) -> Mapping[str, Latest]:
        return dict(self._latest)

    def note(self, reading: Reading) -> None:
        """Show a reading as the signal's latest, without keeping it for the journal."""
        lost = Latest(reading.time, problem="its source reports it as lost")
        self._latest[reading.signal] = (
            lost if math.isnan(reading.value) else Latest(reading.time, reading.value)
        )

    def keep(self, reading: Reading) -> None:
        """Keep a reading for the journal, without showing it."""
        with self._lock:
            self._readings.append(reading)

    def add(self, reading: Reading) -> None:
        self.note(reading)
        self.keep(reading)

    def complain(self, signal: str, problem: str) -> None:
        last = self._latest.get(signal, Latest())
        self._latest[signal] = Latest(last.time, last.value, problem)

    def carry_over(self, signals: Collection[str], readings: list[Reading]) -> None:
        """Keep what the next run needs of `signals`, as an unchanged tag sends nothing more."""
        self._latest = {name: last for name, last in self.latest.items() if name in signals}
        with self._lock:
            self._readings = deque([*readings, *self._readings], maxlen=_CAPACITY)

    def forget_outside(self, start: int, end: int) -> None:
        """Drop all readings but those in a span and each signal's last two before it.

        The last may be the mark of a gap that is yet to be retracted.
        """
        with self._lock:
            final = {(r.time, r.signal): r for r in self._readings}
            standing = [final[key] for key in sorted(final) if final[key].value != RETRACTED]
            before: defaultdict[str, deque[Reading]] = defaultdict(lambda: deque(maxlen=2))
            for reading in standing:
                if reading.time < start:
                    before[reading.signal].append(reading)
            inside = [r for r in standing if start <= r.time <= end]
            self._readings = deque([*chain(*before.values()), *inside], maxlen=_CAPACITY)

    @contextmanager
    def taking(self) -> Iterator[list[Reading]]:
        """The waiting readings. If the block fails, they wait on."""
        with self._lock:
            taken = list(self._readings)
            self._readings.clear()
        try:
            yield taken
        except BaseException:
            with self._lock:
                self._readings = deque([*taken, *self._readings], maxlen=_CAPACITY)
            raise


def by_signal(readings: list[Reading], started_at: int) -> dict[str, Series]:
    grouped: dict[str, list[Reading]] = {}
    for reading in readings:
        grouped.setdefault(reading.signal, []).append(reading)
    return {
        signal: combine(
            [Series(np.array([r.time - started_at for r in own]), np.array([r.value for r in own]))]
        )
        for signal, own in grouped.items()
    }
