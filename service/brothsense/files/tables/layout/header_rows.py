"""A header of several rows, with names, units and words such as `Setpoint`."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from brothsense import units
from brothsense.files.tables import roles
from brothsense.files.tables.cells import CLOCK, DATE, is_missing, is_value, split_result
from brothsense.files.tables.headers import Column, column_from, folded
from brothsense.files.tables.zone_names import ZONE

_MOST_ROWS = 4  # on either side of the row that was found
_SAMPLE_ROWS = 30
_FACTOR = re.compile(r"10?[eE][-+]?\d+|1(?:[,' ]?000)+|10[3-9]")
_VALUE_WORDS = set(map(folded, roles.VALUE_WORDS))
_FIELD_WORDS = _VALUE_WORDS | set(map(folded, roles.NOT_THE_VALUE))
_UNIT_WORDS = set(map(folded, roles.UNIT))


class Described(NamedTuple):
    columns: list[Column]
    first_data_row: int
    top: int  # the header's first row


def describe_columns(
    rows: list[list[str]], header: int, known: Collection[str] = (), look_above: bool = True
) -> Described:
    """The columns of the header that the row `header` is part of."""
    names = set(map(folded, known))
    width = max(map(len, rows[max(header - _MOST_ROWS, 0) : header + _MOST_ROWS + 1]))
    named = len(rows[header])
    rows = [row + [""] * (width - len(row)) for row in rows[: header + _SAMPLE_ROWS]]
    rows[header][0] = rows[header][0].lstrip("# ")
    first = _first_data_row(rows, header, names)
    numeric = _numeric(rows[first:])
    top = _top_row(rows, header, first, names) if look_above else header
    stack = [rows[i] if i == header else _words(rows[i]) for i in range(top, first)]
    split = [
        (row, [""] * width) if i == header else _names_and_units(row, numeric, names)
        for i, row in enumerate(stack, top)
    ]
    name_rows = [own for own, _ in split if any(own) and not _only_says_value(own, rows[header])]
    merged = _spread(name_rows)
    columns, nearby = [], None
    for index in range(max([named, *(i + 1 for row in stack for i, c in enumerate(row) if c)])):
        written = [own[index] for _, own in split if own[index]]
        column = _column(index, [row[index] for row in name_rows], merged[index], written)
        # A unit above the names may stand in a cell that is merged over several of them.
        nearby = next((own[index] for _, own in split[: header - top] if own[index]), nearby)
        columns.append(replace(column, nearby_unit=column.nearby_unit or nearby))
    return Described(columns, first, top)


def _is_data(cell: str) -> bool:
    return is_value(cell) or _is_amount(cell)


def _is_amount(cell: str) -> bool:
    """Such as "2.5 h", which is data. "1e6 cells/mL" and "1/h" are units."""
    try:
        _, number, unit = split_result(cell)
    except ValueError:
        return False
    is_unit = unit[:1].isalpha() or unit == "%"
    return is_unit and not _FACTOR.fullmatch(number) and units.is_known(unit)


def _numeric(rows: list[list[str]]) -> set[int]:
    """The columns that hold numbers or times, or say that no peak was found."""
    cells = ((index, cell) for row in rows for index, cell in enumerate(row))
    return {index for index, cell in cells if _is_data(cell) or cell.lower() in ("n.a.", "n.d.")}


def _words(row: list[str]) -> list[str]:
    return ["" if _is_data(cell) or is_missing(cell) else cell for cell in row]


def _is_surely_unit(cell: str) -> bool:
    if cell[0] + cell[-1] in ("[]", "()") or ZONE.fullmatch(cell):
        return True
    return bool(re.search(r"[/%]|^[mµμu]M$", cell)) and " " not in re.sub(r" ?/ ?", "", cell)


def _is_unit(cell: str, names: set[str]) -> bool:
    """`S` and `P` are units too, unless they are names that are looked for."""
    if folded(cell) in names or folded(cell) in _FIELD_WORDS:
        return False
    return _is_surely_unit(cell) or units.is_known(cell)


def _may_be_an_id(cell: str) -> bool:
    return bool(re.fullmatch(r"[\w .-]*\d\w?", cell)) and not units.is_known(cell)


def _first_data_row(rows: list[list[str]], header: int, names: set[str]) -> int:
    first = header + 1
    for index in range(first, min(first + _MOST_ROWS, len(rows))):
        row, numeric = rows[index], _numeric(rows[index + 1 :])
        words = {i: cell for i, cell in enumerate(_words(row)) if cell}
        over_numbers = [cell for i, cell in words.items() if i in numeric or not numeric]
        telling = sum(
            _is_unit(cell, names) or folded(cell) in _FIELD_WORDS or (bool(numeric) and own)
            for cell in over_numbers
            for own in [folded(cell) in names]
        )
        values = [i for i, c in enumerate(row) if _is_data(c) or (len(c) > 1 and is_missing(c))]
        if values:  # data, or notes that were typed into the spare cells of a header
            numbers = [row[i] for i in values if i in numeric]
            numbers = [cell for cell in numbers if not DATE.match(cell) and not CLOCK.match(cell)]
            if telling <= len(numbers) or not numeric:
                break
        elif (edge := min(words, default=0)) < min(numeric, default=0) and _may_be_an_id(row[edge]):
            break
        elif not telling:
            # Unknown words, such as a detector's name, if they cannot be a sample's or a title's.
            if not over_numbers or not numeric:
                continue
            beside = [i for i in words if i not in numeric or i == min(numeric | {*words}) == 0]
            if beside or any(re.match(r"\W*(ca\W*)?\d", cell) for cell in over_numbers):
                break
        if numeric or all(map(_is_surely_unit, words.values())):
            first = index + 1
    return first


def _top_row(rows: list[list[str]], header: int, first: int, names: set[str]) -> int:
    """A title stands at the left edge, while a row of the header stands over the numbers."""
    numeric, labels = _numeric(rows[first:]), rows[header]
    filled = {index for row in rows[first:] for index, cell in enumerate(row) if cell}
    unnamed = {index for index in filled if not any(row[index] for row in rows[header:first])}
    repeated = {index for index in numeric if labels[index] and labels.count(labels[index]) > 1}
    top, edge = header, min(filled, default=0)
    for index in range(header - 1, max(header - _MOST_ROWS, 0) - 1, -1):
        if not any(rows[index]):
            break
        words = {i: cell for i, cell in enumerate(_words(rows[index])) if cell and i in filled}
        inner = {i: cell for i, cell in words.items() if i in numeric and i != edge}
        if inner and (
            edge not in words
            or folded(words[edge].rstrip(":")) in _UNIT_WORDS
            or all(_is_unit(cell, names) for cell in inner.values())
            or any(
                folded(c) in names and folded(labels[i]) in _FIELD_WORDS for i, c in inner.items()
            )
            or (len(words) > 1 and not words.keys().isdisjoint(repeated))
        ):
            top = index
        elif len(words) > 1 and unnamed and unnamed <= words.keys():
            top, unnamed = index, set()
    return top


def _names_and_units(
    row: list[str], numeric: set[int], names: set[str]
) -> tuple[list[str], list[str]]:
    """In a row of units, an unknown word is a unit too, and so is refused where it counts."""
    row = [
        "" if folded(cell.rstrip(":")) in _UNIT_WORDS and i == 0 else cell
        for i, cell in enumerate(row)
    ]
    may_be = {
        index: cell
        for index, cell in enumerate(row)
        if cell and folded(cell) not in names and folded(cell) not in _FIELD_WORDS | _UNIT_WORDS
    }
    found = {index for index, cell in may_be.items() if _is_unit(cell, names)}
    over_numbers = [index for index in may_be if index in numeric]
    sure = {index for index in found if _is_surely_unit(row[index])}
    if 2 * len(found & numeric) >= len(over_numbers) or sure:
        plain = {i for i in over_numbers if not column_from(i, row[i]).unit}
        found = sure | (found & numeric) | (plain if found else set())
    else:
        found = set()
    return (
        ["" if index in found else cell for index, cell in enumerate(row)],
        [cell if index in found else "" for index, cell in enumerate(row)],
    )


def _only_says_value(row: list[str], header: list[str]) -> bool:
    """A row with `Value` in every cell adds nothing to the names."""
    words = {folded(cell) for cell in row if cell}
    return row is not header and len(words) == 1 and words <= _VALUE_WORDS


def _spread(name_rows: list[list[str]]) -> dict[int, dict[int, str]]:
    """By column and row, the text of a merged cell, which a file holds in its first column only."""
    merged: dict[int, dict[int, str]] = defaultdict(dict)
    for level, row in enumerate(name_rows[:-1]):
        text = ""
        for index, cell in enumerate(row):
            if not any(lower[index] for lower in name_rows[level + 1 :]):
                text = ""
            elif cell:
                text = cell
            elif text:
                merged[index][level] = text
    return merged


def _column(index: int, own: list[str], merged: dict[int, str], written: list[str]) -> Column:
    cells = [cell or merged.get(level, "") for level, cell in enumerate(own)]
    unit = written[-1] if written else ""
    if len(given := list(dict.fromkeys(filter(None, cells)))) < 2:
        return column_from(index, "".join(given), unit)
    parts = {cell: column_from(index, cell) for cell in given}
    stated = [part.unit for cell, part in parts.items() if part.unit and cell in own]
    name = " ".join(part.name for part in parts.values())
    column = column_from(
        index, f"{name} [{stated[0]}]" if stated else name, unit or "".join(stated[1:2])
    )
    return replace(
        column,
        label=" ".join(part.label for part in parts.values()),
        parts=tuple(part.name for part in parts.values()),
        nearby_unit=next((part.unit for part in parts.values() if part.unit), None),
        zone=next((part.zone for part in parts.values() if part.zone), column.zone),
    )
