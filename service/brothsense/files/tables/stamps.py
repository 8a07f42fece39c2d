"""Dates and times of day as they are written, before any time zone is applied.

A column's cells have few shapes, such as `00.00.0000 00:00`. Each shape is matched once, and its
digits are then read for all its rows together, which is many times faster than `strptime`.
"""

import re
import warnings
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from brothsense.arrays import Bools, Ints
from brothsense.files.tables.cells import DATE
from brothsense.files.tables.headers import Column
from brothsense.files.tables.table import Cells, Sheet
from brothsense.files.tables.zone_names import meanings

_WIDEST = 48
_NUMERIC = re.compile(
    rb"(?P<a>0{4}|00?)(?P<mark>[-./]) ?(?P<b>00?)(?P=mark) ?(?P<c>0{4}|00?)\.?"
    rb"(?:[ T,_]+(?P<hour>00?)[:.](?P<minute>00)(?:[:.](?P<second>00)(?:[.,](?P<part>0+))?)?"
    rb" *(?:(?P<half>[AP])\.? ?M\.?)? *(?P<utc>Z|UTC|GMT)?"
    rb"(?:(?P<sign>[-+])(?P<east>00?):?(?P<east_minutes>00)?)?"
    rb"(?: *\(?(?P<name>[A-Z]{3,5})\)?)?)? *"
)
_ZONE_AT_END = re.compile(r"(?<=\d\d|[AP]M) +\(?([A-Z]{3,5})\)?$")
_MILLISECOND = timedelta(milliseconds=1)
_UNKNOWN_ZONE = "{} ends with the name of a zone that is unknown or unclear; set files.timezone"
_NOT_A_TIME = "{} is not a time such as '2026-03-01 14:30' (files.time_column names the column)"


class Stamps(NamedTuple):
    readable: Bools
    wall: Ints  # milliseconds since 1970: in UTC if `zoned`, or else on the writer's clock
    zoned: Bools
    date_only: Bools


class _Fields:
    def __init__(self, count: int) -> None:
        self.date = np.zeros((3, count), dtype=np.int32)  # in the order written
        self.time = np.zeros(count, dtype=np.int64)
        self.readable, self.zoned, self.date_only = np.zeros((3, count), dtype=bool)
        self.marks: set[bytes] = set()  # of the dates that do not begin with a full year


def as_ascii(cells: Cells) -> Cells:
    """Bytes of one width, the least that will do."""
    try:
        texts = cells.astype(f"S{_WIDEST}")
    except UnicodeEncodeError:
        texts = np.array([str(cell).encode("ascii", "replace") for cell in cells], f"S{_WIDEST}")
    return texts.astype(f"S{np.strings.str_len(texts).max(initial=1)}")


def parse_stamps(
    sheet: Sheet, column: Column, cells: Cells, needed: Bools, zone: tzinfo = UTC
) -> Stamps:
    """Only the `needed` rows must be readable, but all help to tell days from months."""
    texts = as_ascii(cells)
    width = texts.itemsize
    letters = texts.view(np.uint8).reshape(-1, width)
    digits = letters - np.uint8(ord("0"))
    shapes = (letters - digits * (digits < 10)).view(f"S{width}").ravel()
    fields, left = _Fields(len(texts)), np.arange(len(texts))
    while len(left):
        shape, same = shapes[0], shapes == shapes[0]
        rows, left, shapes, name = left[same], left[~same], shapes[~same], ""
        if match := _NUMERIC.fullmatch(shape.upper()):
            _read_digits(fields, match, digits, slice(None) if len(rows) == len(texts) else rows)
            name = "" if match["utc"] or match["sign"] else (match["name"] or b"").decode()
        elif DATE.match(first := texts[rows[0]].decode()):
            named = _ZONE_AT_END.search(first)
            for row in rows:
                _read_words(fields, row, texts[row].decode()[: named.start() if named else None])
            name = named[1] if named else ""
        if name and (zones := meanings(name, zone)):
            fields.time[rows] -= (zones[0].utcoffset(None) or timedelta()) // _MILLISECOND
            fields.zoned[rows] = True
        elif name and not sheet.format.timezone:
            sheet.refuse(np.isin(np.arange(len(texts)), rows) & needed, column, _UNKNOWN_ZONE)
        if needed[rows].any() and not fields.readable[rows].any():
            sheet.refuse(np.isin(np.arange(len(texts)), rows) & needed, column, _NOT_A_TIME)
    year, month, day = _year_month_day(sheet, column, fields)
    months = ((year - 1970) * 12 + month - 1).clip(0, 12 * 231 - 1)
    starts = np.arange(12 * 231 + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
    days = starts[months] + day - 1
    exists = (year > 1970) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    readable = fields.readable & exists & (days < starts[months + 1])
    sheet.refuse(needed & ~readable, column, _NOT_A_TIME)
    return Stamps(readable, days * 86_400_000 + fields.time, fields.zoned, fields.date_only)


def _read_digits(
    fields: _Fields, match: re.Match[bytes], digits: NDArray[np.uint8], rows: Ints | slice
) -> None:
    own = digits[rows]

    def number(group: str, most: int = 4) -> NDArray[np.int32]:
        total = np.zeros(len(own), dtype=np.int32)
        for place in range(*match.span(group))[:most]:
            total = total * 10 + own[:, place]
        return total

    hour, minute, second = number("hour"), number("minute"), number("second")
    fields.readable[rows] = (
        ((hour <= 12) if match["half"] else (hour < 24) | (hour + minute + second == 24))
        & (minute < 60)
        & (second < 60)
    )
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == b"P" else 0)
    if match["sign"]:
        east = number("east") * 60 + number("east_minutes")
        minute = minute - east if match["sign"] == b"+" else minute + east
    time = ((hour * 60 + minute) * 60 + second) * 1000
    if match["part"]:
        time += (number("part") * 10 ** max(4 - len(match["part"]), 0) + 5) // 10
    fields.time[rows] = time
    fields.date[:, rows] = number("a"), number("b"), number("c")
    fields.zoned[rows] = bool(match["utc"] or match["sign"])
    fields.date_only[rows] = not match["hour"]
    if len(match["a"]) < 4:
        fields.marks.add(match["mark"])


def _read_words(fields: _Fields, row: int, text: str) -> None:
    """With the month's name, or in the compact form of ISO 8601."""
    if re.match(r"\d+[-./] ?\d", text):
        return  # dateutil would guess the order of day and month
    try:
        with warnings.catch_warnings(action="error"):  # about a zone's name it does not know
            moment, again = (
                parser.parse(text, default=datetime.fromisoformat(default))
                for default in ("2000-01-01T00", "2004-03-03T01")
            )
    except (ValueError, OverflowError, Warning):
        return
    offset = moment.utcoffset()
    since_midnight = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
    fields.date[:, row] = moment.year, moment.month, moment.day
    fields.time[row] = round(
        (since_midnight - offset if offset else since_midnight).total_seconds() * 1000
    )
    fields.readable[row] = moment.date() == again.date()  # so no part came from the defaults
    fields.zoned[row], fields.date_only[row] = offset is not None, moment.hour != again.hour


def _year_month_day(sheet: Sheet, column: Column, fields: _Fields) -> tuple[Cells, Cells, Cells]:
    a, b, c = fields.date
    open_rows = fields.readable & (a < 100)
    if not open_rows.any():
        return a, b, c
    order = sheet.format.date_order or _date_order(sheet, column, fields, open_rows)
    if sheet.format.date_order:
        wrong = {"day-first": b > 12, "month-first": a > 12, "year-first": c > 31}[order]
        sheet.refuse(open_rows & wrong, column, f"{{}} is not {order}, as files.date_order says")
    parts = {"day-first": (c, b, a), "month-first": (c, a, b), "year-first": (a, b, c)}[order]
    year, month, day = (np.where(open_rows, *pair) for pair in zip(parts, (a, b, c), strict=True))
    return np.where(year < 100, year + 2000, year), month, day


def _date_order(sheet: Sheet, column: Column, fields: _Fields, rows: Bools) -> str:
    a, b, c = fields.date
    advice = "set files.date_order to 'day-first' or 'month-first'"
    if b"-" in fields.marks:
        sheet.refuse(
            rows & (c < 100), column, f"{{}} may begin with its year; {advice} or 'year-first'"
        )
    day_first, month_first = rows & (a > 12), rows & (b > 12)
    if day_first.any():
        line = sheet.lines[day_first.argmax()]
        sheet.refuse(
            month_first & ~day_first, column, f"{{}} has the month first, but line {line} the day"
        )
        return "day-first"
    if month_first.any():
        return "month-first"
    if fields.marks != {b"."}:
        sheet.refuse(
            rows & (a != b), column, f"day and month cannot be told apart in {{}}; {advice}"
        )
    elif (rows & (a != b)).any():
        sheet.notes.append("dates with dots were read as day.month.year (files.date_order)")
    return "day-first"
