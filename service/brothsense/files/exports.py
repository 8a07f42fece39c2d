"""Tables with people's text in them, for spreadsheets."""

import csv
import io
from collections.abc import Iterable, Sequence

_STARTS_A_FORMULA = ("=", "+", "-", "@")


def to_spreadsheet_csv(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The byte-order mark tells Excel that this is UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in (headings, *rows))
    return "\ufeff" + text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet takes what follows an apostrophe as text."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_STARTS_A_FORMULA)
    return f"'{cell}" if is_formula else cell
