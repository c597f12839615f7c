"""Drag from a steady wind whose speed grows as a power of height."""

from dataclasses import dataclass

import numpy as np

from limen.solvers.frame.checks import Array, finite, not_negative, positive
from limen.solvers.frame.elements import Elements
from limen.solvers.frame.loads import Loading, between, horizontal, immersed


@dataclass(frozen=True)
class Wind:
    """q = ½ ρ C D |v| v on all above z = 0, where v is the part of V (z/height)^exponent across the tube.

    It blows towards ``heading``, in radians from x to y. ``factor`` multiplies the load. The defaults are SI.

    Attributes:
        speed: V, in metres a second.
        height: Where the wind has that speed, in metres.
        drag: C.
    """

    speed: float
    height: float
    heading: float = 0
    exponent: float = 0.14
    drag: float = 1
    density: float = 1.225
    factor: float = 1

    def __post_init__(self) -> None:
        positive("Wind", height=self.height)
        not_negative("Wind", speed=self.speed, exponent=self.exponent, drag=self.drag, density=self.density)
        finite("Wind", heading=self.heading, factor=self.factor)

    def on(self, elements: Elements) -> Loading:
        mesh = elements.mesh
        heights, across = mesh.points[mesh.nodes, 2], mesh.axes[:, 1:] @ horizontal(self.heading)
        across *= np.linalg.norm(across, axis=1, keepdims=True)

        def intensity(rows: Array, places: Array) -> Array:
            speed = self.speed * (between(heights[rows], places).clip(0) / self.height) ** self.exponent
            size = self.factor * self.density * self.drag / 2 * between(mesh.ends.diameter[rows], places)
            return across[rows, :, None, None] * (size * speed**2)[:, None]

        return immersed(elements, heights[..., None], intensity)
