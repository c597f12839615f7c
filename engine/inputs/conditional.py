"""Variables that follow from others: by the parameters of their distribution, or by their very value."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri, pdtr, pdtrc

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Apply, Expression
from limen.engine.inputs.array_families import Law, law_of, truncation_of
from limen.engine.inputs.discrete import DISCRETE_KEYS, scipy_discrete_family

Values = Mapping[str, Any]
"""By name, a constant or a column (n,)."""
_LARGEST_U = 37.0
"""Φ(-37) is close to the smallest normal float64."""
_LARGEST_DISCRETE_U = 8.0
"""SciPy takes a count's upper tail from 1 - F, which has no digits left beyond this."""
_LARGEST_COUNT = 1e9
"""A Poisson mean is out of range from here, where its distribution function starts to lose digits."""


@dataclass(frozen=True)
class Derived:
    """A variable whose value is a formula of others."""

    formula: Expression

    @property
    def parents(self) -> tuple[str, ...]:
        """The variables that it reads."""
        return self.formula.names

    def from_standard(self, z: Array, values: Values) -> Array:
        """Its values (n,). It has no scatter of its own, so ``z`` (n,) gives only their number."""
        return np.zeros(len(z)) + self.formula(values)

    def describe(self) -> dict[str, Any]:
        """Its table in a study file."""
        return {"distribution": "derived", "formula": self.formula.text}


@dataclass(frozen=True)
class Conditional:
    """A variable whose parameters are formulas of others: x = F⁻¹(Φ(z) | parents).

    Where the standard deviation is 0, x is the mean. Where a parameter is out of its range, x is NaN.

    Attributes:
        family: The name of the distribution.
        given: Its other keys, each a number, a formula, or the pair that truncates.
    """

    family: str
    given: Mapping[str, Any]

    @cached_property
    def written(self) -> dict[str, Expression]:
        """The parameters that the user gave as formulas."""
        return {key: value for key, value in self.given.items() if isinstance(value, Expression)}

    @cached_property
    def formulas(self) -> dict[str, Expression]:
        """The parameters that vary. Beside a mean that does, ``cov`` is 0 wherever the mean is 0."""
        mean, cov = self.written.get("mean"), self.given.get("cov")
        if isinstance(cov, int | float) and not isinstance(cov, bool) and 0 < cov < np.inf:
            cov = Expression(str(cov), (float(cov),))
        if mean is None or not isinstance(cov, Expression):
            return self.written
        steps = (*cov.steps, *mean.steps, 0.0, Apply("!=", 2), Apply("*", 2))
        others = {key: formula for key, formula in self.written.items() if key != "cov"}
        return others | {"cov": Expression(cov.text, steps)}

    @cached_property
    def parents(self) -> tuple[str, ...]:
        """The variables that it reads."""
        return tuple(dict.fromkeys(name for formula in self.written.values() for name in formula.names))

    @property
    def discrete(self) -> bool:
        """Whether it takes separate values."""
        return self.family in DISCRETE_KEYS or scipy_discrete_family(self.family) is not None

    def parameters(self, values: Values) -> dict[str, Any]:
        """Its keys, with each formula at ``values``."""
        return {**self.given, **{key: formula(values) for key, formula in self.formulas.items()}}

    def from_standard(self, z: Array, values: Values) -> Array:
        """Its values (n,) at its own normal scores ``z`` (n,), given the ``values`` of its parents."""
        p, reach = self.parameters(values), _LARGEST_DISCRETE_U if self.discrete else _LARGEST_U
        with np.errstate(all="ignore"):
            x = _quantiles(law_of(self.family, p), truncation_of(self.family, p), np.clip(z, -reach, reach))
        if "mean" in p and (spread := p.get("std", p.get("cov"))) is not None:
            x = np.where((spread == 0) | (("cov" in p) & (p["mean"] == 0) & (spread > 0)), p["mean"], x)
        return x

    def to_standard(self, x: Array, values: Values) -> Array:
        """The scores (n,) of ``x`` (n,). A count gets the median of its interval, and a constant gets 0."""
        p = self.parameters(values)
        with np.errstate(all="ignore"):
            law, arguments = law_of(self.family, p)
            below, above = law.cdf(x, *arguments), law.sf(x, *arguments)
            if self.discrete:
                half = law.pmf(x, *arguments) / 2
                below, above = law.cdf(x - 1, *arguments) + half, above + half
            if ends := truncation_of(self.family, p):
                under, over, mass = _cut((law, arguments), ends)
                below, above = (
                    np.where(under < 0.5, below - under, over + mass - above) / mass,
                    np.where(over < 0.5, above - over, under + mass - below) / mass,
                )
            tail = ndtri(np.clip(np.minimum(below, above), 0, 1))
        return np.nan_to_num(np.clip(np.where(below <= above, tail, -tail), -_LARGEST_U, _LARGEST_U))

    def describe(self) -> dict[str, Any]:
        """Its table in a study file."""
        texts = {key: formula.text for key, formula in self.written.items()}
        return {"distribution": self.family, **self.given, **texts}


Definition = Conditional | Derived
"""How a variable follows from others."""


def _cut(law: Law, ends: tuple[Any, Any]) -> tuple[Array, Array, Array]:
    """The probabilities below, above and between the ends. The last is NaN where there is none."""
    (family, arguments), (lower, upper) = law, ends
    under, over = family.cdf(lower, *arguments), family.sf(upper, *arguments)
    mass = np.where(under < 0.5, family.cdf(upper, *arguments) - under, family.sf(lower, *arguments) - over)
    return under, over, np.where(mass > 0, mass, np.nan)


def _quantiles(law: Law, ends: tuple[Any, Any] | None, z: Array) -> Array:
    """F⁻¹(Φ(z)), with each tail through its own function."""
    family, arguments = law
    # The commonest two have closed forms, which are several times faster than SciPy's general ones.
    if ends is None and family is stats.norm:
        return np.where(arguments[1] > 0, arguments[0] + arguments[1] * z, np.nan)
    if ends is None and family is stats.lognorm:
        sigma, location, median = arguments
        return np.where((sigma >= 0) & (median > 0), location + median * np.exp(sigma * z), np.nan)
    if family is stats.bernoulli:
        return np.where((arguments[0] >= 0) & (arguments[0] <= 1), z > -ndtri(arguments[0]), np.nan)
    if family is stats.poisson and len(arguments) == 1:
        return _poisson_quantiles(np.broadcast_to(arguments[0], z.shape), z)
    under, over, mass = _cut(law, ends) if ends else (0.0, 0.0, 1.0)
    below, above = under + mass * ndtr(z), over + mass * ndtr(-z)
    left, x = below <= above, np.empty(len(z))
    for rows, inverse, tail in ((left, family.ppf, below), (~left, family.isf, above)):
        x[rows] = inverse(tail[rows], *(np.broadcast_to(a, z.shape)[rows] for a in arguments))
    return np.clip(x, *ends) if ends else x


def _poisson_quantiles(mean: Array, z: Array) -> Array:
    """The least k with F(k) ≥ Φ(z), by single steps from the Cornish-Fisher value. SciPy's search is slow."""
    mean, tail = np.where((mean >= 0) & (mean < _LARGEST_COUNT), mean, np.nan), ndtr(-np.abs(z))
    k = np.maximum(np.round(mean + np.sqrt(mean) * z + (z**2 - 1) / 6), 0)

    def reaches(rows: Array, counts: Array) -> Array:
        found, low = np.empty(len(rows), dtype=bool), z[rows] < 0
        found[low] = pdtr(counts[low], mean[rows[low]]) >= tail[rows[low]]
        found[~low] = pdtrc(counts[~low], mean[rows[~low]]) <= tail[rows[~low]]
        return found

    rows = np.flatnonzero(np.isfinite(k))
    while len(rows := rows[~reaches(rows, k[rows])]):
        k[rows] += 1
    rows = np.flatnonzero(k > 0)
    while len(rows := rows[(k[rows] > 0) & reaches(rows, k[rows] - 1)]):
        k[rows] -= 1
    return k
