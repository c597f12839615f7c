"""Loads and supports as nodal values, with a check that this loses nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limen.solvers.fem.problem import Array, Field, Load, Support
from limen.solvers.fem.reference import POINTS, WEIGHTS, along_edge, gauss, linear, projection, quadratic
from limen.solvers.fem.triangles import Triangles

_ROUND_OFF = 1e-9
"""The share of a load that its projection may lose: well above rounding, and too small to move a bound."""


@dataclass(frozen=True)
class NodalLoad:
    """A load as the polynomials that the stress elements can balance exactly."""

    body: Array
    """At the corners: (elements, 3, 2)."""
    traction: Array
    """Times the length, at the nodes of each boundary edge: (edges, 3, 2)."""
    prestress: Array
    """Its projection on quadratics: (elements, 6, 3)."""
    remainder: Array
    """What that projection leaves out, at the quadrature points: (elements, points, 3)."""


def nodal_load(triangles: Triangles, load: Load) -> NodalLoad:
    """Project ``load`` on the mesh, and refuse a body force or a traction that would lose anything."""
    points = triangles.place(POINTS)
    body, left = _projected(_sample(load.body, 2, points), linear(POINTS), WEIGHTS)
    _check_nothing_left(body, left, "the body force must be linear in each element")
    normals = triangles.normals[triangles.boundary][:, None]
    lengths = np.linalg.norm(normals, axis=2, keepdims=True)
    traction = along_boundary(triangles, load.traction, "the traction", normals / lengths)
    prestress, remainder = _projected(_sample(load.prestress, 3, points), quadratic(POINTS), WEIGHTS)
    return NodalLoad(body, traction * lengths, prestress, remainder)


def along_boundary(
    triangles: Triangles, field: Field | None, name: str, *others: Array, edges: Array | slice = slice(None)
) -> Array:
    """Nodal values (edges, 3, 2). Only inner points are read, so a field may jump at a corner."""
    s, weights = gauss(6)
    points = along_edge(s) @ triangles.on_boundary(triangles.nodes)[edges]
    nodal, left = _projected(_sample(field, 2, points, *others), along_edge(s), weights)
    _check_nothing_left(nodal, left, f"{name} must be quadratic on each edge")
    return nodal


def held_components(triangles: Triangles, supports: Sequence[Support]) -> Array:
    """Which of x and y is held on each boundary edge: (edges, 2)."""
    middles = triangles.on_boundary(triangles.nodes)[:, 1]
    held = np.zeros(middles.shape, dtype=bool)
    for number, support in enumerate(supports):
        chosen = np.broadcast_to(support.where(*middles.T), len(middles))
        if not chosen.any():
            raise ValueError(f"support {number} holds no edge of the boundary.")
        held |= np.outer(chosen, [axis in support.components for axis in "xy"])
    return held


def _sample(field: Field | None, components: int, points: Array, *others: Array) -> Array:
    values = np.zeros((*points.shape[:-1], components))
    if field is not None:
        arguments = [vectors[..., axis] for vectors in (points, *others) for axis in range(2)]
        for component, value in zip(range(components), field(*arguments), strict=True):
            values[..., component] = value
        if not np.isfinite(values).all():
            raise ValueError("a load is not finite everywhere.")
    return values


def _projected(values: Array, shapes: Array, weights: Array) -> tuple[Array, Array]:
    nodal = projection(shapes, weights) @ values
    return nodal, values - shapes @ nodal


def _check_nothing_left(nodal: Array, left: Array, rule: str) -> None:
    if np.abs(left).max(initial=0) > _ROUND_OFF * np.abs(nodal).max(initial=0):
        raise ValueError(f"{rule}, or the bounds would not be guaranteed.")
