"""One HTML file with text, tables and charts, which opens without a network."""

from collections.abc import Iterable, Sequence
from html import escape

from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d5dae1 }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .9rem; border-bottom: 1px solid #d5dae1; text-align: left }
"""


def chart_text(text: str) -> str:
    """Users' text for a title or a legend, in which Plotly would read markup."""
    return escape(text, quote=False)


class Document:
    """All text is escaped, except inside figures: pass that through `chart_text`."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Floats are shown to three digits."""
        lines = [_row("th", headings), *(_row("td", row) for row in rows)]
        self._parts.append(f"<table>{''.join(lines)}</table>")

    def figure(self, figure: Figure) -> None:
        figure = Figure(figure).update_layout(template="plotly_white")
        options = {"full_html": False, "include_plotlyjs": False, "config": {"displaylogo": False}}
        self._parts.append(figure.to_html(div_id=f"figure-{len(self._parts)}", **options))

    def html(self) -> str:
        return (
            '<!doctype html><html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<link rel="icon" href="data:,"><title>{self._title}</title><style>{_STYLE}</style>'
            f"<script>{get_plotlyjs()}</script></head>"
            f"<body><h1>{self._title}</h1>{''.join(self._parts)}</body></html>"
        )


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"
