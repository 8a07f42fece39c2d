"""From a file's bytes to its table: the one way in for CSV, TSV and xlsx."""

import csv
import io
import re
from collections.abc import Collection
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from brothsense.errors import InputError
from brothsense.files.instruments.contract import Head, Instrument
from brothsense.files.instruments.registry import recognise
from brothsense.files.settings import FileFormat, FileSettings, matches
from brothsense.files.tables import cells, headers, roles
from brothsense.files.tables.headers import HEAD_ROWS, Column
from brothsense.files.tables.layout import stacks
from brothsense.files.tables.layout.header_rows import describe_columns
from brothsense.files.tables.layout.stacks import Top
from brothsense.files.tables.layout.titles import heed_titles
from brothsense.files.tables.sources import (
    LAB_LIMITS,
    ONLINE_LIMITS,
    Limits,
    MemoryFile,
    TableFile,
    decode,
    read_bytes,
)
from brothsense.files.tables.table import Cells, Sheet, line_list
from brothsense.files.tables.workbooks import is_workbook, read_sheets

_LARGE_TEXT = 2_000_000  # from here on, online data go through pandas' faster parser
_CHUNK_CELLS = 250_000
_HEAD_LETTERS = 100_000


def read_table(
    path: TableFile,
    settings: FileSettings,
    wanted: Collection[str] = (),
    limits: Limits = ONLINE_LIMITS,
    *,
    has_axis: bool = False,
) -> Sheet:
    content, format = read_bytes(path, limits), format_of(path, settings)
    return parse_table(content, str(path), format, wanted, limits, has_axis=has_axis)


def format_of(path: TableFile, settings: FileSettings) -> FileFormat:
    """How files are spelt has no bearing on a table that was never one."""
    format = settings.for_file(path.name)
    if isinstance(path, MemoryFile):
        return format.replace(separator=",", decimal="point", header_line=1)
    return format


def parse_table(
    content: bytes,
    name: str,
    format: FileFormat,
    wanted: Collection[str],
    limits: Limits,
    *,
    has_axis: bool = False,
) -> Sheet:
    """The `wanted` names help to tell the header from title lines."""
    limits.check_size(len(content), name)
    sheet = Sheet(name, format, wanted=wanted, has_axis=has_axis)
    known = [*wanted, *roles.ALL_NAMES, *format.named_columns]
    try:
        if is_workbook(content):
            instrument = _read_workbook(sheet, content, known, limits)
        else:
            text = decode(content, name, format.encoding, sheet.notes)
            instrument = _read_text(sheet, text, known, limits)
    except (csv.Error, pd.errors.ParserError) as error:
        cause = str(error).rpartition("C error: ")[2].strip()
        raise InputError(f"is not a table: {cause}", name) from None
    if instrument and instrument.interpret:
        instrument.interpret(sheet)
    sheet.columns = [column for column in sheet.columns if not _is_ignored(column, format)]
    return sheet


def _is_ignored(column: Column, format: FileFormat) -> bool:
    return any(column.is_called(own) or matches(column.label, own) for own in format.ignore_columns)


def _recognised(sheet: Sheet, rows: list[list[str]]) -> Instrument | None:
    if sheet.has_axis or not (instrument := recognise(Head(rows))):
        return None
    sheet.instrument = instrument.name
    sheet.analyser = instrument.name if instrument.is_analyser else None
    return instrument


def _head_size(sheet: Sheet) -> int:
    return HEAD_ROWS + (sheet.format.header_line or 0)


def _read_workbook(
    sheet: Sheet, content: bytes, known: Collection[str], limits: Limits
) -> Instrument | None:
    sheets = read_sheets(content, sheet.name, sheet.format.sheet, limits, sheet.notes)
    rows = _only_table(sheet, sheets, known)
    instrument = _recognised(sheet, rows[:HEAD_ROWS])
    if instrument and instrument.extract:
        raise InputError(
            f"is a {instrument.name} report in a workbook; use the text file that was exported",
            sheet.name,
        )
    top = _read_head(sheet, rows[: _head_size(sheet)], known, instrument)
    remarks = stacks.fill(sheet, rows, list(range(1, len(rows) + 1)), top, known, limits)
    _check_surplus(sheet)
    heed_titles(sheet, rows[: top.titles] + remarks)
    return instrument


def _only_table(
    sheet: Sheet, sheets: dict[str, list[list[str]]], known: Collection[str]
) -> list[list[str]]:
    if len(sheets) > 1:
        tables = [t for t, r in sheets.items() if headers.find_header(r[:HEAD_ROWS], known)[1] > 1]
        if len(tables) != 1:
            raise InputError(f"has the sheets {list(sheets)}; name one in files.sheet", sheet.name)
        sheet.notes.append(f"only the sheet {tables[0]!r} was read; files.sheet picks another")
        return sheets[tables[0]]
    return next(iter(sheets.values()), [])


def _read_text(
    sheet: Sheet, text: str, known: Collection[str], limits: Limits
) -> Instrument | None:
    if declared := re.match(r'"?sep=([^\r\n"]).*', text, re.IGNORECASE):  # for Excel
        text = text[declared.end() :]
    given = declared[1] if declared else sheet.format.separator
    sheet.separator = given or headers.find_separator(text, known)
    head = headers.head_rows(text, sheet.separator, _head_size(sheet))
    instrument = _recognised(sheet, head)
    if instrument and instrument.extract:
        limits.check_shape(text.count("\n"), 0, sheet.name)
        text, sheet.lines_above = instrument.extract(sheet, text)
        sheet.format = sheet.format.replace(header_line=1)
        sheet.separator = given or headers.find_separator(text, known)
        head = headers.head_rows(text, sheet.separator)
    top = _read_head(sheet, head, known, instrument)
    first = top.first_data_row
    width, height = max([len(sheet.columns), *map(len, head[first:])]), text.count("\n")
    limits.check_shape(height, height * width, sheet.name)
    if len(text) > _LARGE_TEXT and limits != LAB_LIMITS:
        _fill_large(sheet, text, sheet.separator, first, width)
        remarks = []
    else:
        remarks = stacks.fill(sheet, *_rows(sheet, text, sheet.separator), top, known, limits)
    _check_surplus(sheet)
    heed_titles(sheet, head[: top.titles] + remarks)
    return instrument


def _rows(sheet: Sheet, text: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """With the line on which each begins."""
    rows, lines = [], [sheet.lines_above + 1]
    reader = headers.split_rows(io.StringIO(text, newline=None), separator)
    for row in reader:
        if any(cell.count("\n") and _swallows_rows(cell, separator, len(row)) for cell in row):
            raise csv.Error(f"a quotation mark on line {lines[-1]} is not closed")
        rows.append([cell.strip() for cell in row])
        lines.append(sheet.lines_above + reader.line_num + 1)
    return rows, lines


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    later = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(len(row) >= max(width, 2) and any(map(cells.is_value, row)) for row in later)


def _read_head(
    sheet: Sheet, rows: list[list[str]], known: Collection[str], instrument: Instrument | None
) -> Top:
    """Sets the columns."""
    if not any(map(any, rows)):
        raise InputError("is empty", sheet.name)
    usual = {"," if sheet.separator == ";" else "."}
    if instrument and instrument.header:
        sheet.columns, first = instrument.header(Head(rows))
        sheet.decimal_marks = cells.marks_in(chain(*rows[first:])) or usual
        return Top(first)
    header = _axis_row(sheet, rows) if sheet.has_axis else _header_row(sheet, rows, known)
    look_above = not sheet.has_axis and not sheet.format.header_line
    sheet.columns, first, top = describe_columns(rows, header, known, look_above)
    sheet.decimal_marks = cells.marks_in(chain(*rows[first:])) or usual
    if titles := [i + 1 for i, row in enumerate(rows[:top]) if any(map(cells.is_value, row))]:
        sheet.notes.append(f"skipped {line_list(titles)}, above the header (files.header_line)")
    return Top(first, header, top)


def _header_row(sheet: Sheet, rows: list[list[str]], known: Collection[str]) -> int:
    line = sheet.format.header_line
    header = line - 1 if line else headers.find_header(rows, known)[0]
    if header >= len(rows) or all(cells.is_value(cell) for cell in rows[header] if cell):
        raise InputError("has no header that names its columns (files.header_line)", sheet.name)
    return header


def _axis_row(sheet: Sheet, rows: list[list[str]]) -> int:
    skipped = min(sheet.format.header_line or 1, len(rows)) - 1
    if (found := headers.find_axis(rows[skipped:])) is None:
        raise InputError(
            "has no header of wavelengths or wavenumbers in rising or falling order; it needs a "
            "column for each of those, and a row for each spectrum (files.header_line)",
            sheet.name,
        )
    return skipped + found


def _check_surplus(sheet: Sheet) -> None:
    """Cells beyond the header mean a shifted row, unless a logger pads each with an empty one."""
    named = sheet.columns
    surplus = [Column(index, "", "") for index in range(len(named), len(sheet.data))]
    sheet.columns = [*named, *surplus]
    if filled := [column for column in surplus if not sheet.is_empty(column)]:
        padding = [column for column in named if column.label and sheet.is_empty(column)]
        if len(filled) > len(padding) or sheet.separator == ",":
            row = next(row for row, cell in enumerate(sheet.text(filled[-1])) if cell)
            raise InputError(
                f"line {sheet.lines[row]} has {filled[-1].index + 1} cells, but the header has "
                f"{len(named)}",
                sheet.name,
            )


def _fill_large(sheet: Sheet, text: str, separator: str, first: int, width: int) -> None:
    """Stretches of nothing but numbers with the file's decimal mark come as floats, the rest as
    text, which is then read as in a small file."""
    marks = {cells.MARKS[sheet.format.decimal]} if sheet.format.decimal else sheet.decimal_marks
    decimal = min(marks) if len(marks) == 1 and marks != {separator} else None
    for line in text[:_HEAD_LETTERS].split("\n")[:first]:
        if separator in line:  # a logger repeats its header when it restarts
            text = text.replace(f"\n{line}\n", "\n\n")
    spellings = {spell(cell) for cell in cells.MISSING for spell in (str, str.upper, str.title)}
    chunks = pd.read_csv(
        io.BytesIO(text.encode()),
        sep=separator,
        names=range(width),
        skiprows=first,
        dtype=None if decimal else object,
        decimal=decimal or ".",
        na_values=[*spellings, "NaN"],
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
        chunksize=max(_CHUNK_CELLS // width, 100),
    )
    with chunks:
        parts = [[_cells(column) for _, column in chunk.items()] for chunk in chunks]
    sheet.data = [np.concatenate(column) for column in zip(*parts, strict=True)]
    sheet.lines = np.arange(len(sheet.data[0])) + sheet.lines_above + first + 1


def _cells(column: "pd.Series[Any]") -> Cells:
    if column.dtype.kind in "fiu":
        return np.asarray(column, dtype=float)
    return np.asarray(column.astype(str) if column.dtype.kind == "b" else column, dtype=object)
