"""The generalised extreme value (GEV) distribution of one block's maximum (Coles 2001, chapter 3)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from limen.engine.core.arrays import Array


@dataclass(frozen=True)
class Gev:
    """F = exp(-(1 + shape (x - location)/scale)^(-1/shape)), with the sign of a study's ``gev``.

    The parameters may be arrays of one shape, which hold several distributions.
    """

    location: Array | float
    scale: Array | float
    shape: Array | float

    def at(self, reduced: Array | float) -> Array:
        """The value whose reduced variate, -ln(-ln F), is ``reduced``."""
        return self.location + self.scale * reduced * special.exprel(self.shape * reduced)

    def over(self, blocks: float) -> "Gev":
        """The distribution of the largest of so many independent blocks, which is F to that power."""
        return Gev(self.at(np.log(blocks)), self.scale * blocks**self.shape, self.shape)

    def return_level(self, years: Array | float, blocks_a_year: int) -> Array:
        """The level that a year's maximum exceeds with probability 1/``years``, whatever the block."""
        return self.at(np.log(blocks_a_year) - np.log(-np.log1p(-1 / years)))
