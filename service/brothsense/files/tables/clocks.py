"""Finding the columns that tell the time, and reading them."""

import re
from collections.abc import Collection
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from brothsense import units
from brothsense.arrays import Bools, Floats, Ints
from brothsense.errors import InputError
from brothsense.files.tables import roles
from brothsense.files.tables.cells import CLOCK, DATE, is_value
from brothsense.files.tables.headers import Column, column_from, folded
from brothsense.files.tables.stamps import Stamps, as_ascii, parse_stamps
from brothsense.files.tables.table import Cells, Sheet
from brothsense.files.tables.zones import local_zone, to_utc

_DAY_MS = 24 * units.MS_PER_HOUR
_EXCEL_1970 = 25569
_SERIAL = re.compile(r"\d{5}[.,]\d+")
_NAMED_UNIT = re.compile(
    r"(?:(?:time|t|age|eft|reported|elapsed|(?:elapsed|process|run|batch|sampling|sample)[ _]?time)"
    r"[ _/]+(?:in[ _])?(?=\w)|(?=hours?$|days?$|minutes$|seconds$))(\w+)",
    re.IGNORECASE,
)


class Clock(NamedTuple):
    column: Column
    time_of_day: Column | None = None  # if `column` has only the date

    @property
    def columns(self) -> list[Column]:
        return [column for column in self if column]


class Times(NamedTuple):
    """Milliseconds: from the run's start if `elapsed`, or else since 1970."""

    values: Ints
    elapsed: bool

    def in_run(self, start: int | None, sheet: Sheet) -> Ints:
        if self.elapsed or not len(self.values):
            return self.values
        if start is None:
            raise InputError("has time stamps, so the run's start is needed (--start)", sheet.name)
        return self.values - start


def moment_of(column: Column) -> roles.Moment | None:
    """What a column of times is the time of, if its name says."""
    said = f"{column.name} {column.unit or ''}".strip()  # as in "Date (received)"
    return next((own for own, words in roles.MOMENTS.items() if words.search(said)), None)


def names_for(sheet: Sheet, moment: roles.Moment) -> list[str]:
    """The usual names of such a time, and the sheet's own wordings of it."""
    own = [
        column.place
        for column in sheet.columns
        if moment_of(column) == moment
        and not any(map(column.is_called, roles.SAMPLE_ID) if not column.parts else ())
        and (
            DATE.match(example := _example(sheet, column))
            or (roles.TIME_WORD.search(column.name) and _is_time(example, column, moment))
        )
    ]
    return [*roles.USUAL_NAMES.get(moment, ()), *own]


def _is_time(example: str, column: Column, moment: roles.Moment) -> bool:
    """A number with a unit may be how long an analysis took."""
    if _time_unit(column):
        return moment == "sampling"
    return bool(_SERIAL.fullmatch(example) or (CLOCK.fullmatch(example) and not _counts(column)))


def stamp_clocks(sheet: Sheet) -> list[Clock]:
    """All that give a date and a time of day."""
    identifier = sheet.labels(roles.SAMPLE_ID)
    dates = [c for c in sheet.columns if c != identifier and DATE.match(_example(sheet, c))]
    return [_with_time_of_day(sheet, date) for date in dates if _has_time(sheet, date)]


def is_twin(column: Column, of: Column) -> bool:
    """Whether it has the same name, but for a number: `Time`, `Time 2`, and pandas' `Time.1`."""
    one, other = (
        re.sub(r"\.?\d+$", "", folded(c.parts[-1] if c.parts else c.name)) for c in (column, of)
    )
    if one != other and re.search(r"\]\.\d+$", column.label):
        one, other = (re.sub(r"\.\d+$", "", folded(c.label)) for c in (column, of))
    return bool(one) and one == other and column.zone == of.zone


def is_local_copy(column: Column, of: Column) -> bool:
    """Beside a time whose zone is stated, the same on a clock that may not be the service's."""
    return (
        bool(of.zone) and column.zone != of.zone and bool(re.search("(?i)lo[ck]al", column.label))
    )


def counts_time(column: Column) -> bool:
    """Whether it is named as the time since some start, and has a unit."""
    named = any(map(column.is_called, (*roles.TIME, *roles.DURATION)))
    worded = roles.TIME_WORD.search(column.name) or _NAMED_UNIT.fullmatch(column.name)
    return bool((named or worded) and _time_unit(column))


def hour_counts(sheet: Sheet) -> list[Column]:
    """The columns with a culture's age in hours."""
    names = (*roles.TIME, *roles.DURATION, *roles.TIME_POINT)
    named = (column for column in sheet.columns if any(map(column.is_called, names)))
    return [column for column in named if _time_unit(column) == units.MS_PER_HOUR]


def named_clock(sheet: Sheet, names: Collection[str]) -> Clock | None:
    found = [column for name in names for column in sheet.columns if column.is_called(name)]
    if not found:
        return None
    if dates := [column for column in found if DATE.match(_example(sheet, column))]:
        return _with_time_of_day(sheet, dates[0])
    date, is_time_of_day = sheet.find(roles.DATE), CLOCK.fullmatch(_example(sheet, found[0]))
    return (
        Clock(date, found[0])
        if date and is_time_of_day and not _time_unit(found[0])
        else Clock(found[0])
    )


def side_clock(sheet: Sheet, names: Collection[str]) -> Clock | None:
    """One that the file can do without, and so is passed over if it holds only days or initials."""
    clock = named_clock(sheet, names)
    if clock is None:
        return None
    example = _example(sheet, clock.column)
    if clock.time_of_day:
        return clock if any(map(clock.time_of_day.is_called, names)) else None
    is_stamp = DATE.match(example) and (":" in example or "T" in example)
    return clock if is_stamp or _SERIAL.fullmatch(example) or _time_unit(clock.column) else None


def find_clock(sheet: Sheet, taken: Collection[Column] = ()) -> Clock | None:
    """Time stamps win over an instrument's own count of hours, but not over `time_h`."""
    if sheet.format.time_column:
        return Clock(*(sheet.require(n, "files.time_column") for n in sheet.format.time_column))
    sampling = names_for(sheet, "sampling")
    if clock := named_clock(sheet, [roles.ELAPSED]) or named_clock(sheet, sampling):
        return clock
    if sheet.analyser:
        return None
    free = [column for column in sheet.columns if column not in taken]
    timely = [c for name in (*roles.TIME, *roles.DURATION) for c in free if c.is_called(name)]
    timely = [c for c in timely if c.name != "T" or _time_unit(c)]  # or it is a temperature
    identifier = sheet.find(roles.SAMPLE_ID)
    dates = [c for c in (*timely, *free) if c != identifier and DATE.match(_example(sheet, c))]
    dates.sort(key=lambda c: (moment_of(c) is not None, not c.zone))
    counts = [c for c in free if _time_unit(c) and (c in timely or _NAMED_UNIT.fullmatch(c.name))]
    if any(CLOCK.fullmatch(_example(sheet, column)) for column in timely):
        counts = [c for c in counts if _time_unit(c) != _DAY_MS]  # days alone would be too coarse
    if dates and (not counts or (_has_time(sheet, dates[0]) and moment_of(dates[0]) != "other")):
        return _with_time_of_day(sheet, dates[0])
    return next((_with_time_of_day(sheet, column) for column in (*counts, *timely)), None)


def _has_time(sheet: Sheet, date: Column) -> bool:
    return ":" in _example(sheet, date) or _with_time_of_day(sheet, date).time_of_day is not None


def _example(sheet: Sheet, column: Column) -> str:
    """The longest of its first values, as loggers leave out the time at midnight."""
    return max(filter(is_value, sheet.text(column, slice(50))), key=len, default="")


def _with_time_of_day(sheet: Sheet, date: Column) -> Clock:
    example = _example(sheet, date)
    times = [c for c in sheet.columns if CLOCK.fullmatch(_example(sheet, c)) and not _counts(c)]
    if moment := moment_of(date):  # "Date sampled" does not go with "Time received"
        alike = [column for column in times if moment_of(column) == moment]
        times = alike or [column for column in times if not moment_of(column)]
    if not times and not DATE.match(example) and date.is_called("date"):  # both as Excel's numbers
        times = [column for column in sheet.columns if column.is_called("time") and not column.unit]
    # Excel pads a date with 00:00, so only a time after midnight shows that it has its own.
    if not times or _time_unit(date) or (":" in example and _any_after_midnight(sheet, date)):
        return Clock(date)
    named = [c for c in times if any(map(c.is_called, roles.ALL_NAMES))]
    nearest = min(named or times, key=lambda c: abs(c.index - date.index - 0.1))
    return Clock(date, None if nearest == date else nearest)


def _any_after_midnight(sheet: Sheet, date: Column) -> bool:
    return any(re.search(r"[1-9]\d?:\d|:\d?[1-9]", str(cell)) for cell in sheet.data[date.index])


def _counts(column: Column) -> bool:
    return column.is_called(roles.ELAPSED) or any(map(column.is_called, roles.DURATION))


def _time_unit(column: Column) -> int | None:
    """In milliseconds, if the header gives one."""
    if not column.unit and "." in column.label[-3:]:  # pandas numbers the repeats of a name
        column = column_from(0, re.sub(r"\.\d+$", "", column.label), column.unit or "")
    named = _NAMED_UNIT.fullmatch(column.name)
    try:
        return units.milliseconds(f"1 {(column.unit or (named[1] if named else '')).lower()}")
    except ValueError:
        return None


def read_times(sheet: Sheet, clock: Clock, zone: tzinfo, needed: Bools, is_log: bool) -> Times:
    """Rows that are not `needed` may hold anything, and their times mean nothing."""
    column, format, zone = clock.column, sheet.format, local_zone(sheet, zone)
    if not needed.any():
        return Times(np.zeros(len(needed), dtype=np.int64), elapsed=True)
    example = sheet.text(column, np.flatnonzero(needed)[:1])[0]
    if DATE.match(example) or not (is_value(example) or _time_unit(column)):
        stamps = _written_stamps(sheet, clock, zone, needed, is_log)
    else:
        numbers, unit = _counted(sheet, column, needed, example)
        if unit is not None:
            sheet.refuse(np.abs(numbers) * unit > 1e6 * units.MS_PER_HOUR, column, "is too large")
            elapsed = np.round(numbers * unit).astype(np.int64)
            return Times(elapsed + format.clock_offset_ms, elapsed=True)
        stamps = _serial_stamps(sheet, clock, numbers, needed)
    instants = to_utc(sheet, clock.columns, stamps, zone, needed, is_log)
    return Times(instants + format.clock_offset_ms, elapsed=False)


def times_in_run(sheet: Sheet, zone: tzinfo, start: int | None) -> tuple[Clock, Ints]:
    """For a table in which every row needs a time."""
    if (clock := find_clock(sheet)) is None:
        raise InputError("has no column of times; call it 'time_h'", sheet.name)
    every = np.ones(len(sheet.lines), dtype=bool)
    return clock, read_times(sheet, clock, zone, every, is_log=False).in_run(start, sheet)


def _written_stamps(
    sheet: Sheet, clock: Clock, zone: tzinfo, needed: Bools, is_log: bool
) -> Stamps:
    cells = sheet.data[clock.column.index]
    if clock.time_of_day:
        cells = _joined(cells, sheet.data[clock.time_of_day.index])
    stamps = parse_stamps(sheet, clock.column, cells, needed, zone)
    undated = stamps.date_only & needed
    if is_log and undated.any() and not stamps.date_only[needed].all():
        # Some loggers write the date alone at midnight; the rows around it bear that out.
        wall = np.pad(stamps.wall[needed], 1, mode="edge")
        undated[needed] &= np.sign(wall[1:-1] - wall[:-2]) * np.sign(wall[2:] - wall[1:-1]) < 0
    sheet.refuse(undated, clock.column, "{} has no time of day")
    return stamps


def _joined(days: Cells, times: Cells) -> Cells:
    codes, distinct = pd.factorize(days, use_na_sentinel=False)
    bare = [re.sub(r"[ T]00?:00(:00)?$", "", str(day).strip()) + " " for day in distinct]
    return np.strings.add(as_ascii(np.array(bare, dtype=object))[codes], as_ascii(times))


def _counted(
    sheet: Sheet, column: Column, needed: Bools, example: str
) -> tuple[Floats, int | None]:
    """A column of numbers, with its unit in milliseconds if they count from the run's start."""
    rows, numbers = np.flatnonzero(needed), np.zeros(len(needed))
    unit = _time_unit(column)
    if unit is None and sheet.format.time_unit:
        unit = units.milliseconds(f"1 {sheet.format.time_unit}")
    if not CLOCK.fullmatch(example):
        numbers[rows] = sheet.numbers(column, rows)
        sheet.refuse(np.isnan(numbers), column, "needs a time")
        return numbers, unit
    for row, cell in zip(rows.tolist(), sheet.text(column, rows), strict=True):
        parts = CLOCK.fullmatch(cell)
        if not parts or parts[4] or not (_counts(column) or unit == units.MS_PER_HOUR):
            raise sheet.error(
                row, column, f"{cell!r} has no date; if it counts hours, set files.time_unit to 'h'"
            )
        numbers[row] = int(parts[1]) * 3600 + int(parts[2]) * 60
        numbers[row] += float((parts[3] or "0").replace(",", "."))
    return numbers, 1000


def _serial_stamps(sheet: Sheet, clock: Clock, numbers: Floats, needed: Bools) -> Stamps:
    """Excel's days since 1900, or Unix seconds or milliseconds."""
    given, never = numbers[needed], np.zeros_like(needed)
    for scale in (1000, 1):
        if ((given * scale > 9e11) & (given * scale < 5e12)).all():
            return Stamps(needed, np.round(numbers * scale).astype(np.int64), needed, never)
    sheet.refuse(
        needed & ((numbers < 32874) | (numbers > 73050)),  # the years 1990 to 2099
        clock.column,
        "{} is not a date, and has no unit; write one in the header, as in 'time [h]', or set "
        "files.time_unit",
    )
    if clock.time_of_day:
        example = sheet.text(clock.time_of_day, np.flatnonzero(needed)[:1])[0]
        if CLOCK.fullmatch(example):
            sheet.refuse(
                needed, clock.column, "{} is a date that lost its format; format it as one"
            )
        numbers = np.floor(numbers) + _counted(sheet, clock.time_of_day, needed, example)[0]
    elif (given % 1 == 0).all():
        sheet.refuse(needed, clock.column, "{} has no time of day, or needs files.time_unit")
    exact = (numbers - _EXCEL_1970) * _DAY_MS
    seconds = np.round(exact, -3)  # a serial's last digits are noise, unless rows are that close
    is_fine = len(np.unique(seconds[needed])) < len(np.unique(exact[needed]))
    return Stamps(needed, np.round(exact if is_fine else seconds).astype(np.int64), never, never)
