"""A chart as plain data, which the report draws as SVG and a notebook with Matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from limen.engine.core.arrays import Array

BLUE = "#0072b2"
"""For estimates and safe runs."""
RED = "#d55e00"
"""For failure, and for whatever needs attention."""
GREY = "#8a9099"
"""For guides."""
INK = "#1d2530"
"""For the limit state and other exact lines."""
LEVELS = (BLUE, "#009e73", "#e69f00", "#cc79a7", "#56b4e9")
"""A colour for each fidelity or line, from Okabe and Ito's palette for colour-blind readers."""


@dataclass(frozen=True)
class Axis:
    """An axis of a chart. With no ``limits`` it takes in all the data."""

    label: str
    log: bool = False
    limits: tuple[float, float] | None = None
    names: Sequence[str] = ()
    """For the rows of a bar chart, top first."""


@dataclass(frozen=True)
class Series:
    """NaN parts the pieces of a ``line`` and the rings of an ``area``.

    ``bars`` has x of shape (n, 2), the two ends of each, and y the row that each lies on.
    """

    kind: Literal["line", "area", "dots", "crosses", "star", "bars"]
    x: Array
    y: Array
    colour: str
    label: str = ""


@dataclass(frozen=True)
class Chart:
    """Several series on one pair of axes, drawn in their order."""

    title: str
    caption: str
    x: Axis
    y: Axis
    series: Sequence[Series]

    def limits(self, which: Literal["x", "y"]) -> tuple[float, float]:
        """As the axis states them, or else around all the data."""
        axis: Axis = getattr(self, which)
        if axis.limits:
            return axis.limits
        if axis.names:
            return len(axis.names) - 0.4, -0.6
        values = np.concatenate([[], *(np.ravel(getattr(series, which)) for series in self.series)])
        values = values[np.isfinite(values) & (np.abs(values) < 1e300) & ((values > 0) | (not axis.log))]
        if not len(values):
            return 0.1, 1.0
        low, high = np.log10([values.min(), values.max()]) if axis.log else (values.min(), values.max())
        room = 0.05 * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 0.5
        if axis.log:
            return 10.0 ** max(low - room, -300), 10.0 ** min(high + room, 300)
        return low and low - room, high + room


def band(x: Array, low: Array, high: Array, label: str) -> Series:
    """The area between ``low`` and ``high`` along ``x``, all of shape (n,)."""
    return Series("area", np.r_[x, x[::-1]], np.r_[low, high[::-1]], BLUE, label)


def pieces(kind: Literal["line", "area"], parts: Sequence[Array], colour: str, label: str = "") -> Series:
    """One series from several runs of points, each (n, 2)."""
    gap = np.full((1, 2), np.nan)
    x, y = np.vstack([gap, *(block for part in parts for block in (part, gap))]).T
    return Series(kind, x, y, colour, label)


def thinned(count: int, most: int) -> Array:
    """At most ``most`` indices, evenly spread, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
