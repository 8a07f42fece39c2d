"""One description of a result serves the terminal, the HTML report and the notebook."""

from abc import ABC, abstractmethod
from io import StringIO

from plotly.graph_objects import Figure

from brothsense.errors import InputError, unknown
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.text import TextDocument


class Showable(ABC):
    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def describe(self, document: Document) -> None:
        """Add the words and tables."""

    def draw(self, document: Document) -> None:  # noqa: B027 (some have no charts)
        """Add the charts, each below a heading."""

    @property
    def figures(self) -> dict[str, Figure]:
        """The Plotly charts, by their headings in the report."""
        self.draw(found := _Figures())
        return found.by_heading

    def plot(self, heading: str | None = None) -> Figure:
        """The first of the `figures`, or the one with this heading."""
        figures = self.figures
        if not figures:
            raise InputError("has no chart", self.title)
        if heading is not None and heading not in figures:
            raise InputError(unknown("chart", str(heading), figures), "heading")
        return figures[heading or next(iter(figures))]

    def html(self) -> str:
        """The whole report, as a page that needs no network."""
        document = self._page()
        self.describe(document)
        self.draw(document)
        return document.html()

    def _page(self) -> Document:
        return Document(self.title)

    def _repr_html_(self) -> str:
        """The tables stand outside the charts' frame, which an untrusted notebook removes."""
        words, charts = self._page(), Document(self.title)
        self.describe(words)
        self.draw(charts)
        return words.fragment() + charts.frame()

    def __repr__(self) -> str:
        document = TextDocument(text := StringIO())
        document.paragraph(self.title)
        self.describe(document)
        return "\n".join(line.rstrip() for line in text.getvalue().rstrip().split("\n"))


class _Figures(Document):
    def __init__(self) -> None:
        super().__init__("")
        self.by_heading: dict[str, Figure] = {}
        self._heading, self._count = "", 0

    def heading(self, text: str) -> None:
        self._heading, self._count = text, 0

    def figure(self, figure: Figure) -> None:
        self._count += 1
        heading = self._heading if self._count == 1 else f"{self._heading} ({self._count})"
        self.by_heading[heading] = figure.update_layout(template="plotly_white")
