"""The reference triangle: its six nodes, its split into three about the centroid, and their quadrature."""

import numpy as np
from skfem import ElementTriP2

from limen.solvers.fem.problem import Array

NODES = ElementTriP2.doflocs
"""The coordinates (6, 2) of the corners, and then of the middles of the edges."""
EDGE_NODES = np.array([[0, 3, 1], [1, 4, 2], [0, 5, 2]])
"""The start, middle and end of each edge."""
EDGE_MASS = np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30
"""∫ NᵢNⱼ of the quadratic functions on [0, 1]."""
CENTROID = np.array([1, 1]) / 3
"""Where the three thirds meet."""


def linear(points: Array) -> Array:
    """The three hat functions at ``points`` (m, 2), as (m, 3)."""
    return np.column_stack([1 - points.sum(axis=1), points])


def quadratic(points: Array) -> Array:
    """The six shape functions, as (m, 6)."""
    return np.column_stack([ElementTriP2().lbasis(points.T, i)[0] for i in range(6)])


def quadratic_slopes(points: Array) -> Array:
    """Their gradients, as (m, 6, 2)."""
    return np.transpose([ElementTriP2().lbasis(points.T, i)[1] for i in range(6)], (2, 0, 1))


def along_edge(s: Array) -> Array:
    """The three quadratic functions on [0, 1], as (m, 3)."""
    return np.column_stack([(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)])


def gauss(count: int) -> tuple[Array, Array]:
    """The points and weights, each (count,), of the Gauss-Legendre rule on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def split_rule(count: int) -> tuple[Array, Array]:
    """A collapsed Gauss rule of degree 2 count - 2 on each third, in the order of the edges."""
    s, w = gauss(count)
    start, end = NODES[EDGE_NODES[:, 0], None], NODES[EDGE_NODES[:, 2], None]
    rim = start + s[:, None] * (end - start)
    points = CENTROID + s[:, None, None] * (rim[:, None] - CENTROID)
    return points.reshape(-1, 2), np.tile(np.outer(s * w, w).ravel() / 3, 3)


POINTS, WEIGHTS = split_rule(5)
"""The rule of degree 8 in which stresses are held: points (75, 2), and weights that add up to 1/2."""


def projection(shapes: Array, weights: Array) -> Array:
    """The matrix that takes values at a rule's points to the nodal values of their L² projection."""
    return np.linalg.solve(shapes.T * weights @ shapes, shapes.T * weights)


def traction(stress: Array, normal: Array) -> Array:
    """σn, from (..., 3) and (..., 2)."""
    return stress[..., [0, 2]] * normal[..., :1] + stress[..., [2, 1]] * normal[..., 1:]
