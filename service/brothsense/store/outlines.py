"""A signal's raw readings, thinned for a chart.

Weeks at 1 Hz take over a second to read. So each block of time is thinned once and stored. Stored
blocks only save time: one that is missing, or that the journal has changed since, is made anew.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from sqlalchemy import Connection, delete, func, select

from brothsense.engine.thinning import keep_extremes, pieces
from brothsense.signals.series import Series, combine
from brothsense.store.database import Database, UnavailableError, plain_rows
from brothsense.store.readings import ReadingLog, bytes_of, moved, series_of
from brothsense.store.runs import Run, reserve_sequence
from brothsense.store.tables import outlines
from brothsense.units import MS_PER_HOUR

_LONGEST_READ_MS = 30 * 24 * MS_PER_HOUR
_KEPT_OF_A_BLOCK = 64
_FEWEST_CYCLES_IN_A_BLOCK = 120

_Blocks = dict[str, dict[int, bytes]]  # by signal and number


class Outlines:
    """Blocks count from the run's start as it was first given, so a correction keeps them."""

    def __init__(self, database: Database, run: Run) -> None:
        self._database, self._run = database, run
        self._log = ReadingLog(database, replace(run, start_shift=0))
        self._length = _block_length(run)
        self._of_run = outlines.c.run_id == run.id

    def of(self, signals: Iterable[str], first: int, last: int, most: int) -> dict[str, Series]:
        """At most `most` readings each, with their extremes, from the one in force at `first`."""
        shift, length, log = self._run.start_shift, self._length, self._log
        first, last = first + shift, last + shift
        whole = range(-(-first // length), (last + 1) // length)
        if len(whole) * _KEPT_OF_A_BLOCK < 2 * most:
            parts = {signal: self._from_readings(signal, first, last, most) for signal in signals}
        else:
            parts = {
                signal: [
                    _thinned(log.readings(signal, first - 1, whole.start * length - 1, earlier=1)),
                    series_of(b"".join(own[number] for number in whole)),
                    _thinned(log.readings(signal, whole.stop * length - 1, last, earlier=0)),
                ]
                for signal, own in self._blocks(signals, whole).items()
            }
        return {name: moved(_thinned(combine(own), most), -shift) for name, own in parts.items()}

    def prepare(self, numbers: range) -> None:
        """Store these blocks now, so that no chart has to wait for them."""
        self._blocks(self._run.settings.conditioner.signals, numbers)

    def _from_readings(self, signal: str, first: int, last: int, most: int) -> list[Series]:
        return [
            _thinned(self._log.readings(signal, start - 1, end, int(start == first)), most)
            for start, end in pieces(first, last, _LONGEST_READ_MS)
        ]

    def _blocks(self, signals: Iterable[str], numbers: range) -> _Blocks:
        query = select(outlines.c.signal, outlines.c.number, outlines.c.data).where(
            self._of_run,
            outlines.c.length_ms == self._length,
            outlines.c.number.between(numbers.start, numbers.stop - 1),
        )
        with self._database.reading() as connection:
            changed = self._changed_since_stored(connection)
            rows = plain_rows(connection, query, {})
        blocks: _Blocks = {signal: {} for signal in signals}
        for signal, number, data in rows:
            if signal in blocks and self._is_unchanged(signal, number, changed):
                blocks[signal][number] = data
        new = {
            signal: self._read(signal, missing)
            for signal, own in blocks.items()
            if (missing := [number for number in numbers if number not in own])
        }
        if new:
            with suppress(UnavailableError):
                self._store(new)
        return {signal: own | new.get(signal, {}) for signal, own in blocks.items()}

    def _read(self, signal: str, numbers: list[int]) -> dict[int, bytes]:
        length, blocks, reach = self._length, {}, numbers[0]
        for number in numbers:
            if number >= reach:
                reach = min(number + max(_LONGEST_READ_MS // length, 1), numbers[-1] + 1)
                series = self._log.readings(signal, number * length - 1, reach * length - 1, 0)
            block = series.window(number * length - 1, (number + 1) * length - 1, 0)
            blocks[number] = bytes_of(_thinned(block))
        return blocks

    def _store(self, new: _Blocks) -> None:
        """After this, all of the run's blocks reflect the journal as long as it is now."""
        with self._database.writing() as connection:
            seen = reserve_sequence(connection, self._run.id, 0) - 1  # also locks the run
            block_end = (outlines.c.number + 1) * outlines.c.length_ms
            for signal, time in self._changed_since_stored(connection).items():
                outdated = self._of_run, outlines.c.signal == signal, block_end > time
                connection.execute(delete(outlines).where(*outdated))
            changed = self._log.changed_from(self._run.journal_length)
            common = {"run_id": self._run.id, "length_ms": self._length, "seen": seen}
            rows = [
                common | {"signal": signal, "number": number, "data": data}
                for signal, own in new.items()
                for number, data in own.items()
                if self._is_unchanged(signal, number, changed)
            ]
            if rows:
                connection.execute(self._database.upsert(outlines).on_conflict_do_nothing(), rows)

    def _changed_since_stored(self, connection: Connection) -> dict[str, int]:
        seen = connection.execute(select(func.max(outlines.c.seen)).where(self._of_run)).scalar()
        return self._log.changed_from(self._run.journal_length if seen is None else seen)

    def _is_unchanged(self, signal: str, number: int, changed: Mapping[str, int]) -> bool:
        return signal not in changed or (number + 1) * self._length <= changed[signal]


def blocks_before(run: Run, time: int) -> int:
    return max((time + run.start_shift) // _block_length(run), 0)


def _block_length(run: Run) -> int:
    return max(MS_PER_HOUR, _FEWEST_CYCLES_IN_A_BLOCK * run.settings.cycle_ms)


def _thinned(series: Series, most: int = _KEPT_OF_A_BLOCK) -> Series:
    kept = keep_extremes(series.values[:, None], most)
    return Series(series.times[kept], series.values[kept])
