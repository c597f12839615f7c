"""The least of independent Gaussian processes, given which one each sample lies on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from limen.engine.core.arrays import Array
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.kriging import Kriging, standardise

_CONFIDENCE = 2.0
"""The standard deviations in a branch's lower confidence bound, as in the U function's usual limit."""
_CLEARANCE = 2.5
"""A branch is raised this many standard deviations above the others' samples, so its bound clears them."""
_MOST_UPDATES = 150
"""Of one branch by its bounds. Each costs n², and may add a sample to the branch."""


def branch(x: Array, y: Array, shared: Hyperparameters, scale: float, noise: Array | None = None) -> Kriging:
    """Kriging of one branch on ``x`` (n, d) and ``y`` (n,), with the hyperparameters that all branches share.

    Its σ is given as ``scale``, since a branch may have too few samples to show its own.
    """
    own = replace(shared, weights=shared.weights * (scale / standardise(y)[1]) ** 2)
    return Kriging(x, y, own, "constant", np.zeros(len(y)) if noise is None else noise)


def log_hazard(z: Array) -> Array:
    """ln φ(z)/Φ(z)."""
    return -(z**2) / 2 - np.log(2 * np.pi) / 2 - log_ndtr(z)


def lower_bound_samples(model: Kriging, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Noisy samples that stand for the knowledge that ``model`` is at least ``y`` (n,) at ``x`` (n, d).

    The most doubtful bound is met by matching the moments of the truncated normal, again and again.

    Returns:
        The rows of ``x`` that were needed, and the values and standard deviations of the samples there.
    """
    mean, covariance = model.mean(x), model.covariance(x)
    precision, weighted_sites = np.zeros(len(y)), np.zeros(len(y))
    least = (1e-5 * model.scale) ** 2
    for _ in range(_MOST_UPDATES):
        variance = np.maximum(np.diag(covariance), least)
        scores = np.where(variance > least, (mean - y) / np.sqrt(variance), np.inf)
        i = int(scores.argmin())
        if scores[i] >= _CLEARANCE:
            break
        z = max(scores[i], -30)
        hazard = np.exp(log_hazard(np.asarray(z)))
        shrink = hazard * (hazard + z)
        site_variance, site = variance[i] * (1 / shrink - 1), mean[i] + np.sqrt(variance[i]) / (hazard + z)
        gain = covariance[i] / (variance[i] + site_variance)
        mean += gain * (site - mean[i])
        covariance -= np.outer(gain, covariance[i])
        precision[i] += 1 / site_variance
        weighted_sites[i] += site / site_variance
    rows = np.flatnonzero(precision)
    return rows, weighted_sites[rows] / precision[rows], precision[rows] ** -0.5


@dataclass(frozen=True)
class PiecewisePosterior:
    """The ``FullPosterior`` of the piecewise model: ``sign`` times the least of the ``branches``.

    The mean is the least mean. The standard deviation is half the way down to the least of the branches'
    lower confidence bounds, m - 2s, so a branch that is higher but little known still casts doubt.
    """

    branches: Sequence[Kriging]
    sign: float
    left_out: tuple[Array, Array]
    """Each branch's mean and standard deviation at each sample, without it: (branches, n)."""
    log_evidence: float
    """The restricted likelihood in the output's units, times the hyperparameters' prior."""

    def mean(self, x: Array) -> Array:
        return self.sign * np.min([branch.mean(x) for branch in self.branches], axis=0)

    def _each(self, ask: Callable[[Kriging], tuple[Array, Array]]) -> tuple[Array, Array]:
        means, deviations = np.transpose([ask(branch) for branch in self.branches], (1, 0, 2))
        return means, deviations

    def _least(self, means: Array, deviations: Array) -> tuple[Array, Array]:
        mean = means.min(axis=0)
        return self.sign * mean, (mean - (means - _CONFIDENCE * deviations).min(axis=0)) / _CONFIDENCE

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self._least(*self._each(lambda branch: branch.predict(x)))

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self._least(*self._each(lambda branch: branch.screen(x)))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._least(*self.left_out)

    def covariance(self, x: Array) -> Array:
        """Points are correlated where the same branch reaches lowest."""
        means, deviations = self._each(lambda branch: branch.predict(x))
        lowest, deviation = (
            (means - _CONFIDENCE * deviations).argmin(axis=0),
            self._least(means, deviations)[1],
        )
        covariance = np.zeros((len(x), len(x)))
        for k in np.unique(lowest):
            rows = np.flatnonzero(lowest == k)
            factor = deviation[rows] / deviations[k, rows]
            covariance[np.ix_(rows, rows)] = factor[:, None] * self.branches[k].covariance(x[rows]) * factor
        return covariance
