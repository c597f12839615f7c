"""From a survey to a probability and its interval, with surrogate and sampling error together."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture
from limen.engine.estimators.protocol import Z95
from limen.engine.learning.margin import Joint, Margin
from limen.engine.learning.survey import Survey

_DRAWS = 1000
_LEAST_ERROR = 0.01
"""However well it fits, a surrogate cannot vouch for the last percent: the checks look for larger modes."""
_TAIL_FREEDOM = 8
"""The process variance is itself estimated, so the draws follow Student's t rather than the normal."""


def error_scale(pf: float) -> float:
    """What an error is measured against: pf, or the chance of survival once that is the smaller."""
    return min(pf, max(1 - pf, 0.1))


@dataclass(frozen=True)
class Assessment:
    margin: Margin
    survey: Survey
    pf: float
    interval: tuple[float, float]
    surrogate_half_width: float
    """The interval's longer side, were there no sampling error."""
    joint: Joint | None
    """Of the doubtful points, if there are any."""
    modes: Mixture | None = None
    """Where the probability lies, if the estimator knows."""

    def _relative(self, error: float) -> float:
        return error / error_scale(self.pf) if self.survey.failed and self.pf > 0 else np.inf

    @property
    def surrogate_error(self) -> float:
        return self._relative(self.surrogate_half_width)

    @property
    def sampling_cov(self) -> float:
        return self._relative(self.survey.sampling_error)

    @property
    def error(self) -> float:
        """The relative half-width of the interval."""
        return self._relative((self.interval[1] - self.interval[0]) / 2)

    @property
    def mistaken(self) -> float:
        """The probability that is expected to have the wrong sign, relative to the estimate."""
        return self._relative(self.survey.mistaken / self.survey.count)


def assess(margin: Margin, survey: Survey, rng: np.random.Generator, unseen: float) -> Assessment:
    """Each draw of the posterior field over the doubtful points gives one value of the probability.

    ``unseen`` is the largest probability that the population could have missed altogether.
    """
    draws = np.full(_DRAWS, survey.pf)
    masses = survey.doubtful.masses / survey.count
    joint = margin.joint(survey.doubtful.points) if len(masses) else None
    if joint is not None:
        flips = (joint.scores + _field(joint.correlation, rng) <= 0).astype(float) - (joint.scores <= 0)
        draws += flips @ masses
    low, pf, high = np.clip(np.quantile(draws, [0.025, 0.5, 0.975]), 0, 1)
    sampling = np.hypot(Z95 * survey.sampling_error, _LEAST_ERROR * min(pf, 1 - pf))
    above = np.hypot(high - pf, sampling) if survey.failed else high - pf + unseen
    below = np.hypot(pf - low, sampling if pf < 1 or sampling else 3.7 / survey.count)
    interval = (float(max(pf - below, 0)), float(min(pf + above, 1)))
    return Assessment(margin, survey, float(pf), interval, float(max(high - pf, pf - low)), joint)


def _field(correlation: Array, rng: np.random.Generator) -> Array:
    """Draws of shape (draws, m). The pivoted factor stops once it holds 99% of each variance."""
    lower, pivots, rank, _ = lapack.dpstrf(correlation, tol=1e-2, lower=True)
    factor = np.empty((len(lower), rank), dtype=np.float32)
    factor[pivots - 1] = np.tril(lower[:, :rank])
    factor /= np.sqrt(np.maximum(np.sum(factor**2, axis=1), 1e-6))[:, None]
    half = rng.standard_normal((_DRAWS // 2, rank), dtype=np.float32) @ factor.T
    half /= np.sqrt(rng.chisquare(_TAIL_FREEDOM, (len(half), 1)) / _TAIL_FREEDOM)
    return np.vstack([half, -half])
