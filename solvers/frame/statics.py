"""Displacements, reactions and stresses under static loads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from limen.solvers.frame.assembly import Assembly
from limen.solvers.frame.checks import Array, not_negative
from limen.solvers.frame.loads import Load, Loading, weight
from limen.solvers.frame.mesh import Mesh
from limen.solvers.frame.stiffness import stiffness_under


@dataclass(frozen=True)
class Solution:
    """Every result has a row for each load case: one, or a wave's phases."""

    mesh: Mesh
    _assembly: Assembly
    _applied: Array
    _motion: Array
    _forces: Array

    def displacement(self, joint: str) -> Array:
        """Shape (cases, 6): along x, y and z, then the turns about them."""
        return self._motion[self.mesh.node(joint)].T

    def reaction(self, joint: str) -> Array:
        """Shape (cases, 6): the force and moment that the support puts on the frame."""
        node, assembly = self.mesh.node(joint), self._assembly
        if not assembly.held[node].any():
            raise ValueError(f"The joint {joint!r} has no support.")
        unbalanced = assembly.at_leaders(assembly.at_nodes(self._forces) - self._applied)
        return unbalanced[node].T * assembly.held[node]

    def stress(self) -> Array:
        """Shape (cases, members): the largest von Mises stress at the ends of a member's elements."""
        forces = np.moveaxis(self._forces.reshape(len(self._forces), 2, 6, -1), -1, 0)
        largest = self.mesh.ends.von_mises(forces).max(axis=2)
        return np.maximum.reduceat(largest, np.flatnonzero(np.diff(self.mesh.member, prepend=-1)), axis=1)


def solve(mesh: Mesh, loads: Sequence[Load] = (), gravity: float = 0, second_order: bool = True) -> Solution:
    """Solve the frame under its loads and its own weight together.

    Args:
        mesh: From ``divide``.
        loads: Those that have several phases must have the same number.
        gravity: The acceleration along -z, in the frame's units. 0 leaves out the weight.
        second_order: Whether the weight softens the frame, through its geometric stiffness.

    Raises:
        ValueError: The frame is a mechanism, or buckles under its own weight.
    """
    not_negative("solve", gravity=gravity)
    assembly = Assembly(mesh)
    parts = [weight(assembly.elements, gravity), *(load.on(assembly.elements) for load in loads)]
    parts.sort(key=lambda part: part.ends.shape[-1])
    if len(counts := {part.ends.shape[-1] for part in parts} - {1}) > 1:
        raise ValueError(f"Loads that act together need the same number of phases, not {sorted(counts)}.")
    loading = Loading(*(reduce(np.add, arrays) for arrays in zip(*parts, strict=True)))
    motion, forces = stiffness_under(assembly, gravity if second_order else 0).respond(loading)
    return Solution(mesh, assembly, loading.nodal, motion, forces)
