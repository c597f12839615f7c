"""One random variable, and its map to and from a standard normal one."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError

_LARGEST_U = 37.0
"""Φ(-37) is close to the smallest normal float64."""


class Marginal:
    """The distribution of one random variable, with its isoprobabilistic transform.

    Each tail goes through its own function (``ppf`` or ``isf``), since 1 - Φ(u) has no digits left at u = 8.

    Args:
        law: A frozen ``scipy.stats`` distribution.
        lower: Where it is truncated below.
        upper: Where it is truncated above.
    """

    characteristic: float | None = None
    """The value that a code would use, where the study states it or its fractile."""

    def __init__(self, law: Any, lower: float = -math.inf, upper: float = math.inf) -> None:
        self.law, self.lower, self.upper = law, lower, upper
        self.truncated = math.isfinite(lower) or math.isfinite(upper)
        self._below, self._above, self._mass = 0.0, 0.0, 1.0
        if self.truncated:
            self._below, self._above = float(law.cdf(lower)), float(law.sf(upper))
            self._mass = float(
                law.cdf(upper) - self._below if self._below < 0.5 else law.sf(lower) - self._above
            )
            if not self._mass > 0:
                raise InputError(f"the truncation to [{lower:g}, {upper:g}] leaves no probability.")

    @property
    def family(self) -> str:
        return str(getattr(getattr(self.law, "dist", None), "name", "custom"))

    def from_standard(self, u: Array) -> Array:
        """x = F⁻¹(Φ(u)), for ``u`` of any shape."""
        u = np.clip(np.asarray(u, dtype=float), -_LARGEST_U, _LARGEST_U)
        below, above = self._below + self._mass * ndtr(u), self._above + self._mass * ndtr(-u)
        left = below <= above
        x = np.empty_like(u)
        x[left], x[~left] = self.law.ppf(below[left]), self.law.isf(above[~left])
        return np.clip(x, self.lower, self.upper)

    def to_standard(self, x: Array) -> Array:
        """u = Φ⁻¹(F(x)), held within ±37 outside the support."""
        cdf, sf = self.law.cdf(x), self.law.sf(x)
        below = cdf - self._below if self._below < 0.5 else self._above + self._mass - sf
        above = sf - self._above if self._above < 0.5 else self._below + self._mass - cdf
        tail = ndtri(np.clip(np.minimum(below, above) / self._mass, 0, 1))
        return np.clip(np.where(below <= above, tail, -tail), -_LARGEST_U, _LARGEST_U)

    def quantile(self, probability: float) -> float:
        """The value x at which F(x) = ``probability``, after any truncation."""
        return float(self.from_standard(np.array([ndtri(probability)]))[0])

    @cached_property
    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation, after any truncation. A heavy tail can make them infinite."""
        if not self.truncated:
            return float(self.law.mean()), float(self.law.std())
        u = np.linspace(-9, 9, 1441)
        x, weights = self.from_standard(u), np.exp(-(u**2) / 2)
        mean = float(np.average(x, weights=weights))
        return mean, math.sqrt(np.average((x - mean) ** 2, weights=weights))

    @property
    def centre(self) -> float:
        """The mean, or the median where there is no mean."""
        return self.moments[0] if math.isfinite(self.moments[0]) else self.quantile(0.5)

    def with_moments(self, mean: float, std: float) -> "Marginal":
        """The same family with these moments before truncation. A SciPy one is shifted and stretched."""
        stretch = std / float(self.law.std())
        return Marginal(_Affine(self.law, mean - stretch * float(self.law.mean()), stretch), *self.limits)

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of the truncation, which are infinite where there is none."""
        return self.lower, self.upper

    def describe(self) -> dict[str, Any]:
        """Plain data that identifies the distribution."""
        parameters = [*getattr(self.law, "args", ()), *sorted(getattr(self.law, "kwds", {}).items())]
        quantiles = [self.quantile(p) for p in (0.001, 0.5, 0.999)]
        return {"distribution": self.family, "parameters": repr(parameters), "quantiles": quantiles}


class _Affine:
    """The distribution of shift + stretch X, where X follows ``base``."""

    def __init__(self, base: Any, shift: float, stretch: float) -> None:
        self.cdf = lambda x: base.cdf((x - shift) / stretch)
        self.sf = lambda x: base.sf((x - shift) / stretch)
        self.ppf = lambda p: shift + stretch * base.ppf(p)
        self.isf = lambda p: shift + stretch * base.isf(p)
        self.mean = lambda: shift + stretch * base.mean()
        self.std = lambda: stretch * base.std()


class _RandomVariable:
    """SciPy's newer interface (``scipy.stats.Normal``) under the names of the older one."""

    def __init__(self, variable: Any) -> None:
        self.cdf, self.sf, self.ppf, self.isf = variable.cdf, variable.ccdf, variable.icdf, variable.iccdf
        self.mean, self.std = variable.mean, variable.standard_deviation


def from_scipy(distribution: Any) -> Marginal | None:
    """Any ``scipy.stats`` distribution as a marginal; None if ``distribution`` is something else."""
    kinds = {kind.__name__ for kind in type(getattr(distribution, "dist", distribution)).__mro__}
    if kinds & {"rv_discrete", "DiscreteDistribution"}:
        raise InputError(
            "this SciPy distribution is discrete, and cannot stand for a continuous variable. Give its "
            'values and probabilities, with distribution = "discrete".'
        )
    if hasattr(distribution, "iccdf"):
        distribution = _RandomVariable(distribution)
    if not all(hasattr(distribution, name) for name in ("cdf", "sf", "ppf", "isf", "mean", "std")):
        return None
    try:
        median = distribution.ppf(0.5)
    except TypeError as error:
        raise InputError(f"the SciPy distribution needs its parameters: {error}.") from None
    if np.ndim(median) or not np.isfinite(median):
        raise InputError(f"the SciPy distribution should have one finite median, not {median}.")
    return Marginal(distribution)
