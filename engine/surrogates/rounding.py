"""An output that takes only multiples of a step: few printed digits, or a load that rises by increments."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array

_LEAST_VALUES = 4
"""Distinct ones. Fewer may lie on a grid by chance."""
_MOST_LEVELS = 5
"""A variable with no more distinct values counts as a factor of a design, however they are spaced."""
_LEAST_STEP = 3e-3
"""Of the outputs' spread. A finer step moves pf by under half a percent."""
_LEAST_SCATTER = 0.05
"""Of a step. Rounding scatters values by 0.29 of it."""
_OFF_GRID = 1e-4
"""Of a step, the most that a value may lie beside the grid."""


@dataclass(frozen=True)
class Rounding:
    """The values ``origin`` + k ``step``, for whole k."""

    origin: float
    step: float

    def explains(self, predicted: Array, y: Array) -> bool:
        """Whether most of the values ``y`` (n,) lie within half a step of their ``predicted`` ones (n,)."""
        return len(predicted) == len(y) and bool(np.median(np.abs(predicted - y)) < self.step / 2)

    def shows(self, predicted: Array, y: Array) -> bool:
        """Whether the values ``y`` (n,) scatter about their ``predicted`` ones as rounded values do."""
        return len(predicted) != len(y) or bool(np.std(predicted - y) > _LEAST_SCATTER * self.step)

    def moved(self, margins: Array, values: Array, slopes: Array) -> Array:
        """The ``margins`` (k, m), moved so that each changes sign where that of the rounded output does.

        They are at unrounded ``values`` (m,) of the output, and rise with it by ``slopes`` (k, m).
        """
        with np.errstate(all="ignore"):
            roots = (values - margins / slopes - self.origin) / self.step
            # A root on the grid itself fails, so the sign changes half a step to its safe side.
            changes = np.floor(roots + _OFF_GRID * np.sign(slopes)) + 0.5
            shifts = slopes * self.step * (roots - changes)
        return margins + np.where(np.isfinite(shifts), shifts, 0.0)


def on_a_grid(x: Array) -> bool:
    """Whether points (n, d) are a factorial design, on which an exact output may be evenly spaced too."""
    return all(len(np.unique(column)) <= _MOST_LEVELS or find_rounding(column) for column in x.T)


def find_rounding(y: Array) -> Rounding | None:
    """The coarsest grid that holds all of ``y`` (n,), unless it is too fine to matter."""
    values = np.unique(y)
    if len(values) < _LEAST_VALUES:
        return None
    offsets, least = values - values[0], _LEAST_STEP * float(np.std(y))
    gaps = np.diff(values)
    gap = float(np.min(gaps[gaps > _OFF_GRID * least], initial=np.inf))
    for parts in range(1, int(min(gap / least, 1 / _LEAST_STEP)) + 1):
        steps = offsets * parts / gap
        if np.max(np.abs(steps - np.round(steps))) < _OFF_GRID:
            return Rounding(float(values[0]), gap / parts)
    return None
