"""Small SVG charts, since many QGIS installs lack matplotlib."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from html import escape

import numpy as np

from .html import format_value

# The chart's size and the edges of its plot, in SVG pixels. Set by eye.
_WIDTH, _HEIGHT = 760, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 80, 540, 16, 270
# The first seven are from the colour-blind-safe palette of Okabe and Ito.
_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#000",
    "#888",
    "#64a",
)


@dataclass(frozen=True)
class _Axis:
    """Round numbers that span the data, laid between two pixel positions."""

    ticks: list[float]
    start: float
    end: float

    @classmethod
    def over(cls, low: float, high: float, start: float, end: float) -> _Axis:
        span = (high - low) or abs(high) or 1.0
        power = 10.0 ** math.floor(math.log10(span / 5))
        step = next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= 7)
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        return cls([index * step for index in range(first, last + 1)], start, end)

    def __call__(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start + share * (self.end - self.start), 1)


def histogram(scores: np.ndarray, threshold: float | None) -> str:
    """Draw the scores' histogram as SVG, on a square-root scale so that rare change shows."""
    marks = [] if threshold is None else [threshold]
    low, high = float(min(scores.min(), 0)), float(max([np.quantile(scores, 0.995), *marks]))
    x = _Axis.over(low, high, _LEFT, _WIDTH - 30)
    counts, edges = np.histogram(np.minimum(scores, x.ticks[-1]), 80, (x.ticks[0], x.ticks[-1]))
    heights = (_BOTTOM - _TOP) * np.sqrt(counts / counts.max())
    parts = []
    for left, right, height in zip(edges, edges[1:], heights):
        above = threshold is not None and left >= threshold
        parts.append(
            f'<rect x="{x(left)}" y="{_BOTTOM - height:.1f}" width="{x(right) - x(left):.1f}" '
            f'height="{height:.1f}" fill="{_COLOURS[1 if above else 0]}"/>'
        )
    for mark in marks:
        parts.append(_line(x(mark), _TOP, x(mark), _BOTTOM, "#000"))
        parts.append(_text(x(mark) + 5, _TOP + 10, f"threshold {mark:.3g}", "start"))
    return _chart(parts, x, None, "Change score", "Area (square-root scale)")


def lines(series: Mapping[str, Sequence[tuple[float, float]]], x_label: str, y_label: str) -> str:
    """Draw a line chart as SVG, with one line of (x, y) points for each name."""
    xs, ys = np.nan_to_num([point for points in series.values() for point in points]).T
    x = _Axis.over(xs.min(), xs.max(), _LEFT, _RIGHT)
    y = _Axis.over(ys.min(), ys.max(), _BOTTOM, _TOP)
    parts = []
    for index, (name, points) in enumerate(series.items()):
        colour = _COLOURS[index % len(_COLOURS)]
        places = [(x(a), y(b)) for a, b in points if math.isfinite(b)]
        path = " ".join(f"{a},{b}" for a, b in places)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        legend = _RIGHT + 20, _TOP + 8 + 18 * index
        parts += [
            f'<circle cx="{a}" cy="{b}" r="4" fill="{colour}"/>' for a, b in [*places, legend]
        ]
        parts.append(_text(legend[0] + 10, legend[1] + 4, name, "start"))
    return _chart(parts, x, y, x_label, y_label)


def through_time(
    days: Sequence[date],
    observed: np.ndarray,
    expected: np.ndarray,
    limit: np.ndarray,
    marks: Mapping[str, date],
    label: str,
    width: int,
) -> str:
    """Draw observations as dots on a band from the expected values down to a limit, as SVG.

    Dots under the limit stand out. Dates on which `observed` is NaN are left out.
    """
    shown, bottom = ~np.isnan(observed), 0.42 * max(width, 420) - 22
    fitted = shown & ~np.isnan(expected)
    values = np.concatenate([observed[shown], expected[fitted], limit[fitted]])
    least, most = (values.min(), values.max()) if len(values) else (0, 1)
    y = _Axis.over(least, most, bottom, 34)
    x = _Axis([days[0].toordinal(), days[-1].toordinal()], 50, width - 10)
    xs, parts = np.array([x(day.toordinal()) for day in days]), []
    for tick in y.ticks:
        parts.append(_line(x.start, y(tick), x.end, y(tick), "#e6e6e6"))
        parts.append(_text(x.start - 5, y(tick) + 4, format_value(round(tick, 6)), "end"))
    years = range(days[0].year + 1, days[-1].year + 1)
    for year in years[:: len(years) * 45 // width + 1]:
        place = x(date(year, 1, 1).toordinal())
        parts += [
            _line(place, bottom, place, bottom + 4, "#444"),
            _text(place, bottom + 16, str(year)),
        ]
    top, low = (
        [f"{a},{y(b)}" for a, b in zip(xs[fitted], line[fitted])] for line in (expected, limit)
    )
    if top:
        parts.append(f'<polygon points="{" ".join(top + low[::-1])}" fill="#d5efe3"/>')
        parts.append(f'<polyline points="{" ".join(top)}" fill="none" stroke="{_COLOURS[2]}"/>')
    for row, (name, day) in enumerate(marks.items()):
        place = x(day.toordinal())
        parts.append(_line(place, 18 + 12 * row, place, bottom, _COLOURS[1] if row else "#888"))
        parts.append(_text(place - 3, 27 + 12 * row, name, "end"))
    for place, value, is_low in zip(xs[shown], observed[shown], (observed < limit)[shown]):
        colour = _COLOURS[1] if is_low else "#333"
        parts.append(f'<circle cx="{place}" cy="{y(value)}" r="2.2" fill="{colour}"/>')
    parts.append(_text(4, 12, f"{label}: dots seen, green expected", "start"))
    return _svg(parts, width, round(bottom + 22))


def bars(stacks: Mapping[str, Sequence[float]], colours: Sequence[str], y_label: str) -> str:
    """Draw a stacked bar for each name as SVG, with one of the `colours` for each of its values."""
    y = _Axis.over(0, max(map(sum, stacks.values())), _BOTTOM, _TOP)
    x, step = _Axis([0, len(stacks)], _LEFT, _WIDTH - 30), len(stacks) // 11 + 1
    parts = []
    for index, (name, values) in enumerate(stacks.items()):
        left, side, tops = x(index + 0.1), x(0.8) - x(0), np.cumsum([0, *values])
        for low, high, colour in zip(tops, tops[1:], colours):
            size = f'width="{side:.1f}" height="{y(low) - y(high):.1f}"'
            parts.append(f'<rect x="{left}" y="{y(high)}" {size} fill="{colour}"/>')
        if not index % step:
            parts.append(_text(x(index + 0.5), _BOTTOM + 18, name))
    return _chart(parts, replace(x, ticks=[]), y, "", y_label)


def _chart(parts: list[str], x: _Axis, y: _Axis | None, x_label: str, y_label: str) -> str:
    frame = [_line(x.start, _BOTTOM, x.end, _BOTTOM, "#444")]
    frame += [_text(x(tick), _BOTTOM + 18, format_value(tick)) for tick in x.ticks]
    for tick, height in [(tick, y(tick)) for tick in y.ticks] if y else []:
        frame.append(_line(x.start, height, x.end, height, "#ddd"))
        frame.append(_text(x.start - 8, height + 4, format_value(tick), "end"))
    frame.append(_text((x.start + x.end) / 2, _HEIGHT - 8, x_label))
    frame.append(f'<g transform="rotate(-90)">{_text(-(_TOP + _BOTTOM) / 2, 14, y_label)}</g>')
    return _svg(frame + parts, _WIDTH, _HEIGHT)


def _svg(parts: list[str], width: int, height: int) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{width}" '
        f'viewBox="0 0 {width} {height}" font-size="12" font-family="sans-serif">'
        f"{''.join(parts)}</svg>"
    )


def _line(x1: float, y1: float, x2: float, y2: float, colour: str) -> str:
    return f'<line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}" stroke="{colour}"/>'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
