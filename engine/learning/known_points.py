"""The outputs at points that have been run, for a solver whose inputs take separate values alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array


@dataclass(frozen=True)
class KnownPoints:
    """Runs that stand in for the surrogate, whose round-off would put an exact g = 0 on either side.

    Attributes:
        points: The solver's inputs (n, d), with n at least 1.
        outputs: By name, the values (n,) there.
    """

    points: Array
    outputs: Mapping[str, Array]

    def rows(self, x: Array) -> Array:
        """For each of the points ``x`` (m, d), its row among the known ones, or -1."""
        known, wanted = _keys(self.points), _keys(x)
        order = np.argsort(known)
        rows = order[np.minimum(np.searchsorted(known[order], wanted), len(order) - 1)]
        return np.where((self.points[rows] == x).all(axis=1), rows, -1)


def _keys(x: Array) -> Array:
    # Adding zero turns -0.0 into 0.0, whose bytes differ.
    return np.ascontiguousarray(x + 0.0).view(f"S{8 * x.shape[1]}").ravel()
