"""Supports and loads along the edges. A curve that has neither is free."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from limen.solvers.boundary.fields import Field, at_nodes
from limen.solvers.boundary.mesh import Mesh

_DIRECTIONS = ("outward", "along", "tilt", "twist", "lift")
"""u·n, u·t, φ·n, φ·t and w, where t runs with the body on its left."""


@dataclass(frozen=True)
class Edge:
    """An edge's condition, as ``clamped``, ``pinned``, ``loaded`` and their kin make it."""

    held: tuple[str, ...]
    loads: tuple[Field, ...] = ()
    """Per length, in the order of the directions."""


def clamped() -> Edge:
    """Neither moves nor turns."""
    return Edge(_DIRECTIONS)


def pinned(moment: Field = 0.0) -> Edge:
    """A hinge along the edge, which cannot move."""
    return Edge(("outward", "along", "twist", "lift"), (0, 0, moment))


def diaphragm(tension: Field = 0.0, moment: Field = 0.0) -> Edge:
    """A hinge on a thin upright wall, which gives way only across its own plane."""
    return Edge(("along", "twist", "lift"), (tension, 0, moment))


def simply_supported(tension: Field = 0.0, shear: Field = 0.0, moment: Field = 0.0) -> Edge:
    """Only the deflection is held: the edge slides in the plane, and turns either way."""
    return Edge(("lift",), (tension, shear, moment))


def loaded(tension: Field = 0.0, shear: Field = 0.0, moment: Field = 0.0, force: Field = 0.0) -> Edge:
    """Nothing is held. A positive ``moment`` stretches the top face, and a positive ``force`` is upward."""
    return Edge((), (tension, shear, moment, 0, force))


def spread(mesh: Mesh, edges: Mapping[str, Edge]) -> tuple[NDArray[np.bool_], torch.Tensor]:
    """By direction: whether each element is held (E, 5), and the loads at its nodes (E, 3, 5)."""
    held = np.zeros((len(mesh.curve), 5), dtype=bool)
    for name, edge in edges.items():
        if not isinstance(edge, Edge):
            raise ValueError(
                f"{name!r}: {edge!r} should be clamped, pinned, diaphragm, simply_supported or loaded."
            )
        held[mesh.elements_named(name)] = [direction in edge.held for direction in _DIRECTIONS]
    return held, at_nodes(mesh, {name: edge.loads for name, edge in edges.items()}, 5)
