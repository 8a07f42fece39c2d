"""Readings on their way to the journal, and the latest that is known of each signal."""

import math
import threading
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brothsense.signals.series import Series, combine

_CAPACITY = 500_000


class Reading(NamedTuple):
    signal: str
    time: int  # since 1970
    value: float  # NaN: lost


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

    def add(self, reading: Reading) -> None:
        self.note(reading)
        with self._lock:
            self._readings.append(reading)

    def lose(self, signal: str, time: int, problem: str) -> None:
        """Mark a signal as unknown from `time` on, or from just after its last value."""
        last = self._latest.get(signal, Latest())
        self._latest[signal] = Latest(last.time, last.value, problem)
        if last.problem is None and last.time is not None:
            with self._lock:
                self._readings.append(Reading(signal, max(time, last.time + 1), math.nan))

    def carry_over(self, signals: Collection[str]) -> None:
        """Keep the latest of `signals` for the next run, as an unchanged tag sends nothing more."""
        self._latest = {name: last for name, last in self.latest.items() if name in signals}
        for name, last in self.latest.items():
            if last.time is not None and last.value is not None and not last.problem:
                self.add(Reading(name, last.time, last.value))

    def forget_outside(self, start: int, end: int) -> None:
        """Drop all readings but those in a span and each signal's last before it."""
        with self._lock:
            held = {r.signal: r for r in self._readings if r.time < start}
            inside = [r for r in self._readings if start <= r.time <= end]
            self._readings = deque([*held.values(), *inside], maxlen=_CAPACITY)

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
