"""Scoring a weighted population, block by block, and keeping only its sums and its uncertain points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.learning.margin import Margin

CLASSIFIED_U = 4.5
"""A point with U at least this counts as classified: its sign is wrong about three times in a million."""
STD_WIDENING = 1.5
"""Sampling takes standard deviations as this much wider, so that an overconfident fit hides fewer points."""
_SAMPLE_SIZE = 320
"""Thinning samples this many points. More cost time, since each step factors their correlation matrix."""
_ALWAYS_KEPT = 16
"""This many of least U stay too, and as many of the likeliest: AK-MCS and P_MPR choose among just those."""
_SURE_FAILURE = -2
"""A score below this surely fails, by the U ≥ 2 of AK-MCS."""


class Block(Protocol):
    """A recipe for part of a population, so that none of it need be stored or sent."""

    def draw(self) -> tuple[Array, Array, Array]:
        """Points (m, d), their importance weights φ/q (m,), and a uniform number in (0, 1] for each (m,)."""


@dataclass(frozen=True)
class UncertainPoints:
    """Points whose sign is uncertain, thinned by priority sampling (Duffield, Lund and Thorup 2007).

    A point's priority is its ``importance`` over its uniform number. It is in the sample if that exceeds
    ``threshold``. The points of least U and the likeliest ones stay even if they are not.

    Attributes:
        points: Shape (m, d), in the study's standard space.
        weights: Their importance weights φ/q, of shape (m,).
        scores: Their scores z, of shape (m,).
        uniforms: A uniform random number for each, of shape (m,).
        threshold: The highest priority that is not in the sample; 0 before any thinning.
    """

    points: Array
    weights: Array
    scores: Array
    uniforms: Array
    threshold: float = 0.0

    @property
    def importance(self) -> Array:
        """The weight (m,) that each point is expected to misclassify, at a widened standard deviation."""
        return self.weights * ndtr(-np.abs(self.scores) / STD_WIDENING)

    @property
    def masses(self) -> Array:
        """Weights (m,) over the chance of being sampled, so that sums are unbiased; 0 outside the sample."""
        importance = np.maximum(self.importance, 1e-300)
        sampled = importance > self.threshold * self.uniforms
        return np.where(sampled, self.weights * np.maximum(1, self.threshold / importance), 0.0)

    def thinned(self) -> "UncertainPoints":
        """A few hundred of the points, which stand for them all."""
        if len(self.scores) <= _SAMPLE_SIZE:
            return self
        priority, u_values = self.importance / self.uniforms, np.abs(self.scores)
        threshold = max(self.threshold, float(np.partition(priority, -_SAMPLE_SIZE)[-_SAMPLE_SIZE]))
        keep = priority > threshold
        keep[np.argpartition(u_values, _ALWAYS_KEPT)[:_ALWAYS_KEPT]] = True
        squared_radii = np.where(u_values < 1.96, np.einsum("ij,ij->i", self.points, self.points), np.inf)
        keep[np.argpartition(squared_radii, _ALWAYS_KEPT)[:_ALWAYS_KEPT]] = True
        return UncertainPoints(
            self.points[keep], self.weights[keep], self.scores[keep], self.uniforms[keep], threshold
        )


@dataclass(frozen=True)
class PopulationSummary:
    """All that a learner needs of a scored population, in a size that does not grow with it.

    Attributes:
        count: The number of points.
        failed_weight: Σ w over the points that are predicted to fail.
        failed_squares: Σ w² over the same points.
        misclassified_weight: Σ w Φ(-|z|), the weight that is expected to have the wrong sign.
        uncertain: The points whose sign is uncertain.
        likeliest_failure: The likeliest point that surely fails, as (1, d); (0, d) if there is none.
    """

    count: int
    failed_weight: float
    failed_squares: float
    misclassified_weight: float
    uncertain: UncertainPoints
    likeliest_failure: Array

    @property
    def pf(self) -> float:
        """The probability of failure by the surrogate's mean."""
        return self.failed_weight / self.count

    @property
    def sampling_error(self) -> float:
        """The standard error of ``pf``."""
        return float(np.sqrt(max(self.failed_squares / self.count - self.pf**2, 0) / self.count))

    @staticmethod
    def join(parts: Sequence["PopulationSummary"]) -> "PopulationSummary":
        """The summary of several populations as one."""
        samples = [part.uncertain for part in parts]
        uncertain = UncertainPoints(
            points=np.concatenate([sample.points for sample in samples]),
            weights=np.concatenate([sample.weights for sample in samples]),
            scores=np.concatenate([sample.scores for sample in samples]),
            uniforms=np.concatenate([sample.uniforms for sample in samples]),
            threshold=max(sample.threshold for sample in samples),
        )
        return PopulationSummary(
            count=sum(part.count for part in parts),
            failed_weight=sum(part.failed_weight for part in parts),
            failed_squares=sum(part.failed_squares for part in parts),
            misclassified_weight=sum(part.misclassified_weight for part in parts),
            uncertain=uncertain.thinned(),
            likeliest_failure=_likeliest(np.concatenate([part.likeliest_failure for part in parts])),
        )


def summarise_block(margin: Margin, block: Block) -> PopulationSummary:
    """Draws and scores a block. Only points that a cheap bound cannot classify pay for their variance."""
    u, weights, uniforms = block.draw()
    scores = margin.screened_scores(u)
    rows = np.flatnonzero(np.abs(scores) < CLASSIFIED_U)
    if len(rows):
        scores[rows] = margin.scores(u[rows])
        rows = rows[np.abs(scores[rows]) < CLASSIFIED_U]
    if margin.periods is not None:
        weights = margin.periods.thinned_weights(margin, u, weights, scores)
        rows = rows[weights[rows] > 0]
    failed = weights[scores <= 0]
    return PopulationSummary(
        count=len(u),
        failed_weight=float(failed.sum()),
        failed_squares=float(failed @ failed),
        misclassified_weight=float(weights[rows] @ ndtr(-np.abs(scores[rows]))),
        uncertain=UncertainPoints(u[rows], weights[rows], scores[rows], uniforms[rows]).thinned(),
        likeliest_failure=_likeliest(u[scores < _SURE_FAILURE]),
    )


def _likeliest(points: Array) -> Array:
    return points[[np.argmin(np.einsum("ij,ij->i", points, points))]] if len(points) else points
