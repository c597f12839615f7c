"""A frame cut into elements."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from limen.solvers.frame.checks import Array, vector
from limen.solvers.frame.parts import Frame
from limen.solvers.frame.sections import Sections

_MOST_ELEMENTS = 1_000_000
"""A mistyped element size is refused before its matrices fill the memory."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """The joints are the first nodes. Arrays other than ``points`` have a row for each element."""

    frame: Frame
    joints: Mapping[str, int]
    points: Array
    nodes: Array
    member: Array
    """The element's place in ``frame.members``."""
    length: Array
    axes: Array
    """Shape (elements, 3, 3). The rows are the local x, y and z, with x along the element."""
    ends: Sections
    """Shape (elements, 2)."""
    E: Array
    nu: Array
    density: Array

    @property
    def middle(self) -> Sections:
        """An element is prismatic, with the section at its middle."""
        return Sections(self.ends.diameter.mean(axis=1), self.ends.wall.mean(axis=1))

    @property
    def freedoms(self) -> Array:
        """Shape (elements, 12)."""
        return (6 * self.nodes[:, :, None] + np.arange(6)).reshape(-1, 12)

    def node(self, joint: str) -> int:
        """The number of the node at a joint."""
        if joint not in self.joints:
            raise ValueError(f"The frame has no joint {joint!r}.")
        return self.joints[joint]


def divide(frame: Frame, size: float = math.inf) -> Mesh:
    """Cuts each member into equal elements no longer than ``size``."""
    if not size > 0:
        raise ValueError(f"The element size = {size:.6g} should be positive.")
    joints = {name: index for index, name in enumerate(frame.joints)}
    places = np.array([vector(f"The joint {name!r}", at) for name, at in frame.joints.items()])
    pairs = np.array([(joints[m.start], joints[m.end]) for m in frame.members])
    spans = places[pairs[:, 1]] - places[pairs[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    if lengths.min() <= 1e-9 * lengths.max():
        short = frame.members[lengths.argmin()]
        raise ValueError(f"The member from {short.start!r} to {short.end!r} has no length.")
    if lengths.sum() / size > _MOST_ELEMENTS:
        raise ValueError(f"The element size = {size:.6g} would make over {_MOST_ELEMENTS:,} elements.")
    counts = np.maximum(np.ceil(lengths / size - 1e-9), 1).astype(int)
    member = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(member)) - (np.cumsum(counts) - counts)[member]
    shares = (step[:, None] + [0, 1]) / counts[member, None]

    nodes, inner = pairs[member], np.flatnonzero(step)
    nodes[inner, 0] = nodes[inner - 1, 1] = len(places) + np.arange(len(inner))
    added = places[pairs[member[inner], 0]] + shares[inner, :1] * spans[member[inner]]

    tubes = [(m.tube, m.tapers_to or m.tube) for m in frame.members]
    sizes = np.array([(a.diameter, a.wall, b.diameter, b.wall) for a, b in tubes]).T[:, member, None]
    ends = Sections(*(sizes[:2] + shares * (sizes[2:] - sizes[:2])))
    E, nu, density = np.array([(m.material.E, m.material.nu, m.material.density) for m in frame.members]).T
    return Mesh(
        frame,
        joints,
        np.vstack([places, added]),
        nodes,
        member,
        (lengths / counts)[member],
        _axes(spans / lengths[:, None])[member],
        ends,
        E[member],
        nu[member],
        density[member],
    )


def _axes(along: Array) -> Array:
    """A tube is the same from every side, so any y at right angles will do."""
    y = np.cross(np.eye(3)[np.abs(along).argmin(axis=1)], along)
    y /= np.linalg.norm(y, axis=1, keepdims=True)
    return np.stack([along, y, np.cross(along, y)], axis=1)
