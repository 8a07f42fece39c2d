"""A signal's raw readings, thinned for a chart.

Weeks at 1 Hz take a second to read, and a page asks again each cycle. So each block of time is
thinned once, and kept in memory until the journal changes it.
"""

import threading
from collections import defaultdict
from functools import lru_cache

from sqlalchemy import Engine

from brothsense.engine.thinning import keep_extremes, pieces
from brothsense.signals.series import Series, combine
from brothsense.store.database import Database
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

_LONGEST_READ_MS = 30 * 24 * MS_PER_HOUR
_KEPT_OF_A_BLOCK = 64
_FEWEST_CYCLES_IN_A_BLOCK = 120


def outline(database: Database, run: Run, signal: str, first: int, last: int, most: int) -> Series:
    """At most `most` readings with their extremes, from the one in force at `first` to `last`."""
    log = ReadingLog(database, run)
    length = max(MS_PER_HOUR, _FEWEST_CYCLES_IN_A_BLOCK * run.settings.cycle_ms)
    whole = range(-(-first // length), (last + 1) // length)
    if len(whole) * _KEPT_OF_A_BLOCK < 2 * most:
        parts = [
            _thinned(log.readings(signal, start - 1, end, earlier=int(start == first)), most)
            for start, end in pieces(first, last, _LONGEST_READ_MS)
        ]
    else:
        head = log.readings(signal, first - 1, whole.start * length - 1, earlier=1)
        tail = log.readings(signal, whole.stop * length - 1, last, earlier=0)
        blocks = _blocks_of(database.engine, run.id, run.start_shift, length)
        parts = [_thinned(head), *blocks.get(log, run, signal, whole), _thinned(tail)]
    return _thinned(combine(parts), most)


def _thinned(series: Series, most: int = _KEPT_OF_A_BLOCK) -> Series:
    kept = keep_extremes(series.values[:, None], most)
    return Series(series.times[kept], series.values[kept])


class _Blocks:
    def __init__(self, length: int) -> None:
        self._length, self._turn = length, threading.Lock()
        self._kept: defaultdict[str, dict[int, Series]] = defaultdict(dict)
        self._seen = 0  # in the journal

    def get(self, log: ReadingLog, run: Run, signal: str, numbers: range) -> list[Series]:
        with self._turn:
            self._forget_changed(log, run)
            kept, at_once = self._kept[signal], max(_LONGEST_READ_MS // self._length, 1)
            for number in numbers:
                if number not in kept:
                    kept |= self._read(log, signal, range(number, numbers.stop)[:at_once])
            return [kept[number] for number in numbers]

    def _forget_changed(self, log: ReadingLog, run: Run) -> None:
        for signal, time in log.changed_from(self._seen).items() if self._kept else ():
            first = time // self._length
            self._kept[signal] = {n: block for n, block in self._kept[signal].items() if n < first}
        self._seen = max(self._seen, run.journal_length)

    def _read(self, log: ReadingLog, signal: str, numbers: range) -> dict[int, Series]:
        length = self._length
        series = log.readings(signal, numbers.start * length - 1, numbers.stop * length - 1, 0)
        return {
            n: _thinned(series.window(n * length - 1, (n + 1) * length - 1, 0)) for n in numbers
        }


@lru_cache(maxsize=16)
def _blocks_of(_engine: Engine, _run_id: int, _start_shift: int, length: int) -> _Blocks:
    return _Blocks(length)
