"""Loads and supports. A curve that has neither is free."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from limen.solvers.boundary.fields import Field, at_nodes
from limen.solvers.boundary.mesh import Mesh


@dataclass(frozen=True)
class Condition:
    """A boundary condition, as ``traction``, ``pressure``, ``fixed`` and ``roller`` make it."""

    held: int
    """The directions in which the curve cannot move: none, the normal, or both."""
    x: Field = 0.0
    y: Field = 0.0
    normal: Field = 0.0
    """With ``x`` and ``y``: the displacement if anything is held, and otherwise the traction."""


def traction(x: Field = 0.0, y: Field = 0.0) -> Condition:
    """A force per area of boundary. Each component is a number, or a function of tensors x and y."""
    return Condition(0, x, y)


def pressure(value: Field) -> Condition:
    """Pushes on the boundary; a negative one pulls."""
    return Condition(0, normal=(lambda x, y: -value(x, y)) if callable(value) else -value)


def fixed(x: Field = 0.0, y: Field = 0.0) -> Condition:
    """Both displacements are given."""
    return Condition(2, x, y)


def roller(outward: Field = 0.0) -> Condition:
    """The normal displacement is given, and the boundary slides freely: a plane of symmetry."""
    return Condition(1, normal=outward)


def spread(mesh: Mesh, conditions: Mapping[str, Condition]) -> tuple[NDArray[np.intp], torch.Tensor]:
    """``held`` for each element (E,), and x, y and normal at its nodes (E, 3, 3)."""
    held, fields = np.zeros(len(mesh.curve), dtype=np.intp), {}
    for name, condition in conditions.items():
        if not isinstance(condition, Condition):
            raise ValueError(f"{name!r}: {condition!r} should be a traction, pressure, fixed or roller.")
        held[mesh.elements_named(name)], fields[name] = (
            condition.held,
            (condition.x, condition.y, condition.normal),
        )
    return held, at_nodes(mesh, fields, 3)
