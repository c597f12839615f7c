"""The three-node element, over ξ from -1 to 1."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
"""An array of double-precision numbers."""
Indices = NDArray[np.intp]
"""An array of indices."""

NODES = np.array([-1.0, 0.0, 1.0])
"""ξ at the start, middle and end."""
WEIGHTS = np.array([1.0, 4.0, 1.0]) / 3
"""The integral of each shape function."""


def shapes(xi: Floats) -> Floats:
    """N(ξ), along a new last axis of three."""
    return np.stack([xi * (xi - 1) / 2, 1 - xi * xi, xi * (xi + 1) / 2], axis=-1)


def slopes(xi: Floats) -> Floats:
    """dN/dξ, along a new last axis of three."""
    return np.stack([xi - 0.5, -2 * xi, xi + 0.5], axis=-1)


def lengths(coordinates: Floats) -> Floats:
    """The lengths (E,) of elements with nodes (E, 3, 2), as the sums of their two chords."""
    steps = np.diff(coordinates, axis=1)
    return np.hypot(steps[..., 0], steps[..., 1]).sum(axis=1)
