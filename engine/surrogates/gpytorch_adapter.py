"""Any exact GPyTorch model as a surrogate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gpytorch
import numpy as np
import torch

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.surrogate import TrainingData
from limen.engine.surrogates.gpytorch_fitting import exact_computations, maximise_likelihood
from limen.engine.surrogates.kriging import standardise

_LEAST_NOISE = 1e-6
"""The variance of the standardised output. It keeps the Cholesky factor stable, and blurs by a thousandth."""
_FIRST_NOISE = 1e-3
"""A solver is nearly exact, and from GPyTorch's own 0.69 a fit can take a few runs for pure noise."""
_BLOCK = 500
"""Points predicted at once. GPyTorch builds their whole covariance, so the cost of each grows with this."""


class GPyTorchSurrogate:
    """A ``Surrogate`` from a ``gpytorch.models.ExactGP``.

    The model sees standardised inputs and outputs in float64. Its hyperparameters maximise the marginal
    likelihood, with their priors, by L-BFGS. Predictions are of the latent function, without the noise.

    Args:
        model: A subclass of ``ExactGP``, or any function that makes one. It is called as
            ``model(train_x, train_y, likelihood)``, with tensors of shapes (n, d) and (n,).
        likelihood: A function of no arguments that makes the likelihood. By default it is Gaussian, with a
            fitted noise that starts small.
        iterations: The most L-BFGS iterations in each fit. With 0 the model keeps its own hyperparameters.
    """

    def __init__(
        self, model: Callable[..., Any], likelihood: Callable[[], Any] | None = None, iterations: int = 50
    ) -> None:
        if isinstance(model, torch.nn.Module) or not callable(model):
            raise InputError(
                "GPyTorchSurrogate takes the model's class, or a function (train_x, train_y, likelihood) "
                "that makes it, since the runs change from fit to fit."
            )
        if isinstance(likelihood, torch.nn.Module):
            raise InputError(
                "GPyTorchSurrogate takes a function that makes the likelihood, for each fit anew."
            )
        self._model, self._likelihood, self._iterations = model, likelihood or _small_noise, iterations

    def fit(self, data: TrainingData) -> "GPyTorchPosterior":
        """The posterior given ``data``. It does not depend on earlier fits, so a resume finds it again."""
        centre, spread = standardise(data.y)
        x, y = torch.from_numpy(data.standardise(data.x)), torch.from_numpy((data.y - centre) / spread)
        with exact_computations(), torch.random.fork_rng(devices=[]):
            torch.manual_seed(data.seed % 2**63)
            model = self._model(x, y, self._likelihood()).double()
            if not isinstance(model, gpytorch.models.ExactGP):
                raise InputError(f"GPyTorchSurrogate needs an ExactGP, but got a {type(model).__name__}.")
            if self._iterations and any(parameter.requires_grad for parameter in model.parameters()):
                maximise_likelihood(model, self._iterations)
        return GPyTorchPosterior(model.eval(), data, centre, spread)


@dataclass(frozen=True)
class GPyTorchPosterior:
    """A fitted ``model``, offered in physical units. ``centre`` and ``spread`` are the output's."""

    model: Any
    data: TrainingData
    centre: float
    spread: float

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean (m,) and standard deviation (m,) at points (m, d)."""
        mean, variance = np.empty(len(x)), np.empty(len(x))
        with exact_computations(), torch.no_grad():
            for rows in (slice(start, start + _BLOCK) for start in range(0, len(x), _BLOCK)):
                latent = self.model(torch.from_numpy(self.data.standardise(x[rows])))
                mean[rows], variance[rows] = latent.mean.numpy(), latent.variance.numpy()
        return self.centre + self.spread * mean, self.spread * np.sqrt(variance)

    def covariance(self, x: Array) -> Array:
        """The covariance (m, m) among points (m, d)."""
        with exact_computations(), torch.no_grad():
            latent = self.model(torch.from_numpy(self.data.standardise(x)))
            return self.spread**2 * latent.covariance_matrix.numpy()


def _small_noise() -> Any:
    constraint = gpytorch.constraints.GreaterThan(_LEAST_NOISE)
    likelihood = gpytorch.likelihoods.GaussianLikelihood(noise_constraint=constraint).double()
    likelihood.noise = _FIRST_NOISE
    return likelihood
