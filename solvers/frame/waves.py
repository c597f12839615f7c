"""Morison's forces from a regular Airy wave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from limen.solvers.frame.checks import Array, finite, not_negative, positive
from limen.solvers.frame.elements import Elements
from limen.solvers.frame.loads import Loading, between, horizontal, immersed

_BREAKING = 0.142
"""Miche's limit: a wave breaks once its height is this share of its length times tanh(kd)."""


@dataclass(frozen=True)
class Waves:
    """q = ρ C_m (πD²/4) a + ½ ρ C_d D |u| u, with u and a the water's motion across the tube.

    Still water is at z = 0, and the surface at (height/2) cos(ks - phase), with s along ``heading``.
    Each phase is a load case: a count spreads them evenly over a period, from the crest at the origin.
    Wheeler's ``stretching`` carries the motion to the moving surface; without it, the load ends at z = 0.
    ``factor`` multiplies the load. The defaults are SI.

    Attributes:
        height: From trough to crest, in metres.
        period: In seconds.
        depth: Of still water, in metres.
        heading: In radians from x towards y.
        drag: C_d.
        inertia: C_m.
    """

    height: float
    period: float
    depth: float
    heading: float = 0
    phases: int | Sequence[float] = 36
    stretching: bool = True
    drag: float = 1
    inertia: float = 1.6
    density: float = 1025
    gravity: float = 9.80665
    factor: float = 1

    def __post_init__(self) -> None:
        positive("Waves", period=self.period, depth=self.depth, gravity=self.gravity)
        not_negative("Waves", height=self.height, drag=self.drag, inertia=self.inertia, density=self.density)
        finite("Waves", heading=self.heading, factor=self.factor)
        if self.angles.ndim != 1 or not len(self.angles) or not np.isfinite(self.angles).all():
            raise ValueError(f"Waves: phases = {self.phases!r} should be a positive count, or angles.")
        k = self.wavenumber
        if self.height > (most := _BREAKING * 2 * math.pi / k * math.tanh(k * self.depth)):
            raise ValueError(
                f"Waves: height = {self.height:.6g} would break. A period of {self.period:.6g} "
                f"in a depth of {self.depth:.6g} carries at most {most:.4g}."
            )

    @property
    def angles(self) -> Array:
        """The phase (cases,) of each load case, in radians."""
        if isinstance(self.phases, int | np.integer):
            return np.linspace(0, 2 * np.pi, max(self.phases, 0), endpoint=False)
        return np.asarray(self.phases, dtype=float)

    @property
    def wavenumber(self) -> float:
        """The root of ω² = g k tanh(kd)."""
        deep = (2 * math.pi / self.period) ** 2 * self.depth / self.gravity
        return float(brentq(lambda kd: kd * math.tanh(kd) - deep, 0, deep + 1, xtol=1e-15)) / self.depth

    def on(self, elements: Elements) -> Loading:
        mesh, k, d, omega = elements.mesh, self.wavenumber, self.depth, 2 * math.pi / self.period
        heading, angles, rise = horizontal(self.heading), self.angles, self.height / 2 * self.stretching
        travel, heights = k * mesh.points[mesh.nodes] @ heading, mesh.points[mesh.nodes, 2]
        if heights.min() < -d * (1 + 1e-9):
            raise ValueError(f"Waves: the frame reaches z = {heights.min():.6g}, below the bed at {-d:.6g}.")

        def intensity(rows: Array, places: Array) -> Array:
            angle = between(travel[rows], places) - angles
            cos, sin = np.cos(angle), np.sin(angle)
            z = np.minimum((between(heights[rows], places) + d) * d / (d + rise * cos) - d, 0)
            # cosh and sinh of k(z + d) over sinh(kd), in a form that deep water cannot overflow.
            upper, lower = np.exp(k * z), np.exp(-k * (z + 2 * d))
            speed = omega * self.height / 2 / -math.expm1(-2 * k * d)
            forward = (speed * mesh.axes[rows, 1:] @ heading)[..., None, None] * (upper + lower)[:, None]
            upward = speed * mesh.axes[rows, 1:, 2, None, None] * (upper - lower)[:, None]
            velocity = forward * cos[:, None] + upward * sin[:, None]
            acceleration = omega * (forward * sin[:, None] - upward * cos[:, None])
            D, scale = between(mesh.ends.diameter[rows], places), self.factor * self.density
            drag = scale * self.drag / 2 * D * np.sqrt(velocity[:, 0] ** 2 + velocity[:, 1] ** 2)
            return (
                drag[:, None] * velocity + (scale * self.inertia * np.pi / 4 * D**2)[:, None] * acceleration
            )

        return immersed(elements, rise * np.cos(travel[..., None] - angles) - heights[..., None], intensity)
