"""Which time column each online signal goes by, and whether its times are in order."""

from bisect import bisect
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from brothsense.arrays import Bools, Floats, Ints
from brothsense.errors import InputError
from brothsense.files.tables import roles
from brothsense.files.tables.clocks import (
    Clock,
    Times,
    counts_time,
    is_local_copy,
    is_twin,
    moment_of,
    read_times,
    stamp_clocks,
)
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.table import Sheet
from brothsense.units import MS_PER_HOUR

_SAME_MS = 60_000
_COMPARED_ROWS = 500


class SignalClocks:
    """Historians and plotting programs write a time column beside each signal."""

    def __init__(self, sheet: Sheet, main: Clock, names: Collection[str]) -> None:
        self._sheet, self._main = sheet, main
        others = [c for c in sheet.columns if c not in main.columns and not sheet.is_empty(c)]
        twins = [c for c in others if is_twin(c, main.column) and not _is_read(c, names)]
        self._twins = sorted([main, *map(self._beside, twins)], key=lambda own: own.column.index)
        others = [c for c in others if all(c not in own.columns for own in self._twins)]
        self._stamps = [own for own in stamp_clocks(sheet) if own.column in others]
        others = [c for c in others if all(c not in own.columns for own in self._stamps)]
        others = list(filter(sheet.holds_numbers, others))
        read = [column for column in others if any(map(column.is_called, names))]
        self._counts = [Clock(c) for c in others if not _is_read(c, names) and _is_count(c, read)]
        self._values = [column.index for column in others if Clock(column) not in self._counts]
        self._named = {
            column: clock
            for column in read
            for clock in (*self._twins, *self._stamps, *self._counts)
            if _is_named_for(clock.column, column)
        }

    @property
    def columns(self) -> list[Column]:
        return [c for clock in (*self._twins, *self._named.values()) for c in clock.columns]

    def _beside(self, twin: Column) -> Clock:
        if self._main.time_of_day is None:
            return Clock(twin)
        place = twin.index + self._main.time_of_day.index - self._main.column.index
        return Clock(twin, next((c for c in self._sheet.columns if c.index == place), None))

    def of(self, column: Column, zone: tzinfo) -> Clock:
        if column in self._named:
            return self._named[column]
        places = [own.column.index for own in self._twins]
        if self._has_values_between(places[0], places[-1]):
            before = bisect(places, column.index)
            if before and min(self._values) > places[0]:
                return self._twins[before - 1]
            if before < len(places) and max(self._values) < places[-1]:  # times after values
                return self._twins[before]
        if not self._sheet.instrument and not self._sheet.format.time_column:
            for rival in (*self._twins, *self._stamps, *self._counts):
                if self._may_be_meant(rival, column):
                    self._check_agrees(rival, column, zone)
        return self._main

    def _has_values_between(self, start: int, end: int) -> bool:
        return any(start < index < end for index in self._values)

    def _may_be_meant(self, rival: Clock, column: Column) -> bool:
        """A count of hours beside the time stamps is the instrument's own, and may be reset."""
        main, other = self._main.column, rival.column
        if rival in (self._main, *self._named.values()) or is_local_copy(other, main):
            return False
        if moment_of(other) == "other" or len(set(self._sheet.text(other, slice(50)))) < 2:
            return False
        if rival in self._twins or (rival in self._stamps and not counts_time(main)):
            return moment_of(other) in (None, "sampling", moment_of(main))
        return other.index < column.index and self._has_values_between(main.index, other.index)

    def _check_agrees(self, rival: Clock, column: Column, zone: tzinfo) -> None:
        """Hours and time stamps agree if they advance alike."""
        sheet = self._sheet
        rows = np.unique(np.linspace(0, len(sheet.lines) - 1, _COMPARED_ROWS).astype(np.int64))
        some = replace(
            sheet, data=[own[rows] for own in sheet.data], lines=sheet.lines[rows], notes=[]
        )
        some.format = sheet.format.replace(repeated_hour="first")
        both = ~some.is_missing(self._main.column) & ~some.is_missing(rival.column)
        one, other = (read_times(some, own, zone, both, True) for own in (self._main, rival))
        apart = (one.values - other.values)[both]
        if one.elapsed != other.elapsed and len(apart):
            apart -= int(np.median(apart))
        if np.count_nonzero(np.abs(apart) > _SAME_MS) > len(apart) / 10:
            names = [own.spelling(sheet.columns) for own in (self._main.column, rival.column)]
            raise InputError(
                f"has different times in {names[0]!r} and {names[1]!r}, and it is unclear which "
                f"{column.label!r} goes by; name one in files.time_column",
                sheet.name,
            )


def _is_read(column: Column, names: Collection[str]) -> bool:
    """`F` above `Time` is the time of F, while a signal may be called `time_on`."""
    return folded(column.name) in map(folded, names)


def _is_count(column: Column, read: list[Column]) -> bool:
    is_named = column.name.casefold() in ("time", "zeit", *roles.DURATION)
    return is_named or counts_time(column) or any(_is_named_for(column, own) for own in read)


def _is_named_for(time: Column, signal: Column) -> bool:
    """Such as `CER time` or `t_CER`."""
    own = folded(time.name)
    for name in map(folded, (signal.name, *signal.parts[:1])):
        rest = own.removeprefix(name) if own.startswith(name) else own.removesuffix(name)
        if rest != own and rest.strip(".-:") in map(folded, (*roles.TIME, "time_h")):
            return True
    return False


def check_order(sheet: Sheet, times: Times, signals: Mapping[str, Floats], rows: Bools) -> None:
    """A logger that restarts its count, or whose clock is set back, writes some times twice."""
    if (times.values[1:] >= times.values[:-1]).all():
        return
    for values in signals.values():
        given = ~np.isnan(values)
        own = pd.DataFrame({"time": times.values, "value": values, "line": sheet.lines[rows]})
        own = own[given].drop_duplicates(["time", "value"])
        at, lines = own["time"].to_numpy(), own["line"].to_numpy()
        if np.sign(np.diff(at)).sum() < 0 and np.count_nonzero(np.diff(at) < 0) > 1:
            at = -at  # the newest first
        if not len(back := np.flatnonzero(np.diff(at) < -_SAME_MS)):
            continue
        hours = (at[back[0]] - at[back[0] + 1]) / MS_PER_HOUR
        step = f"at line {lines[back[0] + 1]} the time steps back by {hours:.3g} h"
        if sheet.format.time_steps_back == "refuse" and _overlaps(at, back, times.elapsed):
            raise InputError(
                f"{step}. If the logger was restarted, split the file there and give the second "
                "part a files.clock_offset. If its clock was put back in autumn, set "
                "files.timezone. If the times are right, set files.time_steps_back to 'sort'",
                sheet.name,
            )
        sheet.notes.append(f"{step}; the rows were sorted by time")


def _overlaps(at: Ints, back: Ints, is_elapsed: bool) -> bool:
    """No if the rows are in no order at all, if single ones came late, or if whole days did."""
    stretches = np.split(at, back + 1) if len(back) < 3 or 4 * len(back) < len(at) else []
    if len(np.unique(at)) <= np.count_nonzero(np.diff(at)):  # a time comes again later
        return True
    spans = sorted((own.min(), own.max()) for own in stretches)
    if not is_elapsed and all(one[1] < other[0] for one, other in pairwise(spans)):
        return False
    return any(
        (is_elapsed and own[0] <= at[0]) or (len(own) > 1 and own[1] < before[-1])
        for before, own in pairwise(stretches)
    )
