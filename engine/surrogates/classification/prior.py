"""The prior of a classifier's latent function, and the inputs that it sees."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.scaling import LinearScaling, LogScaling, Scaling, ScoreScaling

PRIOR_MEAN = 3.0
"""At a gradient of one, the rarer kind of run begins this many standard deviations out."""


class BoundaryScaling:
    """A ``Scaling`` to the shape (m, g, d): the normal scores, then any other scalings that differ from them.

    A limit such as "the load exceeds the capacity" is often a plane in the variables or in their logarithms.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._scalings: list[Scaling] = [ScoreScaling(inputs)]
        trial = inputs.to_physical(2 * np.random.default_rng(0).standard_normal((20, inputs.dimension)))
        for scaling in (LinearScaling(inputs), LogScaling(inputs)):
            if not any(np.allclose(scaling(trial), other(trial), atol=0.02) for other in self._scalings):
                self._scalings.append(scaling)

    def __call__(self, x: Array) -> Array:
        return np.stack([scaling(x) for scaling in self._scalings], axis=1)


@dataclass(frozen=True)
class LatentPrior:
    """k(a, b) = 1 + Σ shareₖ Sₖ + curvature² S₀² + remainder² ρ(r), where Sₖ = Σ relevanceᵢ aₖᵢ bₖᵢ.

    The function is a plane, plus a quadratic, plus a Matérn 5/2 remainder. So a few runs can place a simple
    limit, and many can bend it. Labels fix no scale, so the relevances sum to one, and so do the shares.

    Attributes:
        relevance: Of each variable, of shape (d,).
        shares: Of each scaling in the plane, of shape (g,).
        curvature: The size of the quadratic.
        remainder: The size of the remainder.
        length: Its correlation length, in r² = Σ relevanceᵢ (a₀ᵢ - b₀ᵢ)²/length².
    """

    relevance: Array
    shares: Array
    curvature: float = 0.05
    remainder: float = 0.2
    length: float = 1.5

    def stretched(self, x: Array) -> tuple[Array, Array]:
        """From points (m, g, d), the plane's terms (m, g d), and the scores by their relevance (m, d)."""
        scaled = x * np.sqrt(self.relevance)
        return (scaled * np.sqrt(self.shares)[:, None]).reshape(len(x), x[:1].size or 1), scaled[:, 0]

    def __call__(self, a: Array, b: Array) -> Array:
        """The covariance (m, n) between points (m, g, d) and (n, g, d)."""
        (plane_a, scores_a), (plane_b, scores_b) = self.stretched(a), self.stretched(b)
        r = cdist(scores_a, scores_b) * (np.sqrt(5) / self.length)
        k = self.remainder**2 * (1 + r * (1 + r / 3)) * np.exp(-r)
        return k + 1 + plane_a @ plane_b.T + (self.curvature * scores_a @ scores_b.T) ** 2

    def diagonal(self, x: Array) -> Array:
        """The variance (m,) at points (m, g, d)."""
        plane, scores = (np.einsum("ij,ij->i", part, part) for part in self.stretched(x))
        return 1 + plane + (self.curvature * scores) ** 2 + self.remainder**2
