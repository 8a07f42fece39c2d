"""Eppendorf DASware: a section for each vessel, with times in UTC and only values that changed."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from brothsense.errors import InputError, unknown
from brothsense.files.instruments.contract import Extract, Head, Instrument, take
from brothsense.files.instruments.sections import Section, has_section, sections
from brothsense.files.tables import headers
from brothsense.files.tables.cells import DATE
from brothsense.files.tables.headers import folded
from brothsense.files.tables.table import Sheet

_NAME = "DASware"
_BLANK_LINES = re.compile(r'^(?:[;,\t" ]*\r?\n)*')
_ZERO = re.compile(r"-?0*[.,]?0*")


def _is_export(head: Head) -> bool:
    return has_section(head, "TrackData") or (
        has_section(head, "Info]") and has_section(head, "TrackInfo", "CoreInfo", "ProjectInfo")
    )


def _is_one_section(head: Head) -> bool:
    row = head.row_with("Timestamp", "Duration")
    return row is not None and any(
        re.match(r"unit\d+\.|inoculationtime", name) for name in head.names[row]
    )


def _extract(sheet: Sheet, text: str) -> Extract:
    tracks = {own.title: own for own in sections(text) if own.title.startswith("TrackData")}
    if not tracks:
        raise InputError("has no section [TrackData1]; export the tracks' data too", sheet.name)
    chosen = _chosen(sheet, tracks)
    if len(tracks) > 1:
        sheet.notes.append(
            f"only the section {chosen.title} of {', '.join(tracks)} was read; files.sheet picks "
            "another"
        )
    blank = _BLANK_LINES.findall(chosen.text[:1000])[0]
    return Extract(chosen.text[len(blank) :], chosen.line + blank.count("\n"))


def _chosen(sheet: Sheet, tracks: dict[str, Section]) -> Section:
    if name := sheet.format.sheet:
        if named := [own for own in tracks.values() if folded(own.title) == folded(name)]:
            return named[0]
        raise InputError("files.sheet: " + unknown("section", name, tracks), sheet.name)
    line = sheet.format.header_line
    if at_line := [own for own in tracks.values() if own.line + 1 == line]:
        return at_line[0]
    fitting = [own for own in tracks.values() if _has_wanted(sheet, own)]
    if len(fitting) == 1 or len(tracks) == 1 or not sheet.wanted:
        return (fitting or list(tracks.values()))[0]
    raise InputError(
        f"has a section for each vessel, and the signals' columns are in {len(fitting)} of them; "
        f"name one of {list(tracks)[:30]} in files.sheet",
        sheet.name,
    )


def _has_wanted(sheet: Sheet, section: Section) -> bool:
    text = section.text[:100_000]
    separator = sheet.format.separator or headers.find_separator(text, ["Timestamp", "Duration"])
    return any(map(Head(headers.head_rows(text, separator, 3)).has, sheet.wanted))


def _interpret(sheet: Sheet) -> None:
    stamp = sheet.require("Timestamp", "files.time_column")
    clocks = [c.label for c in sheet.columns if re.search("duration|inoculation", folded(c.name))]
    take(sheet, *(label for label in clocks if label not in sheet.format.time_column))
    sheet.keep(~sheet.is_missing(stamp))
    signals = [c for c in sheet.columns if c != stamp and c.label and c.label not in clocks]
    first = ["".join(sheet.text(column, slice(1))) for column in signals]
    is_placeholder = all(_ZERO.fullmatch(cell) or DATE.match(cell) for cell in first)
    for column in signals:
        cells = sheet.data[column.index]
        cells[: int(is_placeholder)] = np.nan  # written before anything was measured
        if "offline" not in folded(column.name):  # typed in for one sample
            is_written = ~(pd.isna(cells) | (cells == "" if cells.dtype == object else False))
            sheet.data[column.index] = cells[
                np.maximum.accumulate(np.arange(len(cells)) * is_written)
            ]
    sheet.columns = [replace(c, unit="UTC") if c == stamp else c for c in sheet.columns]


EXPORT = Instrument(_NAME, _is_export, extract=_extract, interpret=_interpret, is_analyser=False)
ONE_SECTION = Instrument(_NAME, _is_one_section, interpret=_interpret, is_analyser=False)
