"""From a local clock's readings to UTC, across daylight-saving changes."""

import re
from datetime import datetime, timedelta, tzinfo

import numpy as np
import pandas as pd

from brothsense.arrays import Bools, Ints
from brothsense.errors import InputError
from brothsense.files.settings import zone_named
from brothsense.files.tables import roles
from brothsense.files.tables.headers import Column
from brothsense.files.tables.stamps import Stamps
from brothsense.files.tables.table import Sheet
from brothsense.files.tables.zone_names import ZONE, meanings, zone_of_city

_QUARTER_HOUR_MS = 900_000  # clocks change only on these
_ZONE_AS_UNIT = re.compile(r"Z|UTC|[A-Z]{1,4}T|(?:US )?(?:Pacific|Mountain|Central|Eastern).*")
_EPOCH = datetime.fromisoformat("1970-01-01")


def local_zone(sheet: Sheet, service: tzinfo) -> tzinfo:
    return zone_named(sheet.format.timezone) if sheet.format.timezone else service


def zone_column(sheet: Sheet) -> Column | None:
    if loose := sheet.find(["zone", "offset"]):
        texts = sheet.distinct(loose)
        loose = loose if texts and all(map(ZONE.fullmatch, texts)) else None
    found = sheet.find(roles.ZONE) or loose
    return None if found and any(map(found.is_called, sheet.wanted)) else found


def to_utc(
    sheet: Sheet, columns: list[Column], stamps: Stamps, zone: tzinfo, needed: Bools, is_log: bool
) -> Ints:
    """By the zone in each row, or else in the header of the time's `columns`, or else by `zone`."""
    column, stated = columns[0], next(filter(None, map(_stated_zone, columns)), "")
    own = zone_column(sheet)
    if own is None or any(re.search("utc|gmt|local", c.label, re.IGNORECASE) for c in columns):
        return _in_named_zone(sheet, column, stamps, stated, zone, needed, is_log)
    codes, names = pd.factorize(sheet.data[own.index], use_na_sentinel=False)
    instants = stamps.wall.copy()
    for code in np.unique(codes[needed]):
        name, rows = "" if pd.isna(names[code]) else str(names[code]).strip(), codes == code
        part = stamps._replace(readable=stamps.readable & rows)
        found = _in_named_zone(sheet, column, part, name or stated, zone, needed & rows, is_log)
        instants[rows] = found[rows]
    return instants


def _stated_zone(column: Column) -> str | None:
    """A time stamp has no unit, so letters such as `SGT` in its place are a zone."""
    if re.search(r"local|lokal", column.label, re.IGNORECASE) and column.zone in ("UTC", "GMT"):
        return None  # a title's, which cannot mean this column
    unit = column.unit or ""
    return unit if _ZONE_AS_UNIT.fullmatch(unit) or zone_of_city(unit) else column.zone


def _in_named_zone(
    sheet: Sheet,
    column: Column,
    stamps: Stamps,
    name: str,
    zone: tzinfo,
    needed: Bools,
    is_log: bool,
) -> Ints:
    zones = meanings(name, zone) if name else [zone]
    if len(zones) != 1 and (sheet.format.timezone or stamps.zoned[needed].all()):
        zones = [zone]
    if not zones:
        raise InputError(
            f"column {column.label!r}: the zone {name[:60]!r} is unknown or unclear; set "
            "files.timezone",
            sheet.name,
        )
    instants = _in_zone(sheet, column, stamps, zones[0], needed, is_log)
    for region in zones[1:]:
        rows = needed & ~stamps.zoned
        rows[rows] = _offsets(stamps.wall[rows], region)[0] != (stamps.wall - instants)[rows]
        sheet.refuse(
            rows,
            column,
            f"{{}} is said to be in {name}, which is not in force on that day; set files.timezone "
            f"to '{region}' if the clock follows summer time, or else to its offset",
        )
    return instants


def _in_zone(
    sheet: Sheet, column: Column, stamps: Stamps, zone: tzinfo, needed: Bools, is_log: bool
) -> Ints:
    """In a log, a time that comes twice has been passed twice; elsewhere it may be a replicate."""
    local = np.flatnonzero(stamps.readable & ~stamps.zoned)
    before, after = np.zeros((2, len(stamps.wall)), dtype=np.int64)
    before[local], after[local] = _offsets(stamps.wall[local], zone)
    sheet.refuse(
        needed & (before < after),
        column,
        f"{{}} is skipped when the clocks go forward in {zone}. If the instrument's do not, set "
        "files.timezone to its offset, such as '+01:00'",
    )
    repeated = before > after
    if not repeated.any():
        return stamps.wall - before
    second, undecided = _second_passes(stamps.wall, local, repeated, is_log)
    if sheet.format.repeated_hour is None:
        sheet.refuse(
            needed & undecided,
            column,
            f"{{}} comes twice when the clocks go back in {zone}; set files.repeated_hour to "
            "'first' or 'second'",
        )
    second |= undecided & (sheet.format.repeated_hour == "second")
    return stamps.wall - np.where(second, after, before)


def _offsets(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """By the rule before a change of the clocks, and by the rule after it."""
    codes, quarters = pd.factorize(wall // _QUARTER_HOUR_MS)
    moments = [_EPOCH + timedelta(minutes=15 * quarter) for quarter in quarters.tolist()]

    def offsets(fold: int) -> Ints:
        found = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments)
        return np.array([offset.total_seconds() * 1000 for offset in found], dtype=np.int64)[codes]

    return offsets(0), offsets(1)


def _second_passes(wall: Ints, rows: Ints, repeated: Bools, is_log: bool) -> tuple[Bools, Bools]:
    """Where rows are in order, the clock's one step back shows which came after the change."""
    second, undecided = np.zeros_like(repeated), repeated.copy()
    outside = np.diff(wall[rows][~repeated[rows]])
    if (outside < 0).any():
        if (outside > 0).any():
            return second, undecided
        rows = rows[::-1]  # the newest first
    places = np.flatnonzero(repeated[rows])
    for stretch in np.split(rows[places], np.flatnonzero(np.diff(places) > 1) + 1):
        steps = np.diff(wall[stretch])
        back = np.flatnonzero(steps <= 0 if is_log and len(steps) == 1 else steps < 0)
        if len(back) == 1:
            second[stretch[back[0] + 1 :]], undecided[stretch] = True, False
    return second, undecided
