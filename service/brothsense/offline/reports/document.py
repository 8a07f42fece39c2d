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
dl { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: .1rem 1.2rem }
dt { font-weight: 600 }
dd { margin: 0; overflow-wrap: anywhere }
.caution { border-left: 4px solid #c26a00; padding-left: .6rem }
"""
_FIGURE_PX, _TEXT_PX = 450, 110  # Plotly's usual height, and room for a heading or a paragraph


def cell_text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.0f}" if 999.5 <= abs(cell) < 1e6 else f"{cell:.3g}"


def chart_text(text: str) -> str:
    """Users' text for a title or a legend, in which Plotly would read markup."""
    return escape(text, quote=False)


class Document:
    """All text is escaped, except inside figures: pass that through `chart_text`."""

    def __init__(self, title: str, style: str = "") -> None:
        self._title, self._style = escape(title), _STYLE + style
        self._parts: list[str] = []
        self._figure_heights: list[int] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def caution(self, text: str) -> None:
        self._parts.append(f'<p class="caution">{escape(text)}</p>')

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        lines = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in pairs)
        self._parts.append(f"<dl>{''.join(lines)}</dl>")

    def markup(self, html: str) -> None:
        """What `drawing` has made. It is not escaped again."""
        self._parts.append(html)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Floats are shown to three digits."""
        lines = [f"<thead>{_row('th', headings)}</thead>", *(_row("td", row) for row in rows)]
        self._parts.append(f"<table>{''.join(lines)}</table>")

    def figure(self, figure: Figure) -> None:
        figure = Figure(figure).update_layout(template="plotly_white")
        self._figure_heights.append(figure.layout.height or _FIGURE_PX)
        options = {"full_html": False, "include_plotlyjs": False, "config": {"displaylogo": False}}
        self._parts.append(figure.to_html(div_id=f"figure-{len(self._parts)}", **options))

    def html(self) -> str:
        return self._page(f"<h1>{self._title}</h1>{''.join(self._parts)}")

    def fragment(self) -> str:
        """For a notebook, which would take users' text between dollar signs for a formula."""
        content = f"<h2>{self._title}</h2>{''.join(self._parts).replace('h2>', 'h4>')}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'

    def frame(self) -> str:
        """The charts for a notebook, apart from its scripts and styles. Empty if there are none."""
        if not (heights := self._figure_heights):
            return ""
        height = sum(heights) + _TEXT_PX * (len(self._parts) - len(heights))
        page = escape(self._page("".join(self._parts)))
        return (
            f'<iframe title="{self._title}" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: {height}px; border: 0; background: white" '
            f'srcdoc="{page}"></iframe>'
        )

    def _page(self, body: str) -> str:
        script = f"<script>{get_plotlyjs()}</script>" if self._figure_heights else ""
        return (
            '<!doctype html><html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<link rel="icon" href="data:,"><title>{self._title}</title><style>{self._style}'
            f"</style>{script}</head><body>{body}</body></html>"
        )


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = map(cell_text, cells)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"
