"""How closely one output of a cheap fidelity follows the top one's."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import pearsonr

from limen.engine.core.arrays import Array

LEAST_PAIRS = 5
"""With four pairs there are 24 orders, so the permutation test could hardly reach 5%."""
_PERMUTATIONS = 499
"""With the observed order they make 500, so p-values come in steps of 0.002."""


@dataclass(frozen=True)
class Agreement:
    """The correlation of one output between two fidelities.

    Attributes:
        pearson: Pearson's coefficient.
        pearson_interval: Its 95% interval, by Fisher's transformation.
        distance_correlation: Székely's, which also sees a relation that is not linear.
        chance: The p-value of the distance correlation, by a permutation test.
    """

    pearson: float
    pearson_interval: tuple[float, float]
    distance_correlation: float
    chance: float

    @property
    def strength(self) -> tuple[float, float]:
        """The least and the most that the size of Pearson's coefficient may be."""
        low, high = self.pearson_interval
        return max(low, -high, 0.0), max(high, -low)


def agreement(cheap: Array, top: Array, rng: np.random.Generator) -> Agreement | None:
    """The agreement of paired values (n,), or None where they are too few or either is constant."""
    if len(top) < LEAST_PAIRS or not (np.ptp(cheap) and np.ptp(top)):
        return None
    cheap, top = ((y - y.min()) / np.ptp(y) for y in (cheap, top))
    pearson, a, b = pearsonr(cheap, top), _centred_distances(cheap), _centred_distances(top)
    low, high = np.nan_to_num(pearson.confidence_interval(), nan=pearson.statistic)
    square = float(np.vdot(a, b))
    permutations = (rng.permutation(len(top)) for _ in range(_PERMUTATIONS))
    beaten = sum(bool(np.vdot(a, b[np.ix_(order, order)]) >= square) for order in permutations)
    distance = float(np.sqrt(np.clip(square, 0, 1)))
    return Agreement(
        float(pearson.statistic), (float(low), float(high)), distance, (1 + beaten) / (1 + _PERMUTATIONS)
    )


def _centred_distances(y: Array) -> Array:
    """Of unit norm, so that the inner product of two is the square of Székely's distance correlation."""
    gaps = np.abs(y[:, None] - y)
    centred = gaps - gaps.mean(axis=0) - gaps.mean(axis=1, keepdims=True) + gaps.mean()
    return centred / np.linalg.norm(centred)
