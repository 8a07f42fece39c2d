"""A report's words and tables as plain text."""

from collections.abc import Iterable, Sequence
from io import StringIO

from rich import box
from rich.console import Console
from rich.table import Table

from brothsense.offline.reports.document import Document, cell_text

_WIDE = 200  # a table in a pipe or a file is never squeezed


class TextDocument(Document):
    """Printed as it is written: to the standard output, or else to `file`."""

    def __init__(self, file: StringIO | None = None) -> None:
        super().__init__("")
        self._file = file

    def heading(self, text: str) -> None:
        print(f"\n{text}", file=self._file)

    def paragraph(self, text: str) -> None:
        print(text, file=self._file)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        table = Table(box=box.SIMPLE_HEAD)
        for heading in headings:
            table.add_column(heading, overflow="fold")
        for row in rows:
            table.add_row(*map(cell_text, row))
        Console(
            file=self._file,
            width=None if Console(file=self._file).is_terminal else _WIDE,
            force_jupyter=False,  # or a notebook would show it at once, and not get the text
            markup=False,
            emoji=False,
            highlight=False,
        ).print(table)
