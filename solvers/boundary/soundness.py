"""Refusing shapes that are no body. Random dimensions make them, and the equations would still solve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from limen.solvers.boundary.curves import Curve
from limen.solvers.boundary.elements import Floats, Indices, lengths, shapes

_SAMPLES = shapes(np.linspace(-1, 1, 9))
"""Each element is tested for crossings as a chain of eight chords."""


def check_curves(table: Floats, curves: Sequence[Curve]) -> None:
    """Refuse a curve with no length, no positive radius, or a number in ``table`` (curves, 7) not finite."""
    for row, curve in zip(table.tolist(), curves, strict=True):
        if not abs(sum(row)) < np.inf:
            raise ValueError(f"{curve} has a number that is not finite.")
        if curve.kind == "line" and row[:2] == row[2:4]:
            raise ValueError(f"{curve} has no length: it starts and ends at {_place(row)}.")
        if curve.kind != "line" and row[4] <= 0:
            raise ValueError(f"{curve} has the radius {row[4]:.6g}, which should be positive.")


def check_joints(coordinates: Floats, following: Indices, owners: Sequence[Curve], sweeps: Floats) -> None:
    """Refuse an open boundary, and elements (E, 3, 2) that have no length or turn too far.

    ``owners`` and ``sweeps`` give each element's curve, and that curve's whole turn.
    """
    sizes, ends, starts = lengths(coordinates), coordinates[:, 2], coordinates[following, 0]
    empty = sizes < 1e-11 * sizes.sum()
    if empty.any():
        i = int(empty.argmax())
        raise ValueError(f"{owners[i]} has no length, at {_place(ends[i])}.")
    apart = np.hypot(*(ends - starts).T) > 1e-4 * np.minimum(sizes, sizes[following])
    if apart.any():
        i = int(apart.argmax())
        raise ValueError(
            f"the boundary is open: {owners[i]} ends at {_place(ends[i])}, but {owners[following[i]]} "
            f"starts at {_place(starts[i])}."
        )
    turns = np.degrees(np.abs(sweeps)) / [owner.elements for owner in owners]
    too_bent = turns > 120.001
    if too_bent.any():
        i = int(too_bent.argmax())
        raise ValueError(
            f"{owners[i]} needs more elements: each turns {turns[i]:.0f}°, and 120° is the most."
        )


def check_loops(coordinates: Floats, following: Indices, loop: Indices, owners: Sequence[Curve]) -> None:
    """No two elements cross, and each hole is inside the outline and outside the other holes."""
    sizes, middles = lengths(coordinates), coordinates[:, 1]
    first, second = np.nonzero(np.triu(cdist(middles, middles) < 0.75 * (sizes[:, None] + sizes), 1))
    apart = (following[first] != second) & (following[second] != first)
    first, second = first[apart], second[apart]
    points = (_SAMPLES @ coordinates) @ [1, 1j]
    crossing = _straddle(points[first], points[second]) & _straddle(points[second], points[first]).mT
    crossed = crossing.any(axis=(1, 2))
    if crossed.any():
        i = int(crossed.argmax())
        a, b = first[i], second[i]
        raise ValueError(
            f"{owners[a]} crosses {owners[b]}, near {_place(middles[a if sizes[a] < sizes[b] else b])}."
        )
    for hole in range(1, loop[-1] + 1):
        element = int(np.searchsorted(loop, hole))
        rays = points - points[element, 0]
        angles = np.angle(rays[:, 1:] * rays[:, :-1].conj()).sum(axis=1)
        around = np.abs(np.bincount(loop, angles)) > np.pi
        around[hole] = False
        if not around[0] or around[1:].any():
            place = "inside another hole" if around[0] else "outside the outline"
            raise ValueError(f"the hole with {owners[element]} lies {place}.")


def _straddle(a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.bool_]:
    """For chains of complex points: whether segment j of ``b`` has an end each side of i of ``a``."""
    left = (np.diff(a).conj()[:, :, None] * (b[:, None, :] - a[:, :-1, None])).imag
    slack = 1e-9 * np.abs(np.diff(a))[:, :, None] ** 2
    low, high = np.minimum(left[..., 1:], left[..., :-1]), np.maximum(left[..., 1:], left[..., :-1])
    return (low <= slack) & (high >= -slack) & (high - low > 2 * slack)


def senses(coordinates: Floats, loop: Indices) -> Floats:
    """Of each loop: 1 if it runs anticlockwise, and else -1."""
    points = (coordinates - coordinates[np.searchsorted(loop, loop), :1]) @ [1, 1j]
    areas = np.bincount(loop, (points[:, :-1].conj() * points[:, 1:]).imag.sum(axis=1))
    flat = np.abs(areas) < 1e-10 * np.bincount(loop, lengths(coordinates)) ** 2
    if flat.any():
        i = int(flat.argmax())
        raise ValueError(f"the loop through {_place(coordinates[loop == i][0, 0])} encloses no area.")
    return np.sign(areas)


def _place(point: Sequence[float] | Floats) -> str:
    return f"({point[0]:.6g}, {point[1]:.6g})"
