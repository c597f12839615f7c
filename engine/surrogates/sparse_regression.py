"""Gaussian-process regression of noisy values by inducing points (Titsias 2009), in GPyTorch.

Its time is linear in the samples, so it serves for thousands of runs, and for the size of a solver's noise.
"""

from dataclasses import dataclass
from typing import Any

import gpytorch
import numpy as np
import torch
from gpytorch.kernels import InducingPointKernel, MaternKernel, ScaleKernel
from gpytorch.priors import LogNormalPrior

from limen.engine.core.arrays import Array
from limen.engine.surrogates.gpytorch_fitting import maximise_likelihood
from limen.engine.surrogates.kriging import standardise

_MOST_SEARCHED = 1500
"""The hyperparameters are searched on at most this many samples. The prediction has them all."""
_BLOCK = 10_000
"""Points predicted at once, which bounds the memory."""


class _Model(gpytorch.models.ExactGP):
    """A Matérn 5/2 process, with a length for each variable."""

    def __init__(self, x: torch.Tensor, y: torch.Tensor, inducing: torch.Tensor) -> None:
        likelihood = gpytorch.likelihoods.GaussianLikelihood(gpytorch.priors.LogNormalPrior(-2.0, 3.0))
        super().__init__(x, y, likelihood)
        dimension = x.shape[1]
        length = 3 * dimension**0.5
        matern = MaternKernel(
            2.5, ard_num_dims=dimension, lengthscale_prior=LogNormalPrior(np.log(length), 1)
        )
        self.kernel = ScaleKernel(matern, outputscale_prior=LogNormalPrior(0.0, 2.0))
        self.sparse = InducingPointKernel(self.kernel, inducing, likelihood)
        self.double()
        matern.lengthscale, self.kernel.outputscale, likelihood.noise = length, 1.0, 0.3
        self.sparse.inducing_points.requires_grad_(False)

    def forward(self, x: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        return gpytorch.distributions.MultivariateNormal(torch.zeros(len(x), dtype=x.dtype), self.sparse(x))


@dataclass(frozen=True)
class SparseRegression:
    """A fitted mean: ``centre`` + k(x, ``inducing``) ``weights``."""

    kernel: Any
    inducing: torch.Tensor
    weights: Array
    centre: float

    def __call__(self, x: Array) -> Array:
        """The mean (m,) at points (m, d)."""
        blocks = (x[start : start + _BLOCK] for start in range(0, max(len(x), 1), _BLOCK))
        return self.centre + np.concatenate(
            [_cross(self.kernel, b, self.inducing) @ self.weights for b in blocks]
        )


def _cross(kernel: Any, x: Array, inducing: torch.Tensor) -> Array:
    with torch.no_grad():
        return np.asarray(kernel.forward(torch.from_numpy(np.ascontiguousarray(x)), inducing).numpy())


class SparseFitter:
    """Fits a ``SparseRegression`` to one growing set of samples, each time from the last hyperparameters.

    Args:
        inducing: The most inducing points, which are an even spread of the samples.
        iterations: Of each search.
    """

    def __init__(self, inducing: int, iterations: int) -> None:
        self._inducing, self._iterations = inducing, iterations
        self._state: dict[str, torch.Tensor] = {}

    def fit(self, x: Array, y: Array) -> SparseRegression:
        """The mean given points ``x`` (n, d) of order one, and values ``y`` (n,) of any size."""
        centre, spread = standardise(y)
        standard, rows = (y - centre) / spread, _spread(len(y), _MOST_SEARCHED)
        inducing = torch.from_numpy(np.unique(x[_spread(len(y), self._inducing)], axis=0))
        model = _Model(torch.from_numpy(x[rows]), torch.from_numpy(standard[rows]), inducing)
        model.load_state_dict(self._state, strict=False)
        maximise_likelihood(model, self._iterations, low_rank=True)
        self._state = {k: v for k, v in model.state_dict().items() if "inducing_points" not in k}
        kernel, noise = model.kernel.eval(), model.likelihood.noise.item()
        among, cross = _cross(kernel, inducing.numpy(), inducing), _cross(kernel, x, inducing)
        weights = np.linalg.lstsq(noise * among + cross.T @ cross, cross.T @ standard, rcond=1e-13)[0]
        return SparseRegression(kernel, inducing, spread * weights, centre)


def _spread(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))
