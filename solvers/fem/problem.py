"""A plane elastic problem, apart from its mesh. Stresses are rows of (σ_xx, σ_yy, σ_xy)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""A NumPy array of any type."""
Field = Callable[..., Sequence[Any] | Array]
"""Components, each a number or an array, from arrays of coordinates."""


@dataclass(frozen=True)
class Material:
    """Isotropic, in plane strain unless ``thin``."""

    E: float
    nu: float
    thin: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.E < np.inf:
            raise ValueError(f"E = {self.E:.6g} should be positive and finite.")
        if not -1 < self.nu < 0.5:
            raise ValueError(f"nu = {self.nu:.6g} should lie between -1 and 0.5.")

    @property
    def shear(self) -> float:
        """The shear modulus μ, in the unit of E."""
        return self.E / (2 * (1 + self.nu))

    @property
    def kolosov(self) -> float:
        """Kolosov's constant κ."""
        return (3 - self.nu) / (1 + self.nu) if self.thin else 3 - 4 * self.nu

    @property
    def hooke(self) -> Array:
        """The stress from (ε_xx, ε_yy, 2 ε_xy)."""
        lame = (3 - self.kolosov) / (self.kolosov - 1)
        return self.shear * np.array([[lame + 2, lame, 0], [lame, lame + 2, 0], [0, 0, 1]])


@dataclass(frozen=True)
class Support:
    """Holds the boundary edges whose midpoints satisfy ``where(x, y)``."""

    where: Callable[[Array, Array], Array]
    components: Literal["x", "y", "xy"] = "xy"


@dataclass(frozen=True)
class Load:
    """The linear form v ↦ ∫ body·v + ∫ prestress : ε(v) + ∮ traction·v.

    Only polynomials can be balanced exactly, so ``body(x, y)`` must be linear in each element and
    ``traction(x, y, n_x, n_y)`` quadratic on each edge. ``prestress(x, y)`` may be anything smooth.
    """

    body: Field | None = None
    traction: Field | None = None
    prestress: Field | None = None


@dataclass(frozen=True)
class Problem:
    """A rigid motion that the supports leave free is allowed, if neither form does work on it."""

    material: Material
    load: Load
    quantity: Load
    """Its value on the exact displacement is what is bounded. It is the load of the adjoint problem."""
    supports: Sequence[Support] = ()
    settlement: Field | None = None
    """The displacement ``settlement(x, y)`` of the supports, quadratic on each edge; zero if left out."""
