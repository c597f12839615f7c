"""From a scored population to pf and its interval, with surrogate and sampling error together."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture
from limen.engine.estimators.protocol import Z95
from limen.engine.learning.margin import JointMargin, Margin
from limen.engine.learning.population_summary import PopulationSummary

ZERO_COUNT_BOUND = 3.7
"""-ln 0.025: if none of n samples fails, the 95% interval of pf ends at this over n."""
_DRAWS = 1000
"""Draws of the error field. That leaves 25 beyond each end of the interval; more cost time at each step."""
LEAST_ERROR = 0.01
"""However well it fits, a surrogate cannot vouch for the last percent: exploration seeks larger modes."""
_DEGREES_OF_FREEDOM = 8
"""The process variance is itself estimated, so the draws follow Student's t. Fewer widen the interval."""
_DEGREES_OF_FREEDOM_IF_NOISY = 40
"""The error is then mostly the noise's, whose variance every run measures."""
_UNEXPLAINED_VARIANCE = 1e-2
"""The pivoted Cholesky factor stops at 99% of each variance, which keeps its rank low and the draws quick."""


def error_scale(pf: float) -> float:
    """What an error is measured against: pf, or the chance of survival (at least 0.1) if that is smaller."""
    return min(pf, max(1 - pf, 0.1))


@dataclass(frozen=True)
class Assessment:
    """An estimate of pf on one fitted margin.

    Its relative errors are shares of ``error_scale``, and are infinite while no failure is predicted.

    Attributes:
        margin: What was integrated.
        summary: The summary of the population that it was integrated over.
        pf: The median over the surrogate's posterior.
        interval: The 95% interval, of surrogate and sampling error together.
        surrogate_half_width: The interval's longer side, were there no sampling error.
        joint: The margin's posterior over the uncertain points, if there are any.
        modes: Where the probability lies, if the estimator knows.
    """

    margin: Margin
    summary: PopulationSummary
    pf: float
    interval: tuple[float, float]
    surrogate_half_width: float
    joint: JointMargin | None
    modes: Mixture | None = None

    @property
    def failure_predicted(self) -> bool:
        """Whether the surrogate's mean fails at any point of the population."""
        return bool(self.summary.failed_weight)

    @property
    def surrogate_error(self) -> float:
        """``surrogate_half_width``, as a relative error."""
        return self._relative(self.surrogate_half_width)

    @property
    def sampling_cov(self) -> float:
        """The population's standard error, as a relative error."""
        return self._relative(self.summary.sampling_error)

    @property
    def error(self) -> float:
        """The relative half-width of the interval."""
        return self._relative((self.interval[1] - self.interval[0]) / 2)

    @property
    def misclassified(self) -> float:
        """The probability that is expected to have the wrong sign, as a relative error."""
        return self._relative(self.summary.misclassified_weight / self.summary.count)

    def _relative(self, error: float) -> float:
        return error / error_scale(self.pf) if self.failure_predicted and self.pf > 0 else np.inf


def assess(margin: Margin, summary: PopulationSummary, rng: np.random.Generator, unseen: float) -> Assessment:
    """Estimates pf and its interval by conditional simulation of the margin.

    Each draw of the posterior over the uncertain points changes some signs, and so gives one value of pf.
    The distances to the 2.5% and 97.5% quantiles of those are added to the sampling error in quadrature.

    Args:
        margin: The fitted margin.
        summary: A population that was scored on it.
        rng: For the draws.
        unseen: The largest probability that the population could have missed altogether.
    """
    uncertain = summary.uncertain
    draws = np.full(_DRAWS, summary.pf)
    masses = uncertain.masses / summary.count
    joint = margin.joint(uncertain.points) if len(masses) else None
    if joint is not None:
        all_noisy = margin.posteriors.keys() <= margin.noise.keys() and not margin.jumps
        freedom = _DEGREES_OF_FREEDOM_IF_NOISY if all_noisy else _DEGREES_OF_FREEDOM
        fails = joint.scores + _draw_errors(joint.correlation, freedom, rng) <= 0
        draws += (fails.astype(float) - (joint.scores <= 0)) @ masses
    low, pf, high = np.clip(np.quantile(draws, [0.025, 0.5, 0.975]), 0, 1)
    sampling = np.hypot(Z95 * summary.sampling_error, LEAST_ERROR * min(pf, 1 - pf))
    above = np.hypot(high - pf, sampling) if summary.failed_weight else high - pf + unseen
    all_failed = pf >= 1 and not sampling
    below = np.hypot(pf - low, ZERO_COUNT_BOUND / summary.count if all_failed else sampling)
    return Assessment(
        margin,
        summary,
        pf=float(pf),
        interval=(float(max(pf - below, 0)), float(min(pf + above, 1))),
        surrogate_half_width=float(max(high - pf, pf - low)),
        joint=joint,
    )


def _draw_errors(correlation: Array, freedom: int, rng: np.random.Generator) -> Array:
    """Standardised errors (draws, m) with a given correlation (m, m), in antithetic pairs."""
    lower, pivots, rank, _ = lapack.dpstrf(correlation, tol=_UNEXPLAINED_VARIANCE, lower=True)
    factor = np.empty((len(lower), rank), dtype=np.float32)
    factor[pivots - 1] = np.tril(lower[:, :rank])
    factor /= np.sqrt(np.maximum(np.sum(factor**2, axis=1), 1e-6))[:, None]
    half = rng.standard_normal((_DRAWS // 2, rank), dtype=np.float32) @ factor.T
    half /= np.sqrt(rng.chisquare(freedom, (len(half), 1)) / freedom)
    return np.vstack([half, -half])
