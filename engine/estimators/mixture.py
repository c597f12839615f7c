"""Importance densities: a Gaussian mixture on the modes of the failure domain, with defensive parts."""

import math
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array

_MOST_MODES = 24
"""More modes follow a curved limit state better, but each adds to the cost of every weight."""
_SPLIT_FACTOR = 1.2
"""How far a variance must exceed what chance gives before its part is split, so that noise splits few."""
_LEAST_VARIANCE = 0.7
"""Of a mode. At a half or less, the weights φ/q would have an infinite variance."""
_MOST_VARIANCE = 2.0
"""Of a mode. A wider one wastes its points far from the limit state."""
_SHARE_POWER = 0.7
"""Below one, so that a small mode gets enough points to show its true mass."""
_DEFENSIVE_SHARE = 0.2
"""Of the points. It raises the second moment by at most a quarter where the modes are right."""


@dataclass(frozen=True)
class Mixture:
    """The density q = Σ shareₖ N(centreₖ, scaleₖ² I), with ``centres`` (k, d), ``scales`` and ``shares``
    (k,).
    """

    centres: Array
    scales: Array
    shares: Array

    @classmethod
    def standard(cls, dimension: int) -> "Mixture":
        """The standard normal density φ, as a mixture of one part."""
        return cls(np.zeros((1, dimension)), np.ones(1), np.ones(1))

    def blend(self, other: "Mixture", share: float) -> "Mixture":
        """``share`` of ``other``, and the rest of this one."""
        shares = np.r_[(1 - share) * self.shares, share * other.shares]
        return Mixture(np.vstack([self.centres, other.centres]), np.r_[self.scales, other.scales], shares)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Points (count, d), and their weights φ/q."""
        u = self.sample(rng, count)
        return u, 1 / np.maximum(self.density_ratio(u), 1e-300)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Points (count, d), without weights."""
        dimension = self.centres.shape[1]
        part = rng.choice(len(self.shares), count, p=self.shares / self.shares.sum())
        return self.centres[part] + self.scales[part, None] * rng.standard_normal((count, dimension))

    def density_ratio(self, u: Array) -> Array:
        """q/φ (n,) at the points ``u`` (n, d)."""
        dimension, radii = u.shape[1], np.einsum("ij,ij->i", u, u)
        distances = radii - 2 * self.centres @ u.T + np.sum(self.centres**2, axis=1)[:, None]
        logs = (radii - distances / self.scales[:, None] ** 2) / 2 - dimension * np.log(self.scales)[:, None]
        return self.shares @ np.exp(np.clip(logs, -300, 300))


def effective_size(weights: Array) -> float:
    """Kish's effective sample size, (Σw)²/Σw², of ``weights`` (n,)."""
    scaled = weights / max(weights.max(initial=0), 1e-300)
    return float(scaled.sum() ** 2 / max(scaled @ scaled, 1e-300))


def find_modes(points: Array, weights: Array, correlated: float = 1.0) -> Mixture:
    """Split weighted points by two-means until a unit normal distribution covers each part.

    Args:
        points: Failed points in standard normal space, of shape (n, d).
        weights: Their importance weights, of shape (n,).
        correlated: How many of the points are worth one independent draw.

    Returns:
        One normal distribution for each part, with the part's mass as its share.
    """
    keep = weights > 1e-4 * weights.max() / len(weights) ** 0.5
    parts, modes = [(points[keep], weights[keep] / weights.max())], list[tuple[Array, float, float]]()
    dimension = points.shape[1]
    while parts:
        u, w = parts.pop(0)
        size, centre = max(effective_size(w) / correlated, 1.0), w @ u / w.sum()
        offsets = u - centre
        variances, axes = np.linalg.eigh(offsets.T * w @ offsets / w.sum())
        # Chance alone lifts the largest variance of so few points to this edge (Marchenko and Pastur).
        edge = (1 + math.sqrt(dimension / size)) ** 2
        if variances[-1] > _SPLIT_FACTOR * edge and len(modes) + len(parts) + 2 <= _MOST_MODES:
            side = _two_means(u, w, offsets @ axes[:, -1] > 0)
            parts += [(u[side], w[side]), (u[~side], w[~side])]
            continue
        # James and Stein: in many dimensions most of a small sample's mean is noise.
        centre = centre * max(1 - max(dimension - 2, 0) / size / max(centre @ centre, 1e-12), 0.5)
        spread = variances[1:].mean() if dimension > 5 and size > 30 else 1.0
        modes.append((centre, math.sqrt(min(max(spread, _LEAST_VARIANCE), _MOST_VARIANCE)), float(w.sum())))
    centres, scales, masses = (np.array(column) for column in zip(*modes, strict=True))
    return Mixture(centres, scales, masses / masses.sum())


def _two_means(u: Array, w: Array, side: Array) -> Array:
    for _ in range(4):
        first, second = (w[rows] @ u[rows] / w[rows].sum() for rows in (side, ~side))
        nearer = (u - (first + second) / 2) @ (first - second) > 0
        if nearer.all() or not nearer.any():
            break
        side = nearer
    return side


def defensive_mixture(modes: Mixture) -> Mixture:
    """The defensive mixture to sample from, given the failure ``modes``.

    Small modes get more than their share, a wide normal distribution looks for modes that were missed, and
    the standard one bounds every weight.
    """
    dimension = modes.centres.shape[1]
    shares = modes.shares**_SHARE_POWER
    wide_variance = modes.shares @ (np.sum(modes.centres**2, axis=1) / dimension + modes.scales**2)
    defensive = Mixture(
        np.zeros((2, dimension)), np.sqrt([max(wide_variance, 1.0), 1.0]), np.array([0.75, 0.25])
    )
    return Mixture(modes.centres, modes.scales, shares / shares.sum()).blend(defensive, _DEFENSIVE_SHARE)
