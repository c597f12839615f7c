"""Linear pin-jointed trusses, in two or three dimensions, by the direct stiffness method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg


@dataclass(frozen=True)
class TrussSolution:
    """The displacements and axial forces of a truss, in the units that it was given in."""

    displacements: NDArray[Any]
    """Shape (nodes, dimensions)."""
    forces: NDArray[Any]
    """Shape (bars,), positive in tension."""


def solve_truss(
    nodes: ArrayLike, bars: ArrayLike, rigidities: ArrayLike, fixed: ArrayLike, loads: ArrayLike
) -> TrussSolution:
    """Solve K d = f, with K = Bᵀ diag(EA/L) B, where B takes displacements to elongations.

    ``nodes``, ``fixed`` (true where held) and ``loads`` are (nodes, dimensions); ``bars`` holds pairs
    of node indices, and ``rigidities`` each bar's EA.
    """
    points, ends = np.asarray(nodes, dtype=float), np.asarray(bars, dtype=int)
    spans = points[ends[:, 1]] - points[ends[:, 0]]
    lengths, axial = np.linalg.norm(spans, axis=1), np.asarray(rigidities, dtype=float)
    if not (np.all(lengths > 0) and np.all(axial > 0)):
        raise ValueError("every bar needs a positive length and a positive rigidity EA")
    elongation = np.zeros((len(ends), *points.shape))
    for end, sign in enumerate((-1, 1)):
        elongation[np.arange(len(ends)), ends[:, end]] = sign * spans / lengths[:, None]
    free = ~np.asarray(fixed, dtype=bool)
    b, stiffness = elongation[:, free], axial / lengths
    if np.linalg.matrix_rank(b) < b.shape[1]:
        raise ValueError("the truss is a mechanism: it needs more bars or supports")
    displacements = np.zeros(points.shape)
    displacements[free] = linalg.solve(
        b.T * stiffness @ b, np.asarray(loads, dtype=float)[free], assume_a="pos"
    )
    return TrussSolution(displacements, stiffness * (b @ displacements[free]))
