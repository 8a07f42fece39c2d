"""Several tables under each other in one sheet, as one table whose rows know their titles."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from brothsense.errors import InputError
from brothsense.files.tables import cells, roles
from brothsense.files.tables.exports import as_typed
from brothsense.files.tables.headers import HEAD_ROWS, Column, folded
from brothsense.files.tables.layout.header_rows import describe_columns
from brothsense.files.tables.layout.titles import vessel_in
from brothsense.files.tables.sources import Limits
from brothsense.files.tables.table import Sheet, line_list

# Titles that differ only so are those of one table, continued.
_CONTINUED = re.compile(
    r"\b(?:page|seite|day|tag|week)\W*\d+(?: ?(?:of|von|/) ?\d+)?|\W*\bcont(?:inued|'d|\.)\W*"
    r"|\d+[-./:]\d+(?:[-./:T]\d+)*",
    re.IGNORECASE,
)


@dataclass
class _Block:
    titles: list[list[str]]
    columns: list[Column]
    rows: dict[int, list[str]] = field(default_factory=dict)  # by line


@dataclass(frozen=True)
class Top:
    """Where the first table's header stands among the rows."""

    first_data_row: int
    header: int | None = None  # None if an instrument's module has described it
    titles: int = 0  # the number of rows above it


def fill(
    sheet: Sheet,
    rows: list[list[str]],
    lines: list[int],
    top: Top,
    known: Collection[str],
    limits: Limits,
) -> list[list[str]]:
    """Sets the sheet's data, without empty rows, comments, summaries and repeats of the header.

    Returns the remarks among and under the rows, which may say what a title does.
    """
    blocks = list(_blocks(sheet, rows, lines, top, known))
    for block in blocks:
        while block.rows and _is_summary(block.rows[line := next(reversed(block.rows))]):
            sheet.notes.append(f"skipped line {line}, which sums up the others")
            del block.rows[line]
    blocks = [block for block in blocks if block.rows]
    _note_short_rows(sheet, blocks)
    count = sum(len(block.rows) for block in blocks)
    width = max([len(sheet.columns), *(len(row) for b in blocks for row in b.rows.values())])
    for block in blocks:
        if block.columns is not sheet.columns:
            block.rows = _realigned(sheet, block, limits, count)
    width = max(width, len(sheet.columns))
    limits.check_shape(count, count * width, sheet.name)
    grid = np.full((count, width), "", dtype=object)
    for index, row in enumerate(row for block in blocks for row in block.rows.values()):
        grid[index, : len(row)] = [as_typed(cell) if cell[:1] == "'" else cell for cell in row]
    sheet.data = list(grid.T)
    sheet.lines = np.array([line for block in blocks for line in block.rows], dtype=np.int64)
    sheet.tables = _titled(blocks)
    remarks = (row for block in blocks for row in block.rows.values() if _is_remark(row))
    return list(islice(remarks, HEAD_ROWS))


def _blocks(
    sheet: Sheet, rows: list[list[str]], lines: list[int], top: Top, known: Collection[str]
) -> Iterator[_Block]:
    first = top.first_data_row
    above, titles = {tuple(row) for row in rows[:first]}, list(filter(any, rows[: top.titles]))
    header = [] if top.header is None else rows[top.header]
    labels = {cell for cell in header if cell and not cells.is_value(cell)}
    block, index, has_gap = _Block(titles, sheet.columns), first, False
    while index < len(rows):
        row, after = rows[index], index + 1
        if top.header is not None and any(row) and (row == header or _is_header(row, labels)):
            titles, columns, after = _head_at(sheet, rows, index, top, known, block, lines)
            yield block
            block = _Block(titles or (block.titles if vessel_in(block.titles) else []), columns)
        elif top.header is not None and _is_vessel_title(rows, index):
            yield block
            block = _Block([row], block.columns)
        elif not any(row):
            has_gap = len(block.rows) > 1
        elif tuple(row) not in above and not row[0].startswith("# "):
            if top.header is not None and _is_remark(row):
                has_gap = True
            elif has_gap and any(map(cells.is_value, row)) and not _is_summary(row):
                if any(not _is_remark(own) for own in block.rows.values()):
                    yield block
                    block = _Block(block.titles, block.columns)
                has_gap = False
            block.rows[lines[index]] = row
        index = after
    yield block


def _is_remark(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) == 1 and not cells.is_value(filled[0])


def _is_header(row: list[str], labels: set[str]) -> bool:
    """One that shares a name with the first, but has other units or another order."""
    if labels.isdisjoint(row) or any(map(cells.is_value, row)):
        return False
    words = [cell for cell in row if not cells.is_missing(cell)]
    return len(words) > 1 and (words[0] in labels or len(labels.intersection(words)) > 1)


def _is_vessel_title(rows: list[list[str]], index: int) -> bool:
    """A bare `R2` is a title above times, but among sample ids it is a sample without results."""
    row = rows[index]
    filled = [cell for cell in row if cell]
    if not 0 < len(filled) <= 2 or cells.is_value(filled[0]) or not (name := vessel_in([row])):
        return False
    if filled[0] != name:
        return len(filled) == 1 or name == filled[1]
    place, below = row.index(name), next(filter(any, rows[index + 1 : index + 4]), [])
    return cells.is_value("".join(below[place : place + 1]))


def _head_at(
    sheet: Sheet,
    rows: list[list[str]],
    header: int,
    top: Top,
    known: Collection[str],
    before: _Block,
    lines: list[int],
) -> tuple[list[list[str]], list[Column], int]:
    """A later table's titles and columns, and its first row of data. What belongs to it is taken
    off the table `before` it."""
    assert top.header is not None
    start, most = header, sum(map(any, rows[: top.header]))
    keys = {row[0] for row in rows[: top.header] if row and row[0]}
    while start > max(header - HEAD_ROWS, top.first_data_row):
        row = rows[start - 1]
        is_title = most > 0 and ((row[:1] and row[0] in keys) or not any(map(cells.is_value, row)))
        if any(row) and not is_title and not _is_vessel_title(rows, start - 1):
            break
        start, most = start - 1, most - any(row)
    for line in lines[start:header]:
        before.rows.pop(line, None)
    own = rows[start : header + HEAD_ROWS]
    rest, size = top.first_data_row - top.header, top.header - top.titles
    if rows[header - size : header + rest] == rows[top.titles : top.first_data_row]:
        return list(filter(any, rows[start : header - size])), sheet.columns, header + rest
    columns, first, titles = describe_columns(own, header - start, known)
    if (
        first == header - start + 1
        and titles == header - start
        and rows[header] == rows[top.header]
    ):
        columns = sheet.columns  # only the names are repeated
    return list(filter(any, own[:titles])), columns, start + first


def _realigned(sheet: Sheet, block: _Block, limits: Limits, count: int) -> dict[int, list[str]]:
    """The rows of a table with another header, each cell under the column of its name and unit."""

    def keyed(
        columns: list[Column],
    ) -> Iterator[tuple[tuple[str, str | None, str | None, int], Column]]:
        seen: Counter[tuple[str, str | None, str | None]] = Counter()
        for column in columns:
            seen[key := (folded(column.name), column.unit, column.zone)] += 1
            yield (*key, seen[key]), column

    known, places = dict(keyed(sheet.columns)), []
    for key, column in keyed(block.columns):
        if key not in known:
            known[key] = replace(column, index=len(sheet.columns))
            sheet.columns.append(known[key])
        places.append(known[key].index)
    limits.check_shape(count, count * len(sheet.columns), sheet.name)
    moved = {line: [""] * len(sheet.columns) for line in block.rows}
    for line, row in block.rows.items():
        if any(row[len(places) :]):
            raise InputError(f"line {line} has more cells than the header above it", sheet.name)
        for place, cell in zip(places, row, strict=False):
            moved[line][place] = cell
    return moved


def _titled(blocks: list[_Block]) -> dict[int, str]:
    """By its first line, each table's vessel or title, or "" where they are one table's."""
    names = [vessel_in(block.titles) or "" for block in blocks]
    if not any(names):
        names = ["; ".join(filter(None, map(_title, b.titles)))[:200] for b in blocks]
        if len(set(names) - {""}) < 2:
            names = [""] * len(blocks)
    return {next(iter(block.rows)): name for block, name in zip(blocks, names, strict=True)}


def _title(row: list[str]) -> str:
    return " ".join(_CONTINUED.sub("", " ".join(row)).split())


def _note_short_rows(sheet: Sheet, blocks: list[_Block]) -> None:
    short = [
        line
        for block in blocks
        for needed in [max((c.index + 1 for c in block.columns if c.label), default=0)]
        for line, row in block.rows.items()
        if len(row) < needed and any(map(cells.is_value, row))
    ]
    if short:
        sheet.notes.append(
            f"{line_list(short)}: fewer cells than the header; the last count as empty"
        )


def _is_summary(row: list[str]) -> bool:
    title = next(cell for cell in row if cell).rstrip(":").casefold()
    return title in roles.SUMMARY and not any(map(cells.DATE.match, row))
