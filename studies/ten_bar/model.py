"""Two square bays, pinned at the left."""

import numpy as np

from limen.solvers.truss import solve_truss

NODES = np.array([(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)])
BARS = np.array([(1, 2), (2, 3), (4, 5), (5, 6), (2, 5), (3, 6), (1, 5), (4, 2), (2, 6), (5, 3)]) - 1
FIXED = [(x == 0, x == 0) for x, _ in NODES]


def solve(L: float, E: float, P1: float, P2: float, P3: float, **areas: float) -> dict[str, float]:
    """How far the lower tip sinks. ``L`` is a bay's side, and the areas are A1 to A10, all in N and m."""
    loads = np.zeros(NODES.shape)
    loads[1], loads[2] = (0, -P1), (P3, -P2)
    rigidities = [E * areas[f"A{bar}"] for bar in range(1, 11)]
    solution = solve_truss(L * NODES, BARS, rigidities, FIXED, loads)
    return {"deflection": -solution.displacements[2, 1]}
