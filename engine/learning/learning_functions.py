"""Learning functions, which rank the uncertain points, and the choice of a batch by one of them.

Each takes m ``Candidates`` and returns their worth, of shape (m,). The largest is run next.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.core.learning_function import Candidates, LearningFunction
from limen.engine.learning.assessment import Assessment

_ERROR_WIDENING = 1.25
"""Errors are shared out at standard deviations this much wider, so that points a little further off count."""
_LIMIT_STATE_WIDTH = 3
"""The width in z of the preference for the limit state. It is wide, so that it mainly decides close calls."""
_LEAST_VARIANCE_TO_RUN = 1e-4
"""A candidate with less of its variance left has 1% of its standard deviation, and is as good as run."""
_LEAST_VARIANCE_TO_CONDITION = 1e-6
"""A point with less left adds nothing to those before it, and dividing by that would amplify rounding."""


def _normal_pdf(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def u_function(candidates: Candidates) -> Array:
    """The U function, negated: U = |mean|/standard deviation (Echard, Gayton and Lemaire 2011)."""
    return -np.abs(candidates.z)


def expected_feasibility(candidates: Candidates) -> Array:
    """The expected feasibility function, EFF = E[max(0, 2σ - |g|)] (Bichon and others 2008)."""
    z = np.abs(candidates.z)
    ramp = [t * ndtr(t) + _normal_pdf(t) for t in (2 - z, -z, -2 - z)]
    return candidates.std * (ramp[0] - 2 * ramp[1] + ramp[2])


def most_probable_uncertain(candidates: Candidates) -> Array:
    """The likeliest point with 2.5% < Φ(-z) < 97.5% (Zhang, Lu and Wang 2015); if none, that of least U."""
    u_values = np.abs(candidates.z)
    return np.where(u_values < 1.96, 1 / (1 + np.sum(candidates.points**2, axis=1)), -u_values)


def error_shares(masses: Array, scores: Array) -> Array:
    """Each uncertain point's share (m,) in the error of pf, from its mass (m,) and its score (m,)."""
    shares = masses * _normal_pdf(scores / _ERROR_WIDENING)
    return shares / max(shares.sum(), 1e-300)


def error_reduction(candidates: Candidates) -> Array:
    """The share of the probability's error that a run would remove.

    To first order the error is Σ cᵢ εᵢ, where εᵢ is the margin's standardised error and cᵢ = massᵢ φ(zᵢ).
    A run at j explains (Σ cᵢ ρᵢⱼ)² of that sum's variance, and Σ cᵢ ρᵢⱼ² of the pointwise errors. The
    two count equally: the first alone would lean on errors that cancel. Points near the limit state are
    favoured, since they stay useful if the correlations are wrong.
    """
    shares = error_shares(candidates.weights, candidates.z)
    with_total = candidates.correlation @ shares
    removed = with_total**2 / max(shares @ with_total, 1e-300) + candidates.correlation**2 @ shares
    return removed * candidates.information * _normal_pdf(candidates.z / _LIMIT_STATE_WIDTH)


def choose_batch(
    assessment: Assessment,
    function: LearningFunction,
    pending: Array,
    count: int,
    allowed: Callable[[Array], Array] | None = None,
) -> Array:
    """Chooses uncertain points one after another, by the Kriging believer.

    Each is chosen as if the pending and the earlier ones had come back as predicted. That leaves the means
    as they are and shrinks the variances nearby, so a batch spreads out.

    Args:
        assessment: Its uncertain points are the candidates.
        function: Ranks them.
        pending: Points (p, d) that have not come back, in the study's standard space.
        count: The most points to choose.
        allowed: Gives the rows of the candidates (m, d) that may be run. By default all may.

    Returns:
        Points (n, d) in the study's standard space; none if no candidate is left.
    """
    uncertain, joint = assessment.summary.uncertain, assessment.joint
    if joint is None:
        return uncertain.points[:0]
    size = len(uncertain.points)
    if len(pending):
        joint = assessment.margin.joint(np.vstack([uncertain.points, pending]))
    # In units of the first standard deviations, so the diagonal is the share of each variance that is left.
    covariance = joint.correlation.copy()
    for row in range(size, len(covariance)):
        _condition_on(covariance, row, joint.information[row])
    chosen: list[int] = []
    eligible = np.isin(np.arange(size), allowed(uncertain.points)) if allowed else np.ones(size, dtype=bool)
    while len(chosen) < count:
        rows = np.flatnonzero((np.diag(covariance)[:size] > _LEAST_VARIANCE_TO_RUN) & eligible)
        if not len(rows):
            break
        std_left = np.sqrt(np.diag(covariance)[rows])
        candidates = Candidates(
            points=uncertain.points[rows],
            weights=uncertain.masses[rows],
            z=joint.scores[rows] / std_left,
            std=joint.deviations[rows] * std_left,
            correlation=np.clip(covariance[np.ix_(rows, rows)] / np.outer(std_left, std_left), -1, 1),
            information=joint.information[rows],
        )
        chosen.append(int(rows[np.argmax(function(candidates))]))
        _condition_on(covariance, chosen[-1], joint.information[chosen[-1]])
        eligible[chosen[-1]] = False
    return uncertain.points[chosen]


def _condition_on(covariance: Array, row: int, information: float) -> None:
    """Updates a normal ``covariance`` in place, for a run that removes the share ``information`` at a row."""
    if covariance[row, row] > _LEAST_VARIANCE_TO_CONDITION:
        covariance -= information * np.outer(covariance[row], covariance[row] / covariance[row, row])
