"""Sartorius MFCS: a row of tags, a row that says which of a tag's numbers it is, and the units."""

from itertools import zip_longest

from brothsense.files.instruments.contract import Head, Header, Instrument
from brothsense.files.tables.cells import is_value
from brothsense.files.tables.headers import Column, column_from, folded

_ASPECTS = {"value", "setpoint", "output", "mode"}


def _aspect_row(head: Head) -> int | None:
    """People type notes into its spare cells, so most of them, and not all, must fit."""
    for index, row in enumerate(head.rows[1 : len(head.names)], 1):
        filled = [folded(cell) for cell in row if cell]
        if "value" in filled and not row[0] and sum(map(bool, head.rows[index - 1])) > 1:
            return index if 2 * sum(cell in _ASPECTS for cell in filled) >= len(filled) else None
    return None


def _header(head: Head) -> Header:
    row = _aspect_row(head) or 1
    tags, aspects = head.rows[row - 1 : row + 1]
    below = next(iter(head.rows[row + 1 :]), [""])
    of_tags = (cell for cell, own in zip(below, aspects, strict=False) if folded(own) in _ASPECTS)
    has_units = not any(map(is_value, [*below[:1], *of_tags]))
    columns, tag = [], ""
    cells = zip_longest(tags, aspects, below * has_units, fillvalue="")
    for index, (own, aspect, unit) in enumerate(cells):
        is_tag = folded(aspect) in _ASPECTS
        tag = own or tag * is_tag  # a merged cell has its text in its first column
        column = column_from(index, tag, "" if is_value(unit) else unit)
        if is_tag:  # the tag's name alone means its measured value
            label = f"{column.name} {aspect}"
            name = column.name if folded(aspect) == "value" else label
            column = Column(index, label, name, column.unit)
        columns.append(column)
    return Header(columns, row + 1 + has_units)


INSTRUMENT = Instrument(
    "MFCS", lambda head: _aspect_row(head) is not None, header=_header, is_analyser=False
)
