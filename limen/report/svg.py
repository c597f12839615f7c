"""Charts as SVG. Matplotlib takes longer over one figure than a short study takes in all."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.report.chart import Axis, Chart, Series
from limen.report.formatting import shortened

_WIDTH = 480
"""In pixels, as are the sizes below."""
_HEIGHT = 300
"""Of every chart but a bar chart, whose rows set its height."""
_ROW = 22
"""One bar with its gap, which leaves room for a line of text."""
_LETTER = 6.4
"""About the width of one character of a label."""
_WIDE = re.compile(r"[mwA-Z%…]|[^\x00-\u2e7f]")
"""The characters that are about half as wide again."""
_MARKERS = {
    "dots": "h0",
    "crosses": "m-2.6-2.6l5.2 5.2m0-5.2l-5.2 5.2",
    "star": "m0-7l7 7l-7 7l-7-7z",
}

Scale = Callable[[Array], Array]
"""Maps values along an axis to pixels."""


@dataclass(frozen=True)
class Layout:
    """A chart in pixels, for ``chart.html``."""

    chart: Chart
    width: int
    height: int
    left: float
    top: float
    inner: tuple[float, float]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    paths: list[tuple[Series, str]]
    legend: list[tuple[float, float, Series, str]]
    labels: tuple[str, str]


def lay_out(chart: Chart) -> Layout:
    """Place a chart's axes, ticks, legend and series in pixels."""
    x_limits, y_limits = chart.limits("x"), chart.limits("y")
    x_ticks, y_ticks = _ticks(chart.x, *x_limits), _ticks(chart.y, *y_limits)
    left = (14 if chart.y.names else 32) + max((_width(text) for _, text in y_ticks), default=0)
    legend = _legend(chart, left)
    top = legend[-1][1] + 14 if legend else 8
    rows = len(chart.y.names)
    inner = (_WIDTH - left - 24, min(_ROW * (rows + 0.2), 440) if rows else _HEIGHT - top - 44)
    x, y = _scale(chart.x, x_limits, 0, inner[0]), _scale(chart.y, y_limits, inner[1], 0)
    return Layout(
        chart,
        _WIDTH,
        round(top + inner[1] + 44),
        left,
        top,
        inner,
        [(round(float(x(np.array(value))), 1), text) for value, text in x_ticks],
        [(round(float(y(np.array(value))), 1), text) for value, text in y_ticks],
        [(s, _path(s.kind, x(s.x), y(s.y), 0.68 * inner[1] / (rows + 0.2))) for s in chart.series],
        legend,
        (_fitted(chart.x.label, inner[0]), _fitted(chart.y.label, inner[1])),
    )


def _width(text: str) -> float:
    return round(_LETTER * (len(text) + 0.5 * len(_WIDE.findall(text))), 1)


def _fitted(label: str, room: float) -> str:
    """An axis's label, shortened to its length in pixels."""
    return (
        label if _width(label) <= room else shortened(label, max(int(len(label) * room / _width(label)), 4))
    )


def _scale(axis: Axis, limits: tuple[float, float], start: float, end: float) -> Scale:
    def warp(values: Any) -> Array:
        return np.log10(np.maximum(values, 1e-300)) if axis.log else np.asarray(values, dtype=float)

    low, high = warp(limits)
    return lambda values: np.clip(start + (end - start) * (warp(values) - low) / (high - low), -5000, 5000)


def _ticks(axis: Axis, low: float, high: float) -> list[tuple[float, str]]:
    if axis.names:
        return [(row, shortened(name, 22)) for row, name in enumerate(axis.names)]
    if axis.log and high > 4 * low:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        leads = (1, 2, 5) if high < 300 * low else (1,)
        values = [lead * 10.0**power for power in powers[:: len(powers) // 9 + 1] for lead in leads]
        return _labelled([value for value in values if low <= value <= high], 1)
    rough = (high - low) / 5.5
    unit = 10.0 ** math.floor(math.log10(rough))
    step = unit * min((1, 2, 5, 10), key=lambda lead: abs(math.log(lead * unit / rough)))
    digits = math.floor(math.log10(max(abs(low), abs(high)))) - math.floor(math.log10(step) + 1e-9) + 1
    values = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return _labelled(values[:: 2 if digits > 5 else 1], digits)


def _labelled(values: list[float], digits: int) -> list[tuple[float, str]]:
    plain = all(value == 0 or 1e-4 <= abs(value) < 1e6 for value in values)
    return [(value, _label(value, digits, plain)) for value in values]


def _label(value: float, digits: int, plain: bool) -> str:
    if plain or value == 0:
        return f"{value:.{max(digits, 6)}g}".replace("-", "\u2212")
    return np.format_float_scientific(value, max(digits - 1, 0), trim="-", exp_digits=1).replace("e+", "e")


def _legend(chart: Chart, left: float) -> list[tuple[float, float, Series, str]]:
    entries, x, y = [], left, 10.0
    for series in (series for series in chart.series if series.label and len(series.y)):
        label = shortened(series.label, 36)
        width = 34 + _width(label)
        if x + width > _WIDTH + 14 and x > left:
            x, y = left, y + 16
        entries.append((x, y, series, label))
        x += width
    return entries


def swatch(series: Series) -> str:
    """A legend's sample of a series, about the origin."""
    box = "M0-5h16v10h-16z"
    return {"line": "M0 0h16", "area": box, "bars": box}.get(series.kind) or f"M8 0{_MARKERS[series.kind]}"


def _path(kind: str, x: Array, y: Array, thickness: float) -> str:
    if kind == "bars":
        bars = zip(
            x.min(axis=1).tolist(), np.maximum(np.ptp(x, axis=1), 0.6).tolist(), y.tolist(), strict=True
        )
        return "".join(
            f"M{a:.1f} {b - thickness / 2:.1f}h{length:.1f}v{thickness:.1f}h-{length:.1f}z"
            for a, length, b in bars
        )
    drawn = np.isfinite(x) & np.isfinite(y)
    moves = np.where(np.r_[False, drawn[:-1]] & (kind not in _MARKERS), "L", "M")[: len(x)]
    points = zip(moves[drawn].tolist(), x[drawn].tolist(), y[drawn].tolist(), strict=True)
    return "".join(f"{move}{a:.1f} {b:.1f}{_MARKERS.get(kind, '')}" for move, a, b in points)
