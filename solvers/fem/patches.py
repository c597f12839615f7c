"""Tractions that balance the finite-element residual, from one small problem around each vertex.

The hat functions ψ share out the residual. With quadratic elements, ψ times a rigid motion is a test
function, so each share is in balance by itself, and the stress of least energy that carries it can be
found on the vertex's own patch. Its unknowns are the tractions on the *spokes*, the edges that meet there.
"""

from dataclasses import dataclass

import numpy as np

from limen.solvers.fem.problem import Array
from limen.solvers.fem.reference import POINTS, WEIGHTS, along_edge, gauss, linear, projection
from limen.solvers.fem.stress_element import LOAD_MASS, LOAD_NODES
from limen.solvers.fem.triangles import Triangles

_SPOKES = np.array([[0, 2], [0, 1], [1, 2]])
"""The two edges at each corner of an element."""
_ENDS = np.array([[0, 0], [1, 0], [1, 1]])
"""Which end of each the corner is."""
_AT_ONCE = 500
"""Patches solved in one batch. More saves overhead, and takes memory for each one's dense matrix."""


def _shares(hats: Array, shapes: Array, weights: Array) -> Array:
    """For each hat, the matrix from a polynomial's nodal values to those of ψ times it, projected back."""
    return projection(shapes, weights) @ (hats.T[:, :, None] * shapes)


_S, _W = gauss(3)
_EDGE_SHARES = _shares(np.column_stack([1 - _S, _S]), along_edge(_S), _W)
_BODY_SHARES = _shares(linear(POINTS), linear(POINTS), WEIGHTS)


@dataclass(frozen=True)
class Residual:
    """What a stress field leaves unbalanced. The last axis is the load case."""

    edges: Array
    """Times the length: (edges, 3, 2, cases)."""
    bodies: Array
    """Times twice the area: (elements, 3, 2, cases)."""


def balancing_loads(triangles: Triangles, energy: Array, held: Array, residual: Residual) -> Array:
    """The loads of each stress element, (elements, 24, cases). ``held`` is that of the boundary edges."""
    free = np.ones((len(triangles.outer), 2))
    free[triangles.edges[triangles.boundary]] = held
    vertices = triangles.corners.ravel()
    order, valence = np.argsort(vertices, kind="stable"), np.bincount(vertices)
    first, spokes = np.cumsum(valence) - valence, np.bincount(triangles.mesh.facets.ravel())
    loads = np.zeros((len(triangles), 24, residual.edges.shape[-1]))
    for size, count in np.unique(np.column_stack([valence, spokes]), axis=0):
        alike = np.flatnonzero((valence == size) & (spokes == count))
        for some in np.array_split(alike, 1 + len(alike) // _AT_ONCE):
            elements, corners = np.divmod(order[first[some, None] + np.arange(size)], 3)
            patches = _Patches(triangles, elements, corners, free)
            np.add.at(loads, elements, patches.solve(energy[elements], patches.share(residual)))
    return loads


class _Patches:
    """Patches of one shape. ``elements`` and the ``corners`` at which they meet are (patches, size)."""

    def __init__(self, triangles: Triangles, elements: Array, corners: Array, free: Array) -> None:
        self._triangles, self._elements, self._corners = triangles, elements, corners
        self._local = local = _SPOKES[corners]
        self._edges = edges = triangles.edges[elements[..., None], local]
        count, size = elements.shape
        self._patch = np.arange(count)[:, None]
        # Of an element's 12 spoke unknowns: the place among its loads, the place in the patch, and the sign.
        self._rows = (6 * local[..., None] + np.arange(6)).reshape(count, size, 12)
        slots = np.unique(self._patch[..., None] * len(free) + edges, return_inverse=True)[1].reshape(
            edges.shape
        )
        slots -= slots.min(axis=(1, 2), keepdims=True)
        self._columns = (6 * slots[..., None] + np.arange(6)).reshape(count, size, 12)
        signs = triangles.sides[elements[..., None], local][..., None] * np.tile(free[edges], 3)
        self._signs = signs.reshape(count, size, 12, 1)

    def share(self, residual: Residual) -> Array:
        """Loads (patches, size, 24, cases) that add up to ψ times the residual, but are not in balance."""
        count, size = self._elements.shape
        parts = np.where(self._triangles.outer[self._edges], 1.0, 0.5)[..., None, None]
        edges = residual.edges[self._edges].reshape(count, size, 2, 3, -1)
        bodies = residual.bodies[self._elements].reshape(count, size, 3, -1)
        loads = np.zeros((count, size, 4, *bodies.shape[2:]))
        spokes = self._patch[..., None], np.arange(size)[:, None], self._local
        loads[spokes] = parts * _EDGE_SHARES[_ENDS[self._corners]] @ edges
        loads[:, :, 3] = _BODY_SHARES[self._corners] @ bodies
        return loads.reshape(count, size, 24, -1)

    def _balance(self) -> Array:
        """The work of an element's loads on the patch's three rigid motions: (patches, size, 3, 24)."""
        nodes = self._triangles.nodes
        arms = nodes[self._elements][:, :, LOAD_NODES] - nodes[self._elements, self._corners][:, :, None]
        arms /= np.abs(arms).max(axis=(1, 2, 3), keepdims=True)
        rigid = np.zeros((*self._elements.shape, 3, 12, 2))
        rigid[:, :, 0, :, 0] = rigid[:, :, 1, :, 1] = 1
        rigid[:, :, 2] = arms[..., ::-1] * [-1, 1]
        return (LOAD_MASS @ rigid).reshape(*self._elements.shape, 3, 24)

    def solve(self, energy: Array, loads: Array) -> Array:
        """``loads`` plus the spoke tractions of least energy that put every element in balance."""
        (count, size), width = self._elements.shape, int(self._columns.max()) + 1
        balance, patch = self._balance(), self._patch
        matrix = np.zeros((count, width + 3 * size, width + 3 * size))
        right = np.zeros((count, width + 3 * size, loads.shape[-1]))
        for i in range(size):
            rows, columns, signs = self._rows[:, i], self._columns[:, i], self._signs[:, i]
            own, coupling = slice(width + 3 * i, width + 3 * i + 3), signs * energy[patch, i, rows]
            block = signs * coupling.transpose(0, 2, 1)[patch, rows]
            matrix[patch[..., None], columns[..., None], columns[:, None]] += block
            matrix[patch, columns, own] = signs * balance[patch, i, :, rows]
            right[patch, columns] -= coupling @ loads[:, i]
            right[:, own] = -balance[:, i] @ loads[:, i]
        matrix[:, width:, :width] = matrix[:, :width, width:].transpose(0, 2, 1)
        diagonal = np.arange(width)
        matrix[:, diagonal, diagonal] += matrix[:, diagonal, diagonal] == 0  # A traction that is given.
        # For each rigid motion that no support stops, one condition of balance follows from the others.
        reactions = matrix[:, width:, :width].reshape(count, size, 3, width).sum(axis=1)
        values, vectors = np.linalg.eigh(reactions @ reactions.transpose(0, 2, 1))
        loose = vectors * (values < 1e-13)[:, None]
        matrix[:, width:, width:] = -np.tile(loose @ loose.transpose(0, 2, 1), (size, size))
        found, balanced = np.linalg.solve(matrix, right), loads.copy()
        spokes = patch[..., None], np.arange(size)[:, None], self._rows
        balanced[spokes] += self._signs * found[patch[..., None], self._columns]
        return balanced
