"""Scoring a weighted population, block by block, and keeping only what matters of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.learning.margin import Margin

DOUBT = 4.5
"""A point whose score is larger than this counts as classified."""
_KEPT = 320
_ELITE = 16


class Block(Protocol):
    """A recipe for part of a population, so that none of it need be stored or sent."""

    def draw(self) -> tuple[Array, Array, Array]:
        """Points (m, d), their weights φ/q (m,), and a uniform number (m,) for each."""


@dataclass(frozen=True)
class Doubtful:
    """Points whose sign is in doubt, thinned by priority sampling (Duffield, Lund and Thorup 2007).

    A point stays if its ``stake`` over its ``luck`` beats ``threshold``; the least sure and the
    likeliest always stay. ``masses`` makes up for those that went, so sums stay unbiased.
    """

    points: Array
    weights: Array
    scores: Array
    luck: Array
    threshold: float = 0.0

    @property
    def stake(self) -> Array:
        return self.weights * ndtr(-np.abs(self.scores) / 1.5)

    @property
    def masses(self) -> Array:
        stake = np.maximum(self.stake, 1e-300)
        return np.where(
            stake > self.threshold * self.luck, self.weights * np.maximum(1, self.threshold / stake), 0.0
        )

    def thinned(self) -> "Doubtful":
        if len(self.scores) <= _KEPT:
            return self
        priority, unsure = self.stake / self.luck, np.abs(self.scores)
        threshold = max(self.threshold, float(np.partition(priority, -_KEPT)[-_KEPT]))
        keep = priority > threshold
        keep[np.argpartition(unsure, _ELITE)[:_ELITE]] = True
        distance = np.where(unsure < 1.96, np.einsum("ij,ij->i", self.points, self.points), np.inf)
        keep[np.argpartition(distance, _ELITE)[:_ELITE]] = True
        return Doubtful(self.points[keep], self.weights[keep], self.scores[keep], self.luck[keep], threshold)


@dataclass(frozen=True)
class Survey:
    count: int
    failed: float
    """Σ w over the points predicted to fail."""
    failed_squares: float
    mistaken: float
    """Σ w Φ(-|z|): the weight that is expected to have the wrong sign."""
    doubtful: Doubtful
    deepest: Array
    """The likeliest point that surely fails, as (1, d); (0, d) if there is none."""

    @property
    def pf(self) -> float:
        return self.failed / self.count

    @property
    def sampling_error(self) -> float:
        """The standard error of ``pf``."""
        return float(np.sqrt(max(self.failed_squares / self.count - self.pf**2, 0) / self.count))

    @staticmethod
    def join(parts: Sequence["Survey"]) -> "Survey":
        sets = [part.doubtful for part in parts]
        columns = [
            np.concatenate([getattr(s, key) for s in sets]) for key in ("points", "weights", "scores", "luck")
        ]
        doubtful = Doubtful(columns[0], columns[1], columns[2], columns[3], max(s.threshold for s in sets))
        return Survey(
            sum(part.count for part in parts),
            sum(part.failed for part in parts),
            sum(part.failed_squares for part in parts),
            sum(part.mistaken for part in parts),
            doubtful.thinned(),
            _likeliest(np.concatenate([part.deepest for part in parts])),
        )


def survey(margin: Margin, block: Block) -> Survey:
    """Only the points that the screen cannot classify pay for their variance."""
    u, weights, luck = block.draw()
    scores = margin.screened_scores(u)
    rows = np.flatnonzero(np.abs(scores) < DOUBT)
    if len(rows):
        scores[rows] = margin.scores(u[rows])
        rows = rows[np.abs(scores[rows]) < DOUBT]
    failed = weights[scores <= 0]
    return Survey(
        len(u),
        float(failed.sum()),
        float(failed @ failed),
        float(weights[rows] @ ndtr(-np.abs(scores[rows]))),
        Doubtful(u[rows], weights[rows], scores[rows], luck[rows]).thinned(),
        _likeliest(u[scores < -2]),
    )


def _likeliest(points: Array) -> Array:
    return points[[np.argmin(np.einsum("ij,ij->i", points, points))]] if len(points) else points
