"""The prior covariance among fixed samples, on GPyTorch's kernels, with its gradient in closed form.

Autograd gives the same gradient, but its overhead is most of a fit when the samples are few.
"""

import math
from collections.abc import Callable

import gpytorch
import numpy as np
import torch
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Kernel
from limen.engine.surrogates.covariance import SMOOTHNESS, powers


class SamplePrior:
    """The covariance that ``Hyperparameters`` describes, at samples ``x`` (n, d)."""

    def __init__(self, kernel: Kernel, x: Array) -> None:
        self._name, self._x, self._powers = kernel, x, powers(x)
        self._points = torch.from_numpy(x - x.mean(axis=0))
        plain = gpytorch.constraints.Positive(transform=None)
        shape = {"ard_num_dims": x.shape[1], "lengthscale_constraint": plain}
        self._kernel = (
            gpytorch.kernels.RBFKernel(**shape)
            if kernel == "gaussian"
            else gpytorch.kernels.MaternKernel(nu=SMOOTHNESS[kernel], **shape)
        ).requires_grad_(False)

    def __call__(self, lengths: Array, weights: Array) -> tuple[Array, Callable[[Array], Array]]:
        """K, and what turns a symmetric gradient by K into one by (ln lengths, ln weights)."""
        self._kernel.raw_lengthscale.data = torch.from_numpy(lengths[None])
        with torch.inference_mode():
            stationary = weights[0] * self._kernel.forward(self._points, self._points).numpy()

        def through_stationary(by_matrix: Array) -> Array:
            scaled, weighted = self._points.numpy() / lengths, by_matrix * stationary
            pull = weighted * self._decay(scaled)
            by_lengths = 2 * (pull.sum(axis=0) @ scaled**2 - _quadratic_forms(pull, scaled))
            return np.append(by_lengths, weighted.sum())

        if len(weights) == 1:
            return stationary.copy(), through_stationary
        x, shares = self._x, lengths**-2 / np.sum(lengths**-2)
        linear = (x * shares) @ x.T
        matrix = (self._powers * np.outer(weights[1:4], shares).ravel()) @ self._powers.T
        matrix += stationary + weights[4] * linear**2

        def through_all(by_matrix: Array) -> Array:
            by_powers = weights[1:4, None] * _quadratic_forms(by_matrix, self._powers).reshape(3, -1)
            by_cross = weights[4] * _quadratic_forms(by_matrix * linear, x)
            by_shares = by_powers.sum(axis=0) + 2 * by_cross
            gradient = np.concatenate(
                [through_stationary(by_matrix), by_powers @ shares, [by_cross @ shares]]
            )
            gradient[: len(lengths)] -= 2 * shares * (by_shares - shares @ by_shares)
            return gradient

        return matrix, through_all

    def _decay(self, scaled: Array) -> Array | float:
        """-2 ∂ ln ρ/∂r²."""
        if self._name == "gaussian":
            return 1.0
        s = math.sqrt(2 * SMOOTHNESS[self._name]) * cdist(scaled, scaled)
        return 3 / (1 + s) if self._name == "matern32" else 5 * (1 + s) / (3 + s * (3 + s))


def _quadratic_forms(matrix: Array, columns: Array) -> Array:
    return np.einsum("ij,ij->j", columns, matrix @ columns)
