"""The properties of circular tubes, and the stress in them."""

from dataclasses import dataclass

import numpy as np

from limen.solvers.frame.checks import Array

_AROUND = 16
"""Points round a tube. They miss at most 2% of a peak, and each costs a pass over all elements."""


@dataclass(frozen=True)
class Sections:
    """Arrays of outer diameters and walls, of one shape."""

    diameter: Array
    wall: Array

    @property
    def bore(self) -> Array:
        """The inner diameter."""
        return self.diameter - 2 * self.wall

    @property
    def area(self) -> Array:
        return np.pi / 4 * (self.diameter**2 - self.bore**2)

    @property
    def inertia(self) -> Array:
        """About a diameter. The polar moment is twice this."""
        return np.pi / 64 * (self.diameter**4 - self.bore**4)

    def shear_area(self, nu: Array) -> Array:
        """With Cowper's coefficient for a hollow circle."""
        m2 = (self.bore / self.diameter) ** 2
        square = (1 + m2) ** 2
        return self.area * 6 * (1 + nu) * square / ((7 + 6 * nu) * square + (20 + 12 * nu) * m2)

    def von_mises(self, forces: Array) -> Array:
        """The largest of 16 points round the outer face, the first being the most stretched fibre.

        So it is exact where bending governs, and at most 1 - cos(π/16), or 2%, low where shear does.
        ``forces`` (..., 6) holds N, Vy, Vz, T, My, Mz, and its leading axes end with the sections' shape.
        """
        n, vy, vz, torque, my, mz = np.moveaxis(forces, -1, 0)
        modulus = 2 * self.inertia / self.diameter
        flow = (self.diameter**3 - self.bore**3) / (24 * self.inertia * self.wall)
        moment = np.sqrt(my * my + mz * mz)
        bent, safe = moment > 0, np.where(moment > 0, moment, 1)
        y, z = np.where(bent, -mz / safe, 1), my / safe
        axial, bending, twist = n / self.area, moment / modulus, torque / (2 * modulus)
        across, along = flow * (vz * y - vy * z), flow * (vy * y + vz * z)
        largest = np.zeros(n.shape)
        for angle in np.arange(_AROUND) * 2 * np.pi / _AROUND:
            cos, sin = np.cos(angle), np.sin(angle)
            square = (axial + bending * cos) ** 2 + 3 * (twist + across * cos - along * sin) ** 2
            np.maximum(largest, square, out=largest)
        return np.sqrt(largest)
