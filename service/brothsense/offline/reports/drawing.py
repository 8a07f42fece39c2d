"""Charts as inline SVG, which print sharply and need no script."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 440, 200, 52, 10, 18, 22

STYLE = """
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(20rem, 100%), 1fr));
          gap: .6rem 1.2rem }
.charts figure { margin: 0; break-inside: avoid }
figcaption { font-weight: 600; font-size: .9em }
svg { font-size: 12px; fill: #4a5565 }
.charts svg { display: block; width: 100% }
svg .grid { stroke: #e3e7ed }
svg .band { fill: #1668b8; fill-opacity: .18 }
svg .curve { fill: none; stroke: #1668b8; stroke-width: 1.6; stroke-linejoin: round }
svg .raw { fill: none; stroke: #4a5565; stroke-width: 1; stroke-linecap: round }
svg .excluded { fill: #c26a00; fill-opacity: .16 }
svg .phase { stroke: #17202c; stroke-dasharray: 5 3 }
svg .note { stroke: #7a4fc0; stroke-dasharray: 1.5 2.5 }
svg .lab { fill: #17202c; stroke: #17202c }
svg .limit { fill: #fff; stroke: #17202c }
svg .outlier { fill: none; stroke: #b3261e; stroke-width: 1.6 }
.key { display: flex; flex-wrap: wrap; gap: 0 1.1rem; font-size: .85em; break-after: avoid }
.key svg { width: 22px; height: 12px; margin-right: .3rem }
@media print { .charts { grid-template-columns: 1fr 1fr } }
"""
_SIGNS = {
    "lab": "M-3 0a3 3 0 1 0 6 0a3 3 0 1 0 -6 0",
    "limit": "M0 -4l4 4l-4 4l-4 -4z",
    "outlier": "M-4 -4l8 8M4 -4l-8 8",
    "curve": "M-10 0h20",
    "band": "M-10 -5h20v10h-20z",
    "excluded": "M-10 -5h20v10h-20z",
    "phase": "M0 -6v12",
    "note": "M0 -6v12",
}


class Point(NamedTuple):
    hours: float
    value: float
    error: float
    style: str  # lab, limit or outlier


class Mark(NamedTuple):
    hours: float
    label: str
    style: str  # phase or note


@dataclass(frozen=True)
class Chart:
    """Without a `band`, the curve is drawn as raw readings."""

    title: str
    hours: Floats
    values: Floats
    band: tuple[Floats, Floats] | None = None
    points: Sequence[Point] = field(default_factory=list)
    shaded: Sequence[tuple[float, float]] = field(default_factory=list)


def charts(each: Iterable[Chart], end_h: float, marks: Sequence[Mark]) -> str:
    figures = (
        f"<figure><figcaption>{escape(own.title)}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(own.title)}">'
        f"{''.join(_Drawing(own, end_h).parts(marks))}</svg></figure>"
        for own in each
    )
    return f'<div class="charts">{"".join(figures)}</div>'


def key(labels: dict[str, str]) -> str:
    """From the label of each style that is used."""
    entries = (
        f'<span><svg viewBox="-11 -6 22 12" aria-hidden="true">'
        f'<path class="{style}" d="{_SIGNS[style]}"/></svg>{escape(label)}</span>'
        for style, label in labels.items()
    )
    return f'<p class="key">{"".join(entries)}</p>'


class _Drawing:
    def __init__(self, chart: Chart, end_h: float) -> None:
        self._chart, self._end = chart, end_h or 1.0
        # An outlier is drawn at the edge, so that it does not flatten the curve.
        labs = [
            p.value + side * p.error
            for p in chart.points
            if p.style != "outlier"
            for side in (-1, 1)
        ]
        shown = np.concatenate([chart.values, *(chart.band or ()), labs])
        shown = shown[np.isfinite(shown)]
        low, high = (float(shown.min()), float(shown.max())) if len(shown) else (0.0, 1.0)
        if low < 0 and not (chart.values < 0).any():
            low = 0.0
        if high - low <= 1e-9 * abs(high):
            low, high = (low - abs(low) / 10, high + abs(high) / 10) if high else (0.0, 1.0)
        self._step = _round_step((high - low) / 5)
        self._low = math.floor(low / self._step) * self._step
        self._high = math.ceil(high / self._step) * self._step

    def parts(self, marks: Sequence[Mark]) -> Iterator[str]:
        chart, bottom = self._chart, _HEIGHT - _BOTTOM
        for start, end in chart.shaded:
            left, right = self._x(start), self._x(end)
            size = f'width="{max(right - left, 1):.1f}" height="{bottom - _TOP}"'
            yield f'<rect class="excluded" x="{left:.1f}" y="{_TOP}" {size}/>'
        yield from self._axes()
        free_from = 0.0
        for hours, label, style in sorted(marks):
            yield f'<path class="{style}" d="M{self._x(hours):.1f} {_TOP - 3}V{bottom}"/>'
            left = min(self._x(hours) - 3, _WIDTH - 7 * len(label))
            if left >= free_from:
                yield f'<text x="{left:.1f}" y="{_TOP - 6}">{escape(label)}</text>'
                free_from = left + 7 * len(label) + 3
        if chart.band:
            known = np.isfinite(chart.band[0] + chart.band[1])
            times, (lo, hi) = chart.hours[known], (own[known] for own in chart.band)
            outline = self._line(np.append(times, times[::-1]), np.append(hi, lo[::-1]))
            yield f'<path class="band" d="{outline}"/>'
        style = "curve" if chart.band else "raw"
        yield f'<path class="{style}" d="{self._line(chart.hours, chart.values)}"/>'
        for hours, value, error, style in chart.points:
            x, y = self._x(hours), self._y(value)
            bar = f"M0 {self._y(value + error) - y:.1f}V{self._y(value - error) - y:.1f}"
            place = f'transform="translate({x:.1f} {y:.1f})"'
            yield f'<path class="{style}" {place} d="{_SIGNS[style]}{bar * (style == "lab")}"/>'

    def _axes(self) -> Iterator[str]:
        digits = max(math.ceil(math.log10(max(self._high, -self._low) / self._step)) + 1, 4)
        for count in range(round(self._low / self._step), round(self._high / self._step) + 1):
            y, text = self._y(count * self._step), f"{count * self._step:.{digits}g}"
            yield f'<path class="grid" d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}"/>'
            yield f'<text x="{_LEFT - 5}" y="{y + 4:.1f}" text-anchor="end">{text}</text>'
        step = _round_step(self._end / 7)
        for count in range(int(self._end / step + 1e-9) + 1):
            x = self._x(count * step)
            anchor = "end" if x > _WIDTH - 20 else "middle"
            yield f'<path class="grid" d="M{x:.1f} {_TOP}V{_HEIGHT - _BOTTOM + 3}"/>'
            place = f'x="{x:.1f}" y="{_HEIGHT - 5}" text-anchor="{anchor}"'
            yield f"<text {place}>{count * step:g} h</text>"

    def _line(self, hours: Floats, values: Floats) -> str:
        """It is broken where there is no value. A reading on its own is a dot."""
        parts, is_down = [], False
        for time, value in zip(hours.tolist(), values.tolist(), strict=True):
            if math.isfinite(value):
                place = f"{self._x(time):.1f} {self._y(value):.1f}"
                parts.append(f"L{place}" if is_down else f"M{place}h0")
            is_down = math.isfinite(value)
        return "".join(parts)

    def _x(self, hours: float) -> float:
        return _LEFT + min(max(hours / self._end, 0), 1) * (_WIDTH - _LEFT - _RIGHT)

    def _y(self, value: float) -> float:
        share = min(max((value - self._low) / (self._high - self._low), 0), 1)
        return _HEIGHT - _BOTTOM - share * (_HEIGHT - _BOTTOM - _TOP)


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(size * power for size in (1, 2, 5, 10) if size * power >= least * (1 - 1e-9))
