"""What the lines above a header, and remarks among the rows, say about the whole table."""

import re
from dataclasses import replace

import numpy as np

from brothsense import units
from brothsense.files.tables import roles
from brothsense.files.tables.headers import column_from, folded
from brothsense.files.tables.table import Sheet
from brothsense.files.tables.zone_names import ZONE

_A_UNIT = r"((?:x?10\S{1,3} ?)?[^\s\d/()\[\]]+ ?/ ?\w+|[mµμ]M|pp[mb]\b|% ?\(?w/v\)?)"
_SAID_UNIT = re.compile(rf"\b(?i:in|units?|einheit)\b[\s:=]*{_A_UNIT}")
# After a number, as in "Feed 500 g/L", a unit is that number's.
_UNIT = re.compile(rf"(?:[(\[]|^|(?<=[^\W\d]):? ){_A_UNIT}")
_ZONE = re.compile(r"(?:time ?zone|zeitzone)[\s:=]*(\S.*)", re.IGNORECASE)
_TIMES = re.compile(r"\b(?:times|time ?stamps)\b", re.IGNORECASE)
_VESSEL = re.compile(
    r"(?:vessel|(?:bio)?rea[ck]tor|ferment[eo]r)(?: id| name| no\.?)?[\s:#=]+([^\s,;:]+)"
    r"|([A-Z]{1,3}[-_]?\d{1,3})$",
    re.IGNORECASE,
)


def _text(row: list[str]) -> str:
    return " ".join(filter(None, row))[:200]


def vessel_in(rows: list[list[str]]) -> str | None:
    """From a title such as `Reactor R1`, `Vessel:,2` or `R1`."""
    found = (_VESSEL.match(_text(row).lstrip("# ")) for row in rows)
    return next((match[1] or match[2] for match in found if match), None)


def heed_titles(sheet: Sheet, titles: list[list[str]]) -> None:
    for row in titles:
        text = _text(row)
        sheet.titles.append(text)
        stated = [*_SAID_UNIT.findall(text), *_UNIT.findall(text)]
        if unit := next((own for own in stated if "%" in own or units.is_known(own)), None):
            _set_nearby_unit(sheet, unit)
        if zone := _zone_in(text):
            sheet.columns = [replace(c, zone=c.zone or zone) for c in sheet.columns]
        key, value, *_ = [
            *filter(None, re.split(r"\s*[:=]\s*|\t", "\t".join(row), maxsplit=1)),
            "",
            "",
        ]
        is_type = folded(key) in map(folded, roles.SAMPLE_TYPE)
        if value.strip() and (is_type or roles.DILUTION.fullmatch(key)):
            sheet.columns.append(column_from(len(sheet.data), key))
            cell = value.strip().partition("\t")[0]
            sheet.data.append(np.full(len(sheet.lines), cell, dtype=object))


def heed_remarks(sheet: Sheet) -> None:
    """A comment such as `glucose in mg/L` may be meant for any column that has no unit."""
    for column in [] if sheet.instrument else sheet.columns:
        remarks = (text for text in set(sheet.text(column)) if " " in text and len(text) < 200)
        for unit in sorted(unit for text in remarks for unit in _SAID_UNIT.findall(text)):
            if "%" in unit or units.is_known(unit):
                _set_nearby_unit(sheet, unit)


def _set_nearby_unit(sheet: Sheet, unit: str) -> None:
    sheet.columns = [replace(c, nearby_unit=c.nearby_unit or unit) for c in sheet.columns]


def _zone_in(text: str) -> str | None:
    if stated := _ZONE.search(text):
        return named[0] if (named := ZONE.search(stated[1])) else stated[1]
    named = ZONE.search(text) if _TIMES.search(text) else None
    return named[0] if named else None
