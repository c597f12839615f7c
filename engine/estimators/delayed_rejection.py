"""Component-wise Metropolis-Hastings with delayed rejection, in standard normal space.

This is the sampler of Zuev and Katafygiotis (2011), one of those that Papaioannou and others (2015) compare.
Each coordinate takes a Metropolis step of its own, and together they make the first candidate. If that lies
outside the set, the coordinates that moved are drawn again, under a ratio that keeps the chain reversible.
Points have shape (chains, d).
"""

import numpy as np

from limen.engine.core.arrays import Array

SECOND_SPREAD = 0.5
"""The second proposal's spread, as a share of the first's. A shorter step is likelier to stay in the set."""


def first_candidates(u: Array, spread: float, rng: np.random.Generator) -> Array:
    """Moves each coordinate of ``u`` by a normal step of this ``spread``, with the chance min(1, φ'/φ)."""
    proposed = u + spread * rng.standard_normal(u.shape)
    return np.where(np.log1p(-rng.random(u.shape)) <= _log_first_chance(u, proposed), proposed, u)


def second_candidates(u: Array, rejected: Array, spread: float, rng: np.random.Generator) -> Array:
    """The second try from ``u``, whose first candidates ``rejected`` were drawn with this ``spread``.

    With q the first proposal's density and a its chance of acceptance, a coordinate moves from x to z, after
    the rejection of y, with the chance min(1, φ(z) q(y|z) a(z, y) / (φ(x) q(y|x) a(x, y))). The second
    proposal is symmetric, so it cancels. A coordinate that the first stage left in place stays there.
    """
    proposed = u + SECOND_SPREAD * spread * rng.standard_normal(u.shape)

    def log_path(start: Array) -> Array:
        return -(start**2) / 2 - ((rejected - start) / spread) ** 2 / 2 + _log_first_chance(start, rejected)

    accepted = np.log1p(-rng.random(u.shape)) <= log_path(proposed) - log_path(u)
    return np.where(accepted & (rejected != u), proposed, u)


def _log_first_chance(start: Array, end: Array) -> Array:
    return np.minimum((start**2 - end**2) / 2, 0)
