"""The journal's raw readings."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select, text

from brothsense import times
from brothsense.signals.series import EMPTY, RETRACTED, Series, combine
from brothsense.store.access import audit
from brothsense.store.database import Database, plain_rows
from brothsense.store.runs import Run, reserve_sequences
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
# Hops from signal to signal in the index, where a plain maximum would go through all rows.
_LATEST = text("""
    WITH RECURSIVE signals(name) AS (
        SELECT min(signal) FROM readings WHERE run_id = :run
        UNION ALL
        SELECT (SELECT min(signal) FROM readings WHERE run_id = :run AND signal > name)
        FROM signals WHERE name IS NOT NULL
    )
    SELECT max((SELECT max(last_ms) FROM readings WHERE run_id = :run AND signal = name))
    FROM signals
""")
_LATEST_KNOWN = select(func.max(readings.c.last_ms)).where(
    readings.c.run_id == bindparam("run"), readings.c.known_at <= bindparam("known_by")
)
_SPAN = (
    readings.c.run_id == bindparam("run"),
    readings.c.sequence.between(bindparam("first"), bindparam("last")),
)
_IN_SPAN = select(readings).where(*_SPAN).order_by(readings.c.sequence)
_FROM_PLANT = select(func.min(readings.c.sequence), func.max(readings.c.sequence)).where(
    *_SPAN, ~readings.c.posted
)
_INSERT = insert(readings)
# The driver gives up the interpreter for each statement, and among many reactors it waits long to
# get it back. The size is fixed because each connection keeps every statement that it has seen.
_PLACES = [{c.name: f"{c.name}_{k}" for c in readings.c} for k in range(25)]
_INSERT_MANY = _INSERT.values(
    [{name: bindparam(key) for name, key in place.items()} for place in _PLACES]
)
_DELETE = delete(readings).where(
    readings.c.run_id == bindparam("run"),
    readings.c.sequence.in_(bindparam("numbers", expanding=True)),
)
_DELETED_AT_ONCE = 1000


def append_together(
    database: Database, parts: Sequence[tuple[Run, Mapping[str, Series]]], *, posted: bool = False
) -> list[range]:
    """Journal the readings of several runs in one transaction. Returns their entries' numbers."""
    rows = {
        run.id: [row for name, own in series.items() for row in _pack(name, own, run.start_shift)]
        for run, series in parts
    }
    if not (counts := {run_id: len(own) for run_id, own in rows.items() if own}):
        return [range(0)] * len(parts)
    with database.writing() as connection:
        numbers = reserve_sequences(connection, counts)
        common = {"known_at": times.now(), "posted": posted}
        numbered = [
            row | common | {"run_id": run_id, "sequence": number}
            for run_id, own in numbers.items()
            for number, row in zip(own, rows[run_id], strict=True)
        ]
        _insert(connection, numbered)
        for run, series in parts if posted else ():
            audit.record_readings(connection, run.id, sum(len(s.times) for s in series.values()))
    return [numbers.get(run.id, range(0)) for run, _ in parts]


def _insert(connection: Connection, rows: list[dict[str, Any]]) -> None:
    size = len(_PLACES)
    groups = [rows[first : first + size] for first in range(0, len(rows), size)]
    if len(groups[-1]) < size:
        connection.execute(_INSERT, groups.pop())
    joined = [
        {own[name]: row[name] for own, row in zip(_PLACES, group, strict=True) for name in row}
        for group in groups
    ]
    if joined:
        connection.execute(_INSERT_MANY, joined)


class ReadingLog:
    """Its times count from the start that `run` has, even if that has been corrected since."""

    def __init__(self, database: Database, run: Run) -> None:
        self._database, self._run = database, run
        self._run_id, self._shift = run.id, run.start_shift

    def append(self, series: Mapping[str, Series], *, posted: bool = False) -> None:
        append_together(self._database, [(self._run, series)], posted=posted)

    def compact(self, after: int, up_to: int) -> None:
        """Join each signal's short rows among these entries, which must all be processed.

        Readings are journalled every second, and so many rows would be slow to read. A joined row
        has the number of its last part, so the same reading wins where two have the same time.
        """
        span = {"run": self._run_id, "first": after + 1, "last": up_to}
        with self._database.reading() as connection:
            first, last = connection.execute(_FROM_PLANT, span).one()
            found = connection.execute(_IN_SPAN, span | {"first": first, "last": last})
            rows = sorted(found, key=lambda row: row.signal)
        parts, joined = [], []
        for stretch in _short_stretches(rows):
            last = stretch[-1]
            [row] = _pack(last.signal, series_of(b"".join(part.data for part in stretch)))
            joined.append(last._asdict() | row)
            parts += [part.sequence for part in stretch]
        if joined:
            with self._database.writing() as connection:
                for first in range(0, len(parts), _DELETED_AT_ONCE):
                    numbers = parts[first : first + _DELETED_AT_ONCE]
                    connection.execute(_DELETE, {"run": self._run_id, "numbers": numbers})
                connection.execute(_INSERT, joined)

    def readings(self, signal: str, start: int, end: int, earlier: int) -> Series:
        shift = self._shift
        return moved(self._as_stored(signal, start + shift, end + shift, earlier), -shift)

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
        query = _LATEST if known_by is None else _LATEST_KNOWN
        with self._database.reading() as connection:
            latest = connection.execute(query, {"run": self._run_id, "known_by": known_by}).scalar()
        return None if latest is None else latest - self._shift


def moved(series: Series, by_ms: int) -> Series:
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


def _pack(signal: str, series: Series, shift: int = 0) -> Iterator[dict[str, Any]]:
    series = moved(series, shift)
    for first in range(0, len(series.times), _MOST_IN_A_ROW):
        part = series.where(slice(first, first + _MOST_IN_A_ROW))
        span = {"first_ms": int(part.times[0]), "last_ms": int(part.times[-1])}
        yield {"signal": signal, "data": bytes_of(part), **span}


def bytes_of(series: Series) -> bytes:
    packed = np.empty(len(series.times), _READING)
    packed["time"], packed["value"] = series
    return packed.tobytes()


def series_of(data: bytes) -> Series:
    packed = np.frombuffer(data, _READING)
    return combine([Series(packed["time"], packed["value"])])


def _unpack(rows: Sequence[Any]) -> Series:
    if not rows:
        return EMPTY
    series = series_of(b"".join([data for _, _, data in sorted(rows)]))
    return series.where(series.values != RETRACTED)
