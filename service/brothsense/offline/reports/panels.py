"""Small charts side by side, for the reports of fits and the like."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike
from plotly.colors import qualitative
from plotly.graph_objects import Figure, Scatter
from plotly.subplots import make_subplots

from brothsense.offline.reports.document import chart_text

_COLOURS = [*qualitative.D3, *qualitative.Dark24]


def line(name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> Scatter:
    return Scatter(x=x, y=y, name=chart_text(name), **{"mode": "lines", **style})


def marks(name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> Scatter:
    return line(name, x, y, mode="markers", **style)


def titled(name: str, unit: str) -> str:
    return f"{name}, {unit}" if unit else name


def panels(traces: Mapping[str, Sequence[Scatter]], x_title: str = "h") -> Figure:
    """By title, two to a row. Traces of one name share a colour and an entry in the legend."""
    rows = -(-len(traces) // 2)
    titles = [chart_text(title) for title in traces]
    columns = min(len(traces), 2)
    figure = make_subplots(rows, columns, subplot_titles=titles, vertical_spacing=0.35 / rows)
    colours: dict[str, str] = {}
    for place, own in enumerate(traces.values()):
        for trace in own:
            trace.update(legendgroup=trace.name, showlegend=trace.name not in colours)
            colour = colours.setdefault(trace.name, _COLOURS[len(colours) % len(_COLOURS)])
            trace.update(line_color=colour, marker_color=colour)
            figure.add_trace(trace, place // 2 + 1, place % 2 + 1)
    figure.update_xaxes(title={"text": x_title, "standoff": 0})
    return figure.update_layout(height=100 + 300 * rows, margin={"t": 50, "b": 50})
