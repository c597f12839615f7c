"""Sampling the rare values in the middle of a discrete variable's list.

Each is a thin slab in standard normal space, which a normal mixture hardly ever hits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.joint import Inputs

_THIN_WIDTH = 0.25
"""In normal scores. A unit normal distribution that is centred on a narrower slab hits it under 10%."""
_REDRAWN_SHARE = 0.5
"""Of the points. It at most doubles the second moment where no thin value matters."""
_TINY = 1e-300
"""Keeps a probability that has underflowed from giving an infinite score or weight."""


@dataclass(frozen=True)
class ThinValues:
    """Those of one variable, each the slab ``lower`` < z ≤ ``upper`` (k,) of the score in its ``column``."""

    inputs: Inputs
    column: int
    lower: Array
    upper: Array

    def moved(self, u: Array, uniforms: Array) -> Array:
        """Points (n, d) taken into the slabs, which ``uniforms`` (n,) in [0, 1] choose with equal chances."""
        place = np.clip(uniforms, 0, 1 - 1e-12) * len(self.lower)
        slab = place.astype(int)
        sign, start, mass = self._spans(self.inputs.scores_of(u), slab)
        u = u.copy()
        u[:, self.column] = sign * ndtri(np.clip(start + (place - slab) * mass, _TINY, 1 - 1e-16))
        return u

    def density_ratio(self, u: Array) -> Array:
        """The density (n,) of the column that ``moved`` gives, over φ. It is 0 outside the slabs."""
        z, ratio = self.inputs.scores_of(u), np.zeros(len(u))
        slab = np.minimum(np.searchsorted(self.upper, z[:, self.column]), len(self.upper) - 1)
        inside = (self.lower[slab] < z[:, self.column]) & (z[:, self.column] <= self.upper[slab])
        if inside.any():
            ratio[inside] = 1 / np.maximum(len(self.lower) * self._spans(z[inside], slab[inside])[2], _TINY)
        return ratio

    def _spans(self, z: Array, slab: Array) -> tuple[Array, Array, Array]:
        """Each slab in the column of u, given the other columns: its side, the tail beyond it, its mass."""
        z, ends = z.copy(), []
        for edges in (self.lower, self.upper):
            z[:, self.column] = edges[slab]
            ends.append(self.inputs.standard_of(z)[:, self.column].copy())
        # The upper tail is mirrored, so that it keeps its digits.
        sign = np.where(ends[0] > 0, -1.0, 1.0)
        first, second = ndtr(sign * ends[0]), ndtr(sign * ends[1])
        return sign, np.minimum(first, second), np.abs(second - first)


def thin_values(inputs: Inputs) -> list[ThinValues]:
    """For each listed discrete variable that has any. A count has none, since its neighbours are alike."""
    found = []
    for name, column in inputs.discrete.items():
        variable = inputs.marginals.get(name)
        if isinstance(variable, Discrete) and not variable.count:
            lower, upper = variable.edges[1:-2], variable.edges[2:-1]
            if (thin := (lower < upper) & (upper - lower < _THIN_WIDTH)).any():
                found.append(ThinValues(inputs, column, lower[thin], upper[thin]))
    return found


def draw_with_thin_values(
    density: Mixture, variables: Sequence[ThinValues], rng: np.random.Generator, count: int
) -> tuple[Array, Array]:
    """Points (count, d) of ``density``, some with one variable moved to a thin value, and the weights φ/q."""
    if not variables:
        return density.draw(rng, count)
    u = density.sample(rng, count)
    share = _REDRAWN_SHARE / len(variables)
    chosen = (rng.random(count) / share).astype(int)
    for index, variable in enumerate(variables):
        if len(rows := np.flatnonzero(chosen == index)):
            u[rows] = variable.moved(u[rows], rng.random(len(rows)))
    ratio = (1 - _REDRAWN_SHARE) * density.density_ratio(u)
    for variable in variables:
        own = variable.density_ratio(u)
        rows = np.flatnonzero(own)
        centres, others = (np.delete(a, variable.column, axis=1) for a in (density.centres, u[rows]))
        with np.errstate(over="ignore"):
            ratio[rows] += share * own[rows] * replace(density, centres=centres).density_ratio(others)
    return u, 1 / np.maximum(ratio, _TINY)
