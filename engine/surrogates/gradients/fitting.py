"""The hyperparameters of gradient-enhanced Kriging, by restricted likelihood with priors."""

import math

import numpy as np
import torch
from scipy import optimize

from limen.engine.core.arrays import Array
from limen.engine.surrogates.factor import factorise
from limen.engine.surrogates.gradients.kriging import GradientKriging
from limen.engine.surrogates.gradients.prior import Observations, Prior, SmoothKernel

_SEARCHED = 300
"""The search costs N³ a step, so it sees about this many observations, or four samples if that is more."""
_REFIT_GROWTH, _RESTART_GROWTH, _SURPRISE = 1.25, 2.0, 3.0
_LEAST_NOISE = math.log(1e-12)
# Normal priors on logarithms, for inputs of order one: the mean length over √d, each length about that
# mean, the linear trend's weight, and the two noises.
_LEVEL, _LEVEL_DEVIATION, _SCATTER = math.log(2.0), 1.0, 1.5
_MEANS, _DEVIATIONS = np.array([0.0, _LEAST_NOISE, _LEAST_NOISE]), np.array([3.0, 6.0, 6.0])


class GradientFitter:
    """Fits one growing set of samples again and again, each time from the last fit."""

    def __init__(self, kernel: SmoothKernel) -> None:
        self._kernel = kernel
        self._best: Array | None = None
        self._count = self._searched_at = self._restarted_at = 0
        self.log_prior = 0.0

    def fit(self, seen: Observations) -> GradientKriging:
        count, before, self._count = len(seen.x), self._count, len(seen.x)
        if self._best is not None and self._searched_at <= count < self._searched_at * _REFIT_GROWTH:
            model = GradientKriging(seen, Prior(self._kernel, torch.from_numpy(self._best)))
            mean, deviation = model.leave_one_out()
            if np.all((np.abs(seen.table[:, 0] - mean) < _SURPRISE * deviation)[before:]):
                return model
        starts, dimension = [] if self._best is None else [(self._best, 10)], seen.x.shape[1]
        if not starts or count >= self._restarted_at * _RESTART_GROWTH:
            self._restarted_at, level = count, _LEVEL + math.log(dimension) / 2
            starts.append((np.r_[np.full(dimension, level), _MEANS[0], -16, -12], 25))
        subset = _subset(seen)
        self._best = min((self._search(subset, *start) for start in starts), key=lambda found: found.fun).x
        self._searched_at, self.log_prior = count, -float(_penalty(torch.from_numpy(self._best)))
        return GradientKriging(seen, Prior(self._kernel, torch.from_numpy(self._best)))

    def _search(self, seen: Observations, start: Array, iterations: int) -> optimize.OptimizeResult:
        trend, y = seen.standardised()

        def loss(theta: Array) -> tuple[float, Array]:
            """By K, the gradient is (P - α αᵀ/σ²)/2 in closed form; autograd takes it from there."""
            logarithms = torch.tensor(theta, requires_grad=True)
            matrix, penalty = Prior(self._kernel, logarithms).matrix(seen), _penalty(logarithms)
            factor = factorise(matrix.detach().numpy(), trend, y)
            variance = factor.misfit / factor.freedom
            root = factor.precision_root()
            by_matrix = (root.T @ root - np.outer(factor.weights, factor.weights / variance)) / 2
            (gradient,) = torch.autograd.grad(
                (matrix * torch.from_numpy(by_matrix)).sum() + penalty, logarithms
            )
            value = (factor.freedom * math.log(variance) + factor.log_determinant) / 2
            return value + penalty.item(), gradient.numpy()

        bounds = [(-4.0, 9.0)] * seen.x.shape[1] + [(-15.0, 12.0)] + [(_LEAST_NOISE, 0.0)] * 2
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 6, "ftol": 1e-5, "gtol": 0.05}
        with torch.enable_grad():
            return optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)


def _penalty(logarithms: torch.Tensor) -> torch.Tensor:
    lengths = logarithms[:-3]
    level = (lengths.mean() - _LEVEL - math.log(len(lengths)) / 2) / _LEVEL_DEVIATION
    others = (logarithms[-3:] - torch.from_numpy(_MEANS)) / torch.from_numpy(_DEVIATIONS)
    return (level**2 + (((lengths - lengths.mean()) / _SCATTER) ** 2).sum() + (others**2).sum()) / 2


def _subset(seen: Observations) -> Observations:
    """Values first, since they test the fit across the whole space; then the slopes that fit."""
    rows = np.unique(np.linspace(0, len(seen.x) - 1, _SEARCHED // 2).round().astype(int))
    return thinned(Observations(seen.x[rows], seen.table[rows]), _SEARCHED - len(rows), 4)


def thinned(seen: Observations, slopes: int, least_samples: int) -> Observations:
    """With no more than about ``slopes`` of them, at evenly spread samples that include the newest."""
    known = np.flatnonzero(np.isfinite(seen.table[:, 1:]).any(axis=1))
    if len(known) <= (room := max(slopes // seen.x.shape[1], least_samples)):
        return seen
    table = seen.table.copy()
    table[np.delete(known, np.linspace(0, len(known) - 1, room).round().astype(int)), 1:] = np.nan
    return Observations(seen.x, table)
