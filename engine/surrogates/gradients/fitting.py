"""The hyperparameters of gradient-enhanced Kriging, by restricted likelihood with priors."""

import math

import numpy as np
import torch
from scipy import optimize

from limen.engine.core.arrays import Array
from limen.engine.surrogates.factor import factorise
from limen.engine.surrogates.gradients.kriging import GradientKriging
from limen.engine.surrogates.gradients.prior import Observations, Prior, SmoothKernel
from limen.engine.surrogates.likelihood import (
    LENGTH_BOUNDS,
    LENGTH_DEVIATION,
    LENGTH_MEAN,
    LENGTH_SCATTER,
    NUGGET_DEVIATION,
    NUGGET_MEAN,
)

_SEARCHED = 300
"""The search costs N³ a step, so it sees about this many observations, or four samples if that is more."""
_REFIT_GROWTH = 1.25
"""Of the samples between searches. It is above plain Kriging's, since a search costs more here."""
_RESTART_GROWTH = 2.0
"""Of the samples between fresh starts, whose time is traded against staying on a stale peak."""
_SURPRISE = 3.0
"""A new sample's leave-one-out error, in standard deviations, that is rare enough to force a search."""
_WARM_ITERATIONS = 10
"""Of a search from the last optimum, which is near already."""
_COLD_ITERATIONS = 25
"""Of a search from a fresh start. Later warm searches carry on from where it ends."""
_MEANS = np.array([0.0, NUGGET_MEAN, NUGGET_MEAN])
"""Of the log priors on the linear trend's weight and the two noises, which are presumed to be absent."""
_DEVIATIONS = np.array([3.0, NUGGET_DEVIATION, NUGGET_DEVIATION])
"""Of the same priors, as wide as plain Kriging's."""


class GradientFitter:
    """Fits one growing set of samples again and again, each time from the last fit."""

    def __init__(self, kernel: SmoothKernel) -> None:
        self._kernel = kernel
        self._best: Array | None = None
        self._count = self._searched_at = self._restarted_at = 0
        self.log_prior = 0.0

    def fit(self, observations: Observations) -> GradientKriging:
        """The posterior given ``observations``, whose inputs are of order one."""
        count, before, self._count = len(observations.x), self._count, len(observations.x)
        if self._best is not None and self._searched_at <= count < self._searched_at * _REFIT_GROWTH:
            model = GradientKriging(observations, Prior(self._kernel, torch.from_numpy(self._best)))
            mean, deviation = model.leave_one_out()
            if np.all((np.abs(observations.table[:, 0] - mean) < _SURPRISE * deviation)[before:]):
                return model
        dimension = observations.x.shape[1]
        starts = [] if self._best is None else [(self._best, _WARM_ITERATIONS)]
        if not starts or count >= self._restarted_at * _RESTART_GROWTH:
            self._restarted_at, level = count, LENGTH_MEAN + math.log(dimension) / 2
            starts.append((np.r_[np.full(dimension, level), _MEANS[0], -16, -12], _COLD_ITERATIONS))
        subset = _subset(observations)
        self._best = min((self._search(subset, *start) for start in starts), key=lambda found: found.fun).x
        self._searched_at, self.log_prior = count, -float(_penalty(torch.from_numpy(self._best)))
        return GradientKriging(observations, Prior(self._kernel, torch.from_numpy(self._best)))

    def _search(self, observations: Observations, start: Array, iterations: int) -> optimize.OptimizeResult:
        trend, y = observations.standardised()

        def loss(theta: Array) -> tuple[float, Array]:
            """By K, the gradient is (P - α αᵀ/σ²)/2 in closed form; autograd takes it from there."""
            logarithms = torch.tensor(theta, requires_grad=True)
            matrix, penalty = Prior(self._kernel, logarithms).matrix(observations), _penalty(logarithms)
            factor = factorise(matrix.detach().numpy(), trend, y)
            variance = factor.misfit / factor.freedom
            by_matrix = factor.likelihood_gradient(variance)
            (gradient,) = torch.autograd.grad(
                (matrix * torch.from_numpy(by_matrix)).sum() + penalty, logarithms
            )
            value = (factor.freedom * math.log(variance) + factor.log_determinant) / 2
            return value + penalty.item(), gradient.numpy()

        bounds = [LENGTH_BOUNDS] * observations.x.shape[1] + [(-15.0, 12.0)] + [(NUGGET_MEAN, 0.0)] * 2
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 6, "ftol": 1e-5, "gtol": 0.05}
        with torch.enable_grad():
            return optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)


def _penalty(logarithms: torch.Tensor) -> torch.Tensor:
    lengths = logarithms[:-3]
    level = (lengths.mean() - LENGTH_MEAN - math.log(len(lengths)) / 2) / LENGTH_DEVIATION
    others = (logarithms[-3:] - torch.from_numpy(_MEANS)) / torch.from_numpy(_DEVIATIONS)
    return (level**2 + (((lengths - lengths.mean()) / LENGTH_SCATTER) ** 2).sum() + (others**2).sum()) / 2


def _subset(observations: Observations) -> Observations:
    """Values first, since they test the fit across the whole space; then the derivatives that fit."""
    rows = np.unique(np.linspace(0, len(observations.x) - 1, _SEARCHED // 2).round().astype(int))
    return thinned(
        Observations(observations.x[rows], observations.table[rows]), _SEARCHED - len(rows), least_samples=4
    )


def thinned(observations: Observations, derivatives: int, least_samples: int) -> Observations:
    """Keep every value, but only about this many ``derivatives``.

    Whole gradients are kept, at no fewer than ``least_samples`` evenly spread samples that include the
    newest.
    """
    known = np.flatnonzero(np.isfinite(observations.table[:, 1:]).any(axis=1))
    room = max(derivatives // observations.x.shape[1], least_samples)
    if len(known) <= room:
        return observations
    table = observations.table.copy()
    table[np.delete(known, np.linspace(0, len(known) - 1, room).round().astype(int)), 1:] = np.nan
    return Observations(observations.x, table)
