"""Learning functions: which of the doubtful points to run next."""

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.core.learning_function import Candidates, LearningFunction
from limen.engine.learning.assessment import Assessment


def _density(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def u_function(candidates: Candidates) -> Array:
    """-U, with U = |mean|/deviation (Echard, Gayton and Lemaire 2011)."""
    return -np.abs(candidates.z)


def expected_feasibility(candidates: Candidates) -> Array:
    """EFF = E[max(0, 2σ - |g|)] (Bichon and others 2008)."""
    z = np.abs(candidates.z)
    ramp = [t * ndtr(t) + _density(t) for t in (2 - z, -z, -2 - z)]
    return candidates.std * (ramp[0] - 2 * ramp[1] + ramp[2])


def most_probable_uncertain(candidates: Candidates) -> Array:
    """The likeliest point with 2.5% < Φ(-z) < 97.5% (Zhang, Lu and Wang 2015); if none, the least sure."""
    unsure = np.abs(candidates.z)
    return np.where(unsure < 1.96, 1 / (1 + np.sum(candidates.points**2, axis=1)), -unsure)


def stakes_of(masses: Array, scores: Array) -> Array:
    """Each doubtful point's share in the error of the probability."""
    stakes = masses * _density(scores / 1.25)
    return stakes / max(stakes.sum(), 1e-300)


def error_reduction(candidates: Candidates) -> Array:
    """The share of the probability's error that a run would remove.

    To first order the error is Σ cᵢ εᵢ, where εᵢ is the margin's standardised error and cᵢ = massᵢ φ(zᵢ).
    A run at j explains (Σ cᵢ ρᵢⱼ)² of that sum's variance, and Σ cᵢ ρᵢⱼ² of the pointwise errors. The
    two count equally: the first alone would lean on errors that cancel. Points near the limit state are
    favoured, since they stay useful if the correlations are wrong.
    """
    stakes = stakes_of(candidates.weights, candidates.z)
    linked = candidates.correlation @ stakes
    removed = linked**2 / max(stakes @ linked, 1e-300) + candidates.correlation**2 @ stakes
    return removed * _density(candidates.z / 3)


def choose(assessment: Assessment, function: LearningFunction, pending: Array, count: int) -> Array:
    """Up to ``count`` points, each chosen as if the pending and earlier ones had come back as predicted."""
    doubtful = assessment.survey.doubtful
    size = len(doubtful.points)
    if assessment.joint is None:
        return doubtful.points
    joint = (
        assessment.margin.joint(np.vstack([doubtful.points, pending])) if len(pending) else assessment.joint
    )
    scores, covariance, deviations = joint.scores, joint.correlation.copy(), joint.deviations

    def believe(i: int) -> None:
        if covariance[i, i] > 1e-6:
            covariance[:] -= np.outer(covariance[i], covariance[i] / covariance[i, i])

    for i in range(size, len(scores)):
        believe(i)
    chosen: list[int] = []
    while len(chosen) < count and (rows := np.flatnonzero(np.diag(covariance)[:size] > 1e-4)).size:
        left = np.sqrt(np.diag(covariance)[rows])
        correlation = np.clip(covariance[np.ix_(rows, rows)] / np.outer(left, left), -1, 1)
        masses = doubtful.masses[rows]
        candidates = Candidates(
            points=doubtful.points[rows],
            weights=masses,
            z=scores[rows] / left,
            std=deviations[rows] * left,
            correlation=correlation,
        )
        chosen.append(int(rows[np.argmax(function(candidates))]))
        believe(chosen[-1])
    return doubtful.points[chosen]
