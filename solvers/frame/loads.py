"""Forces at joints, and loads along members."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from limen.solvers.frame.checks import Array, vector
from limen.solvers.frame.elements import Elements

_POINTS, _WEIGHTS = (np.polynomial.legendre.leggauss(3) + np.array([[1], [0]])) / 2
"""Three Gauss points on [0, 1] are exact for a quadratic load times a cubic shape function."""


class Loading(NamedTuple):
    """``nodal`` (nodes, 6, cases) is in global axes, and ``ends`` (elements, 12, cases) in local ones."""

    nodal: Array
    ends: Array


class Load(Protocol):
    """Anything that gives the elements of a mesh a loading, in one or several cases."""

    def on(self, elements: Elements) -> Loading: ...


@dataclass(frozen=True)
class Force:
    """A force and a moment at a joint, each with three components in global axes."""

    joint: str
    force: Sequence[float] = (0, 0, 0)
    moment: Sequence[float] = (0, 0, 0)

    def on(self, elements: Elements) -> Loading:
        mesh, at = elements.mesh, f"at {self.joint!r}"
        nodal = np.zeros((len(mesh.points), 6, 1))
        both = vector(f"The force {at}", self.force), vector(f"The moment {at}", self.moment)
        nodal[mesh.node(self.joint), :, 0] = np.concatenate(both)
        return Loading(nodal, np.zeros((len(mesh.nodes), 12, 1)))


@dataclass(frozen=True)
class LineLoad:
    """A uniform force for each unit of length, on the member between two joints."""

    start: str
    end: str
    force: Sequence[float]

    def on(self, elements: Elements) -> Loading:
        mesh = elements.mesh
        chosen = np.array([{m.start, m.end} == {self.start, self.end} for m in mesh.frame.members])
        if not chosen.any():
            raise ValueError(f"The frame has no member from {self.start!r} to {self.end!r}.")
        force = vector(f"The load from {self.start!r} to {self.end!r}", self.force)
        return _uniform(elements, np.outer(mesh.member == chosen.argmax(), force))


def weight(elements: Elements, gravity: float) -> Loading:
    """The weight of the members and point masses, under an acceleration ``gravity`` along -z."""
    mesh = elements.mesh
    loading = _uniform(elements, np.outer(mesh.density * mesh.middle.area, (0, 0, -gravity)))
    for joint, mass in mesh.frame.masses.items():
        loading.nodal[mesh.joints[joint], 2] = -gravity * mass.mass
    return loading


def _uniform(elements: Elements, force: Array) -> Loading:
    mesh = elements.mesh
    moments = mesh.length[:, None, None] * (mesh.axes @ force[:, :, None]) / np.arange(1, 5)
    ends = elements.end_loads(moments[..., None], np.arange(len(force)))
    return Loading(np.zeros((len(mesh.points), 6, 1)), ends)


def immersed(elements: Elements, depth: Array, intensity: Callable[[Array, Array], Array]) -> Loading:
    """A fluid's load, on just that part of each element which is in it, so that it varies smoothly.

    ``depth`` (elements, 2, cases) is how far inside the fluid each end is. ``intensity(rows, ξ)`` takes
    some elements and places (rows, points, cases) on them, and gives (rows, 2, points, cases): the force
    for each unit of length along local y and z.
    """
    mesh, cases = elements.mesh, depth.shape[-1]
    rows = np.flatnonzero((depth > 0).any(axis=(1, 2)))
    first, last = depth[rows, :1], depth[rows, 1:]
    crossing = np.clip(first / np.where(first == last, 1, first - last), 0, 1)
    start, end = np.where(first > 0, 0, crossing), np.where(last > 0, 1, crossing)
    places = start + (end - start) * _POINTS[:, None]
    lengths = mesh.length[rows, None, None] * (end - start) * _WEIGHTS[:, None]
    forces, moments = intensity(rows, places) * lengths[:, None], np.zeros((len(rows), 3, 4, cases))
    for power in range(4):
        moments[:, 1:, power] = forces.sum(axis=2)
        forces *= places[:, None]
    ends = np.zeros((len(mesh.nodes), 12, cases))
    ends[rows] = elements.end_loads(moments, rows)
    return Loading(np.zeros((len(mesh.points), 6, 1)), ends)


def between(ends: Array, places: Array) -> Array:
    """What is linear along each element, from its values (rows, 2) at the ends."""
    return ends[:, :1, None] + (ends[:, 1:] - ends[:, :1])[..., None] * places


def horizontal(heading: float) -> Array:
    """The unit vector (3,) at ``heading``, in radians from x towards y."""
    return np.array([np.cos(heading), np.sin(heading), 0])
