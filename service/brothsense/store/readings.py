"""The journal's raw readings."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import bindparam, delete, func, insert, select

from brothsense import times
from brothsense.signals.series import EMPTY, RETRACTED, Series, combine
from brothsense.store.access import audit
from brothsense.store.database import Database, plain_rows
from brothsense.store.runs import Run, reserve_sequence
from brothsense.store.tables import readings

_READING = np.dtype([("time", "<i8"), ("value", "<f8")])
_MOST_IN_A_ROW = 2000

_OF_SIGNAL = select(readings.c.sequence, readings.c.last_ms, readings.c.data).where(
    readings.c.run_id == bindparam("run"), readings.c.signal == bindparam("signal")
)
_OVERLAPPING = _OF_SIGNAL.where(
    readings.c.last_ms > bindparam("start"), readings.c.first_ms <= bindparam("end")
)
_BEFORE = (
    _OF_SIGNAL.where(readings.c.last_ms <= bindparam("start"))
    .order_by(readings.c.last_ms.desc())
    .limit(bindparam("limit"))
)
_POSTED = (
    select(readings.c.signal, readings.c.data)
    .where(
        readings.c.run_id == bindparam("run"),
        readings.c.sequence > bindparam("seen"),
        readings.c.posted,
    )
    .order_by(readings.c.sequence)
)
_DELETE = delete(readings).where(
    readings.c.run_id == bindparam("run"), readings.c.sequence == bindparam("number")
)


class ReadingLog:
    """Its times count from the start that `run` has, even if that has been corrected since."""

    def __init__(self, database: Database, run: Run) -> None:
        self._database, self._run_id, self._shift = database, run.id, run.start_shift

    def append(self, series: Mapping[str, Series], *, posted: bool = False) -> None:
        rows = [row for name, s in series.items() for row in _pack(name, _moved(s, self._shift))]
        if not rows:
            return
        with self._database.writing() as connection:
            first = reserve_sequence(connection, self._run_id, len(rows))
            common = {"run_id": self._run_id, "known_at": times.now(), "posted": posted}
            connection.execute(
                insert(readings),
                [row | common | {"sequence": n} for n, row in enumerate(rows, first)],
            )
            if posted:
                count = sum(len(each.times) for each in series.values())
                audit.record_readings(connection, self._run_id, count)

    def compact(self, after: int, up_to: int) -> None:
        """Join each signal's short rows among these entries, which must all be processed.

        Readings are journalled every second, and so many rows would be slow to read. A joined row
        has the number of its last part, so the same reading wins where two have the same time.
        """
        query = (
            select(readings)
            .where(
                readings.c.run_id == self._run_id,
                readings.c.sequence.between(after + 1, up_to),
            )
            .order_by(readings.c.sequence)
        )
        with self._database.reading() as connection:
            rows = sorted(connection.execute(query), key=lambda row: row.signal)
        parts, joined = [], []
        for stretch in _short_stretches(rows):
            last = stretch[-1]
            [row] = _pack(last.signal, _series(b"".join(part.data for part in stretch)))
            joined.append(last._asdict() | row)
            parts += [{"run": self._run_id, "number": part.sequence} for part in stretch]
        if joined:
            with self._database.writing() as connection:
                connection.execute(_DELETE, parts)
                connection.execute(insert(readings), joined)

    def readings(self, signal: str, start: int, end: int, earlier: int) -> Series:
        shift = self._shift
        return _moved(self._as_stored(signal, start + shift, end + shift, earlier), -shift)

    def _as_stored(self, signal: str, start: int, end: int, earlier: int) -> Series:
        key = {"run": self._run_id, "signal": signal, "start": start}
        with self._database.reading() as connection:
            limit = earlier + 1
            while True:
                before = plain_rows(connection, _BEFORE, key | {"limit": limit})
                # Second, as compacting meanwhile can only move a reading to a row that ends later.
                inside = plain_rows(connection, _OVERLAPPING, key | {"end": end})
                series = _unpack([*before, *inside])
                # Rows can overlap, so only what is later than the oldest row is surely complete.
                if (
                    len(before) < limit
                    or len(series.window(before[-1][1], start, 0).times) >= earlier
                ):
                    return series.window(start, end, earlier)
                limit *= 4

    def last_posted(self, seen: int) -> list[tuple[str, int, float]]:
        """Signal, time and value that end each entry posted after number `seen`."""
        with self._database.reading() as connection:
            rows = connection.execute(_POSTED, {"run": self._run_id, "seen": seen}).all()
        lasts = [(signal, *np.frombuffer(data, _READING)[-1].item()) for signal, data in rows]
        return [(signal, time - self._shift, value) for signal, time, value in lasts]

    def changed_from(self, seen: int) -> dict[str, int]:
        """For each signal, the earliest time among the entries after number `seen`."""
        query = (
            select(readings.c.signal, readings.c.first_ms)
            .where(readings.c.run_id == self._run_id, readings.c.sequence > seen)
            .order_by(readings.c.sequence)  # so that the primary key is the index used
        )
        earliest: dict[str, int] = {}
        with self._database.reading() as connection:
            for signal, time in connection.execute(query):
                earliest[signal] = min(time, earliest.get(signal, time))
        return {signal: time - self._shift for signal, time in earliest.items()}

    def earliest_time(self, signal: str) -> int | None:
        query = select(func.min(readings.c.first_ms)).filter_by(run_id=self._run_id, signal=signal)
        with self._database.reading() as connection:
            earliest = connection.execute(query).scalar()
        return None if earliest is None else earliest - self._shift

    def latest_time(self, known_by: int | None = None) -> int | None:
        query = select(func.max(readings.c.last_ms)).where(readings.c.run_id == self._run_id)
        if known_by is not None:
            query = query.where(readings.c.known_at <= known_by)
        with self._database.reading() as connection:
            latest = connection.execute(query).scalar()
        return None if latest is None else latest - self._shift


def _moved(series: Series, by_ms: int) -> Series:
    return Series(series.times + by_ms, series.values) if by_ms else series


def _short_stretches(rows: Sequence[Any]) -> Iterator[list[Any]]:
    """Rows from the plant that follow each other in one signal, and together fit into one."""
    for (_, posted), group in groupby(rows, lambda row: (row.signal, row.posted)):
        stretches: list[list[Any]] = []
        room = 0
        for row in () if posted else group:
            if len(row.data) > room:
                stretches.append([])
                room = _MOST_IN_A_ROW * _READING.itemsize
            stretches[-1].append(row)
            room -= len(row.data)
        yield from (stretch for stretch in stretches if len(stretch) > 1)


def _pack(signal: str, series: Series) -> Iterator[dict[str, Any]]:
    packed = np.empty(len(series.times), _READING)
    packed["time"], packed["value"] = series
    for first in range(0, len(packed), _MOST_IN_A_ROW):
        part = packed[first : first + _MOST_IN_A_ROW]
        span = {"first_ms": int(part["time"][0]), "last_ms": int(part["time"][-1])}
        yield {"signal": signal, "data": part.tobytes(), **span}


def _series(data: bytes) -> Series:
    packed = np.frombuffer(data, _READING)
    return combine([Series(packed["time"], packed["value"])])


def _unpack(rows: Sequence[Any]) -> Series:
    if not rows:
        return EMPTY
    series = _series(b"".join([data for _, _, data in sorted(rows)]))
    return series.where(series.values != RETRACTED)
