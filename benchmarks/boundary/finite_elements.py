"""The I-beam by scikit-fem's curved six-node triangles, on a mesh graded towards the hole."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import skfem
from scipy.spatial import Delaunay
from skfem.models.elasticity import lame_parameters, linear_elasticity

from limen.engine.core.arrays import Array

TIP, WEB, STRAIGHT, FILLET, TOP, HOLE = 10.0, 3.0, 8.0, 2.0, 14.0, 1.2
UNDER, CENTRE = STRAIGHT + FILLET, np.array([WEB + FILLET, STRAIGHT])
LAME, SHEAR = lame_parameters(200e3, 0.26)


def _within(points: Array, margin: float) -> Array:
    x, y = np.abs(points).T
    cove = (x < CENTRE[0]) & (y > STRAIGHT) & (np.hypot(x - CENTRE[0], y - CENTRE[1]) > FILLET + margin)
    body = (x < WEB - margin) | cove | (y > UNDER + margin)
    return body & (x < TIP - margin) & (y < TOP - margin) & (np.hypot(x, y) > HOLE * (1 - 1e-9))


def _size(radius: Array, angle: float) -> Array:
    return angle * radius * np.sqrt(radius / HOLE)


def _quarter_points(segments: int) -> Array:
    """Rings round the hole, which has so many ``segments`` to a quarter, then the outline."""
    angle, radius, parts = np.pi / 2 / segments, HOLE, []
    while radius < TOP + TIP:
        size = float(_size(np.array(radius), angle))
        turns = np.linspace(0, np.pi / 2, max(round(np.pi / 2 * radius / size), 1) + 1)
        ring = radius * np.column_stack([np.cos(turns), np.sin(turns)])
        parts.append(ring if radius == HOLE else ring[_within(ring, min(0.4 * size, 1.2))])
        radius += 0.9 * size
    turns = np.linspace(np.pi, np.pi / 2, segments // 4 + 2)
    cove = CENTRE + FILLET * np.column_stack([np.cos(turns), np.sin(turns)])
    corners = np.array([(WEB, 0), *cove, (TIP, UNDER), (TIP, TOP), (0, TOP)])
    for start, end in pairwise(corners):
        s = np.linspace(0, 1, 30)
        sizes = np.minimum(_size(np.linalg.norm(start + s[:, None] * (end - start), axis=1), angle), 4.0)
        counted = np.r_[0, np.cumsum(np.linalg.norm(end - start) / 29 / sizes[1:])]
        at = np.interp(np.linspace(0, counted[-1], max(round(counted[-1]), 1) + 1), counted, s)
        parts.append(start + at[:, None] * (end - start))
    return np.vstack(parts)


def _mesh(segments: int, quarter: bool) -> skfem.MeshTri2:
    points = _quarter_points(segments)
    if not quarter:
        points = np.vstack([points * signs for signs in ((1, 1), (-1, 1), (1, -1), (-1, -1))])
    points = np.unique(points.round(10) + 0.0, axis=0)
    triangles = Delaunay(points).simplices
    triangles = triangles[_within(points[triangles].mean(axis=1), 0)]
    mesh = skfem.MeshTri2.from_mesh(skfem.MeshTri(points.T.copy(), triangles.T.copy()))
    places, edges = mesh.doflocs.copy(), mesh.boundary_facets()
    for centre, radius in ((np.zeros(2), HOLE), (CENTRE, FILLET)):
        ends = np.abs(points[mesh.facets[:, edges]]) - centre
        on_arc = len(points) + edges[np.all(np.abs(np.linalg.norm(ends, axis=2) - radius) < 1e-8, axis=0)]
        middle = np.sign(places[:, on_arc]) * centre[:, None]
        spokes = places[:, on_arc] - middle
        places[:, on_arc] = middle + radius * spokes / np.linalg.norm(spokes, axis=0)
    return replace(mesh, doflocs=places)


def stress_ratio(segments: int, quarter: bool) -> tuple[float, int]:
    """σ_yy at the hole over the load, averaged over the elements there, and the number of unknowns."""
    mesh, element = _mesh(segments, quarter), skfem.ElementVector(skfem.ElementTriP2())
    basis = skfem.Basis(mesh, element, intorder=2)
    stiffness = linear_elasticity(LAME, SHEAR).assemble(basis)

    # Simpson's weights load the straight faces, which saves assembling over facets.
    edges = mesh.boundary_facets()
    edges = edges[np.all(np.abs(mesh.p[1, mesh.facets[:, edges]]) > TOP - 1e-8, axis=0)]
    ends, loads = mesh.facets[:, edges], np.zeros(basis.N)
    force = np.abs(np.subtract(*mesh.p[0, ends])) * np.sign(mesh.p[1, ends[0]]) / 6
    np.add.at(loads, basis.nodal_dofs[1, ends].ravel(), np.tile(force, 2))
    loads[basis.facet_dofs[1, edges]] = 4 * force
    x_dofs, y_dofs = np.hstack([basis.nodal_dofs, basis.facet_dofs])
    on_y_axis, on_x_axis = np.abs(mesh.doflocs) < 1e-9
    held = np.r_[x_dofs[on_y_axis], y_dofs[on_x_axis]]
    u = skfem.solve(*skfem.condense(stiffness, loads, D=held))

    vertex = np.argmin(np.hypot(mesh.p[0] - HOLE, mesh.p[1]))
    corner, around = np.nonzero(mesh.t == vertex)
    corners = skfem.Basis(mesh, element, elements=around, quadrature=(np.eye(2, 3, 1), np.ones(3)))
    slopes = corners.interpolate(u).grad[:, :, np.arange(len(around)), corner]
    return float(np.mean(LAME * slopes[0, 0] + (LAME + 2 * SHEAR) * slopes[1, 1])), basis.N
