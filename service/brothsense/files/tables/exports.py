"""Tables with people's text in them, for spreadsheets."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# Text with apostrophes of its own before the sign gets one more, so that it too can be read back.
_FORMULA = re.compile(r"'*\s*[-=+@]")


def to_spreadsheet_csv(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The byte-order mark tells Excel that this is UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in (headings, *rows))
    return "\ufeff" + text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet takes what follows an apostrophe as text."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def as_typed(cell: str) -> str:
    """A written cell's text, without the apostrophe that kept it from being a formula."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell
