"""Kriging fits that start from the last one."""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Kernel
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.kriging import Kriging, standardise
from limen.engine.surrogates.trends import Basis, basis, covariance_inputs, supported

_MOST_SAMPLES = 300
"""The search costs n³ a step, so beyond this it sees a subset. The predictor always has every sample."""
_RESTART_GROWTH = 1.7
"""The growth of the samples between fresh starts, whose time is traded against staying on a stale peak."""
_REFIT_GROWTH = 1.15
"""The hyperparameters stand until the samples grow by this factor, since a few more hardly move them."""
_LEAST_GROWTH = 1.02
"""The growth that suffices after a surprise, so that a large set is not searched at every run."""
_SURPRISE = 2.0
"""A new sample's leave-one-out error in standard deviations. It is low, since a false alarm costs only time.
"""
_WARM_ITERATIONS = 8
"""Of a search from the last optimum, which is near already."""
_COLD_ITERATIONS = 20
"""Of a search from a fresh start. Later warm searches carry on from where it ends."""


class KrigingFitter:
    """Fits Kriging to one growing set of samples again and again, each time from the last fit.

    Args:
        kernel: The correlation function.
        trend: The regression basis. A lower one is used while the samples cannot fix it.
        polynomial: Whether the covariance has the polynomial terms of ``Hyperparameters``.
    """

    def __init__(
        self, kernel: Kernel = "gaussian", trend: Basis = "constant", polynomial: bool = False
    ) -> None:
        self.kernel, self.trend, self.polynomial = kernel, trend, polynomial
        self.log_prior = 0.0
        """Of the hyperparameters, up to a constant."""
        self._best: Hyperparameters | None = None
        self._searched_at = self._restarted_at = self._count = 0
        self._noisy = False

    def presume_noise(self) -> None:
        """Starts afresh, with a prior that expects noise. It has no effect the second time."""
        if not self._noisy:
            self._noisy, self._best = True, None

    def fit(self, x: Array, y: Array, noise: Array | None = None) -> Kriging:
        """The posterior given ``x`` (n, d) of order one, ``y`` (n,) and its known standard deviations."""
        count, before, self._count = len(y), self._count, len(y)
        if self._best is not None and self._searched_at <= count < self._searched_at * _REFIT_GROWTH:
            model = Kriging(x, y, self._best, supported(self.trend, x), noise)
            mean, deviation = model.leave_one_out()
            settled = count < self._searched_at * _LEAST_GROWTH
            if settled or np.all(np.abs(y - mean)[before:] < _SURPRISE * deviation[before:]):
                return model
        return Kriging(x, y, self._search(x, y, noise), supported(self.trend, x), noise)

    def _search(self, x: Array, y: Array, noise: Array | None) -> Hyperparameters:
        """Move the hyperparameters uphill. As the samples grow, fresh starts guard against a stale peak."""
        from limen.engine.surrogates.likelihood import Likelihood  # Torch takes seconds to import.

        count = self._searched_at = len(y)
        rows = search_rows(count)
        x, y = x[rows], y[rows]
        centre, spread = standardise(y)
        trend, x = basis(supported(self.trend, x), x), covariance_inputs(self.trend, x)
        data = (trend, (y - centre) / spread, None if noise is None else noise[rows] / spread)
        likelihood = Likelihood(self.kernel, x, self.polynomial, noisy=self._noisy)
        found = (
            []
            if self._best is None
            else [likelihood.maximise(self._best, *data, iterations=_WARM_ITERATIONS)]
        )
        if not found or count >= self._restarted_at * _RESTART_GROWTH:
            self._restarted_at = count
            # The last optimum stands in for the smooth start. A handful of samples cannot show roughness.
            starts = [] if found else [likelihood.start()]
            if found or count > 2 * x.shape[1] + 5:
                starts.append(likelihood.start(length_factor=0.2, nugget=1e-4))
            found += [likelihood.maximise(start, *data, iterations=_COLD_ITERATIONS) for start in starts]
        best = max(found, key=lambda optimum: optimum.log_posterior)
        self._best = best.hyperparameters
        self.log_prior = best.log_prior
        return self._best


def search_rows(count: int) -> Array:
    """The samples that the likelihood sees: all, or the newest third of the quota and an even spread."""
    if count <= _MOST_SAMPLES:
        return np.arange(count)
    newest = _MOST_SAMPLES // 3
    spread = np.linspace(0, count - newest - 1, _MOST_SAMPLES - newest).astype(int)
    return np.r_[spread, np.arange(count - newest, count)]
