"""What the lines above a header say about the whole table."""

import re
from dataclasses import replace

import numpy as np

from brothsense.files.tables import roles
from brothsense.files.tables.headers import column_from, folded
from brothsense.files.tables.table import Sheet
from brothsense.files.tables.zone_names import ZONE

_UNIT = re.compile(
    r"(?:\b(?i:in|units?|einheit)\b[\s:=]*|[(\[])((?:x?10\S{1,3} ?)?[^\s\d/()\[\]]+ ?/ ?\w+|[mµμ]M)"
)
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
        if unit := _UNIT.search(text):
            sheet.columns = [
                replace(c, nearby_unit=c.nearby_unit or unit[1]) for c in sheet.columns
            ]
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


def _zone_in(text: str) -> str | None:
    if stated := _ZONE.search(text):
        return named[0] if (named := ZONE.search(stated[1])) else stated[1]
    named = ZONE.search(text) if _TIMES.search(text) else None
    return named[0] if named else None
