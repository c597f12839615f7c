"""The distribution that a conditional or derived variable has by itself, over all values of its parents."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.conditional import Definition, Derived
from limen.engine.inputs.discrete import Discrete, Moments
from limen.engine.inputs.marginal import Marginal

_SAMPLE_POWER = 16
"""2¹⁶ Sobol points give the moments and the usual quantiles of a few variables to about three digits."""
_SCALES = np.array([1.0, 1.0, 1.6, 2.6])
"""A quarter of the points is spread by each. The widest reaches u = ±8, and weights make up for it."""


class Dependent(Marginal):
    """A conditional or derived variable's own distribution, from a fixed, weighted sample.

    It serves tables and the scales of a surrogate. No probability of failure is computed from it.

    Args:
        definition: How the variable follows from others.
        value: Gives the variable (n,) at independent standard normal points (n, ``dimension``).
        dimension: How many standard normal variables it depends on.
        centre: Gives its ``centre``.
    """

    def __init__(
        self,
        definition: Definition,
        value: Callable[[Array], Array],
        dimension: int,
        centre: Callable[[], float],
    ) -> None:
        super().__init__(Moments(self))
        self.definition, self._value, self._dimension, self._centre = definition, value, dimension, centre

    @cached_property
    def _sample(self) -> Discrete:
        shares = qmc.Sobol(self._dimension, seed=0).random_base2(_SAMPLE_POWER) + 2.0**-31
        u = ndtri(shares) * np.repeat(_SCALES, len(shares) // len(_SCALES))[:, None]
        half_squares, scales = np.sum(u**2, axis=1) / 2, _SCALES[:, None]
        ratios = logsumexp(half_squares * (1 - scales**-2) - self._dimension * np.log(scales), axis=0)
        values, places = np.unique(self._value(u), return_inverse=True)
        return Discrete(values, np.bincount(places, np.exp(-ratios)))

    @property
    def family(self) -> str:
        return "derived" if isinstance(self.definition, Derived) else f"conditional {self.definition.family}"

    def from_standard(self, u: Array) -> Array:
        return self._sample.from_standard(u)

    def to_standard(self, x: Array) -> Array:
        return np.interp(x, self._sample.values, self._sample.scores)

    @cached_property
    def moments(self) -> tuple[float, float]:
        with np.errstate(over="ignore", invalid="ignore"):
            return self._sample.moments

    @property
    def centre(self) -> float:
        """Its mean or its formula with its parents at their centres, so that the centres go together."""
        return self._centre()

    def with_moments(self, mean: float, std: float) -> Marginal:
        raise InputError(f"it follows from {', '.join(self.definition.parents)}. Change those instead.")

    def describe(self) -> dict[str, Any]:
        return self.definition.describe()
