"""When the sample in each row of a lab file was drawn, and how that is known."""

import math
from collections.abc import Iterator
from datetime import tzinfo
from functools import cached_property
from itertools import chain
from typing import Literal

import numpy as np

from brothsense.arrays import Bools
from brothsense.errors import InputError
from brothsense.files.lab.vessels import Destination
from brothsense.files.tables import roles
from brothsense.files.tables.cells import DATE
from brothsense.files.tables.clocks import (
    Clock,
    find_clock,
    hour_counts,
    is_local_copy,
    is_twin,
    moment_of,
    names_for,
    read_times,
    side_clock,
    stamp_clocks,
)
from brothsense.files.tables.headers import Column
from brothsense.files.tables.table import Sheet, line_list
from brothsense.units import MS_PER_HOUR

TimeSource = Literal["recorded sample", "file", "analysis"]
_CLOCKS_AGREE_MS = 60_000
_NOMINAL_SLACK_MS = 2 * MS_PER_HOUR
_LATER: tuple[roles.Moment, ...] = ("injection", "analysis", "receipt", "report")


class RowTimes:
    """A sample recorded under the row's id decides, then the file's own sampling time, and the
    time of analysis last. All are in milliseconds from the run's start."""

    def __init__(self, sheet: Sheet, to: Destination) -> None:
        self._sheet, self._to = sheet, to
        later = {moment: names_for(sheet, moment) for moment in _LATER}
        clocks = {moment: side_clock(sheet, names) for moment, names in later.items()}
        self._report = clocks.pop("report")
        self._moment: roles.Moment = next((m for m, clock in clocks.items() if clock), "analysis")
        self._analysis = clocks[self._moment]
        names = [*chain(*later.values()), *names_for(sheet, "other")]
        taken = [column for column in sheet.columns if any(map(column.is_called, names))]
        if sheet.find(["area", "height"]):  # in a table of peaks, these are retention times
            taken += [c for c in sheet.columns if c.is_called("time") and c.unit == "min"]
        if self._analysis and not sheet.find(set(roles.TIME) - set(roles.DATE)):
            taken += self._analysis.columns
        self._sampling = find_clock(sheet, taken)
        self._others = [c for c in taken if not any(map(c.is_called, sheet.wanted))]
        if self._sampling and self._is_injection(self._sampling):
            self._sampling, self._analysis, self._moment = None, self._sampling, "injection"
        self._ids: list[str] = []
        self._written: dict[int, int] = {}
        self._reported: dict[int, int] = {}
        self.analysed: dict[int, int] = {}

    def _is_injection(self, clock: Clock) -> bool:
        """In a table of injections, a time is the injection's unless its name says otherwise."""
        sheet = self._sheet
        if self._analysis or sheet.format.time_column or moment_of(clock.column) == "sampling":
            return False
        return bool(sheet.find(roles.INJECTION)) and clock in stamp_clocks(sheet)

    @property
    def clocks(self) -> dict[Clock, roles.Moment]:
        found: dict[Clock | None, roles.Moment]
        found = {self._report: "report", self._analysis: self._moment, self._sampling: "sampling"}
        return {clock: moment for clock, moment in reversed(found.items()) if clock}

    @property
    def columns(self) -> list[Column]:
        return [column for clock in self.clocks for column in clock.columns]

    def read(self, zone: tzinfo, rows: Bools, ids: list[str]) -> None:
        self._ids = [id.casefold() for id in ids]
        self.analysed = self._read(self._analysis, zone, rows)
        self._reported = self._read(self._report, zone, rows)
        self._written = self._read(self._sampling, zone, rows)
        self._check_rivals(zone, rows)
        by_id: dict[str, set[int]] = {}
        for row, time in self._written.items():
            by_id.setdefault(self._ids[row], set()).add(time)
        overruled = []
        for row in np.flatnonzero(rows).tolist():
            id = self._ids[row]
            if id and len(by_id.get(id, ())) == 1:  # a merged cell has its text in one row only
                self._written[row] = min(by_id[id])
            if id in self._to.drawn:
                if (
                    abs(self._written.get(row, self.sampled(row)) - self.sampled(row))
                    > _CLOCKS_AGREE_MS
                ):
                    overruled.append(self._sheet.lines[row])
            elif row not in self._written and row not in self.analysed and not self._skips:
                raise self._error(row, "needs a sampling time, or the id of a recorded sample")
        if overruled:
            self._sheet.notes.append(
                f"{line_list(overruled)}: the recorded sample's time was used, not the file's"
            )

    @cached_property
    def _skips(self) -> bool:
        """An analyser that writes no times exports the samples of other runs too."""
        is_timeless = bool(self._sheet.analyser) and not self.columns
        is_partly_known = is_timeless and any(id in self._to.drawn for id in self._ids)
        return is_partly_known or self._sheet.format.unrecorded == "skip"

    def _check_rivals(self, zone: tzinfo, rows: Bools) -> None:
        """Another time that could as well be the sampling time must be the same."""
        sheet, clock = self._sheet, self._sampling
        if clock is None or sheet.analyser:
            return
        rivals = [Clock(c) for c in sheet.columns if c != clock.column and is_twin(c, clock.column)]
        if sheet.format.time_column:
            rivals = [own for own in rivals if own.column.is_called(sheet.format.time_column[0])]
        elif not clock.column.is_called(roles.ELAPSED):
            moments = {moment_of(clock.column), "sampling"}
            stamps = [own for own in stamp_clocks(sheet) if moment_of(own.column) in moments]
            stamps = [own for own in stamps if not is_local_copy(own.column, clock.column)]
            rivals = [*stamps, *(own for own in rivals if all(own[0] != s[0] for s in stamps))]
        for rival in rivals:
            if rival.column in (*self.columns, *self._others):
                continue
            for row, time in self._read(rival, zone, rows).items():
                differs = abs(self._written.get(row, math.inf) - time) > _CLOCKS_AGREE_MS
                if differs and self._ids[row] not in self._to.drawn:
                    one, other = (own.column.spelling(sheet.columns) for own in (clock, rival))
                    raise InputError(
                        f"line {sheet.lines[row]} has one time in {one!r} and another in "
                        f"{other!r}; name that of sampling in files.time_column",
                        sheet.name,
                    )

    def check_elapsed(self, zone: tzinfo, rows: Bools) -> None:
        """A time stamp whose name says nothing may be the analysis's. Hours beside it can tell."""
        sheet, clock = self._sheet, self._sampling
        own = [row for row in np.flatnonzero(rows).tolist() if self.source(row) == "file"]
        if not own or clock is None or sheet.format.time_column or moment_of(clock.column):
            return
        if clock not in stamp_clocks(sheet):
            return
        if not any(map(clock.column.is_called, roles.TIME)):
            sheet.notes.append(
                f"{clock.column.label!r} was taken as the sampling time (files.time_column)"
            )
        for column in hour_counts(sheet):
            try:
                counted = self._read(Clock(column), zone, rows)
            except InputError:
                continue  # it may hold labels such as "harvest"
            if not (both := [row for row in own if row in counted]):
                continue
            apart = [self._written[row] - counted[row] for row in both]
            # The hours may be nominal, and may count from the inoculation.
            if np.ptp(apart) > _NOMINAL_SLACK_MS + np.ptp([counted[row] for row in both]) / 10:
                raise InputError(
                    f"the times in {clock.column.label!r} do not fit those in {column.label!r}; "
                    "name the column with the sampling time in files.time_column",
                    sheet.name,
                )
            if (offset := abs(float(np.median(apart)))) > _NOMINAL_SLACK_MS:
                sheet.notes.append(
                    f"{clock.column.label!r} was taken as the sampling time, but differs by "
                    f"{offset / MS_PER_HOUR:.3g} h from {column.label!r} (files.time_column)"
                )

    def _read(self, clock: Clock | None, zone: tzinfo, rows: Bools) -> dict[int, int]:
        if clock is None:
            return {}
        rows = rows & ~self._sheet.is_missing(clock.column)
        if clock.time_of_day is None:  # a day alone will do, where the sample's time is on record
            cells = zip(self._ids, self._sheet.text(clock.column), strict=True)
            days = [id in self._to.drawn and bool(DATE.fullmatch(cell)) for id, cell in cells]
            rows &= ~np.array(days, dtype=bool)
        times = read_times(self._sheet, clock, zone, rows, is_log=False)
        found = times.in_run(self._to.started_at, self._sheet)[rows]
        return dict(zip(np.flatnonzero(rows).tolist(), found.tolist(), strict=True))

    def source(self, row: int) -> TimeSource:
        if self._ids[row] in self._to.drawn:
            return "recorded sample"
        return "file" if row in self._written else "analysis"

    def sampled(self, row: int) -> int:
        if self.source(row) == "recorded sample":
            return self._to.drawn[self._ids[row]]
        return self._written[row] if row in self._written else self.analysed[row]

    def column(self, row: int) -> Column | None:
        clock = {"file": self._sampling, "analysis": self._analysis}.get(self.source(row))
        return clock.column if clock else None

    def sample_of(self, row: int) -> tuple[str, int | None]:
        """The same for all rows about one sample."""
        if self._ids[row] and self.source(row) != "file":
            return self._ids[row], self._written.get(row)
        return self._ids[row], self.sampled(row)

    def reported(self, rows: list[int]) -> int | None:
        for row in rows:
            if self._report and self._reported.get(row, self.sampled(row)) < self.sampled(row):
                raise self._sheet.error(row, self._report.column, "is before the sampling time")
        known = [self._reported.get(row, self.analysed.get(row)) for row in rows]
        return max((time for time in known if time is not None), default=None)

    def unrecorded(self, rows: Bools) -> Iterator[tuple[int, str]]:
        """An analyser at the line measures within minutes, but an injection may be days later."""
        choice = "skip" if self._skips else self._sheet.format.unrecorded
        for row in np.flatnonzero(rows).tolist():
            if self.source(row) == "analysis" and choice == "skip":
                yield row, "has no sampling time, and its sample is not recorded (files.unrecorded)"
            elif (
                self.source(row) == "analysis" and choice == "refuse" and self._moment != "analysis"
            ):
                assert self._analysis is not None
                raise self._sheet.error(
                    row,
                    self._analysis.column,
                    f"is the time of {self._moment}, and no sample is recorded under this row's "
                    "id. Record the sample, or set files.unrecorded to 'skip' or "
                    "'use-analysis-time'",
                )

    def outside_run(self, rows: Bools) -> Iterator[tuple[int, str]]:
        """An analyser exports what it holds, but a typed time outside the run may be a slip."""
        may_skip = self._sheet.analyser or self._sheet.format.outside_run == "skip"
        for row in np.flatnonzero(rows).tolist():
            if self.source(row) == "analysis" and row not in self.analysed:
                continue
            time, length = self.sampled(row), self._to.length
            if self.source(row) == "recorded sample":
                # An id can come again in the next run, and an export can span both.
                if self._written.get(row, self.analysed.get(row, 0)) < 0:
                    yield row, "is from before the run's start"
            elif time < 0 or (length is not None and time > length):
                cause = "is before the run's start" if time < 0 else "is after the run's end"
                if not may_skip and self.source(row) == "file":
                    raise self._error(row, f"{cause}; files.outside_run = 'skip' leaves it out")
                yield row, cause

    def _error(self, row: int, cause: str) -> InputError:
        if clock := self._sampling or self._analysis:
            return self._sheet.error(row, clock.column, cause)
        return InputError(
            f"line {self._sheet.lines[row]} {cause}; name the column in files.time_column",
            self._sheet.name,
        )
