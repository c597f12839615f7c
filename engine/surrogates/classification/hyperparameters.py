"""The classifier's prior as a GPyTorch model, whose marginal likelihood chooses the hyperparameters.

At a fixed point of expectation propagation, the evidence has the gradient of a regression on the sites.
"""

import gpytorch
import numpy as np
import torch
from gpytorch.kernels import LinearKernel, MaternKernel, PolynomialKernel
from linear_operator import to_linear_operator

from limen.engine.core.arrays import Array
from limen.engine.surrogates.classification.prior import LatentPrior
from limen.engine.surrogates.gpytorch_fitting import maximise_likelihood

_SCATTER = 2.0
"""Of the log relevances and the log shares. It is wide, so that an idle variable drops out."""
_SIZE_SCATTERS = (1.0, 1.0, 0.6)
"""Of the logs of the curvature, the remainder and the length, about the defaults of ``LatentPrior``."""
_ITERATIONS = 6
"""Few, since the sites hold only near the hyperparameters that they were found for."""


class _SiteRegression(gpytorch.models.ExactGP):
    """``LatentPrior``, over flattened points (n, g d), with the sites as observations of known noise."""

    def __init__(self, x: Array, values: Array, variances: Array, start: LatentPrior) -> None:
        with gpytorch.settings.min_fixed_noise(double_value=1e-12):
            likelihood = gpytorch.likelihoods.FixedNoiseGaussianLikelihood(torch.from_numpy(variances))
        super().__init__(torch.from_numpy(x.reshape(len(x), -1)), torch.from_numpy(values), likelihood)
        self.plane, self.quadratic, self.remainder = LinearKernel(), PolynomialKernel(2), MaternKernel(2.5)
        self.double()
        self.plane.variance, self.quadratic.offset, self.remainder.lengthscale = 1.0, 1e-12, 1.0
        self.requires_grad_(False)
        usual = LatentPrior(start.relevance, start.shares)
        self._add("log_relevance", np.log(start.relevance) - np.log(start.relevance).mean(), 0.0, _SCATTER)
        self._add("log_shares", np.log(start.shares) - np.log(start.shares).mean(), 0.0, _SCATTER)
        self._add("log_sizes", _log_sizes(start), _log_sizes(usual), np.array(_SIZE_SCATTERS))

    def _add(self, name: str, start: Array, mean: Array | float, scatter: Array | float) -> None:
        self.register_parameter(name, torch.nn.Parameter(torch.from_numpy(start)))
        prior = gpytorch.priors.NormalPrior(torch.tensor(mean), torch.tensor(scatter))
        self.register_prior(f"{name}_prior", prior, name)

    def forward(self, flat: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        x = flat.reshape(len(flat), len(self.log_shares), -1) * self.log_relevance.softmax(0).sqrt()
        plane, scores = (x * self.log_shares.softmax(0).sqrt()[:, None]).flatten(1), x[:, 0]
        curvature, remainder, length = self.log_sizes.exp()
        covariance = (
            1
            + self.plane.forward(plane, plane).to_dense()
            + curvature**2 * self.quadratic.forward(scores, scores)
            + remainder**2 * self.remainder.forward(scores / length, scores / length)
        )
        mean = torch.zeros(len(flat), dtype=flat.dtype)
        return gpytorch.distributions.MultivariateNormal(mean, to_linear_operator(covariance))

    def prior(self) -> LatentPrior:
        """The hyperparameters as they stand."""
        relevance, shares = (
            logs.detach().softmax(0).numpy() for logs in (self.log_relevance, self.log_shares)
        )
        return LatentPrior(relevance, shares, *self.log_sizes.detach().exp().tolist())


def _log_sizes(prior: LatentPrior) -> Array:
    return np.log([prior.curvature, prior.remainder, prior.length])


def likelier_prior(start: LatentPrior, x: Array, values: Array, variances: Array) -> LatentPrior:
    """A few steps uphill from ``start``, given sites at ``x`` (n, g, d) with their values and variances."""
    model = _SiteRegression(x, values, variances, start)
    maximise_likelihood(model, _ITERATIONS)
    return model.prior()
