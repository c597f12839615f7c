"""Fitting a GPyTorch model by its marginal likelihood."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gpytorch
import numpy as np
import torch
from linear_operator.utils.errors import NanError, NotPSDError
from linear_operator.utils.warnings import NumericalWarning


@contextmanager
def exact_computations(low_rank: bool = False) -> Iterator[None]:
    """Cholesky factors at any size, where GPyTorch would turn to random approximations.

    A ``low_rank`` covariance keeps its own likelihood, which is exact too, and linear in the samples.
    """
    settings = gpytorch.settings
    with (
        settings.fast_computations(covar_root_decomposition=False, log_prob=low_rank, solves=False),
        settings.max_eager_kernel_size(0),
        settings.debug(False),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", NumericalWarning)  # Of jitter, and of a variance rounded up to zero.
        yield


def maximise_likelihood(model: Any, iterations: int, low_rank: bool = False) -> None:
    """Leaves an ``ExactGP`` at the best hyperparameters seen, even if the search then steps out of bounds."""
    evidence = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model.train())
    optimiser = torch.optim.LBFGS(model.parameters(), max_iter=iterations, line_search_fn="strong_wolfe")
    least, best = np.inf, _parameters(model)

    def loss() -> torch.Tensor:
        nonlocal least, best
        optimiser.zero_grad()
        value: torch.Tensor = -evidence(model(*model.train_inputs), model.train_targets)
        if value.item() < least:
            least, best = value.item(), _parameters(model)
        value.backward()
        return value

    try:
        with exact_computations(low_rank):
            optimiser.step(loss)
    except (NanError, NotPSDError, ValueError):  # The last is for a step outside a prior's support.
        if least == np.inf:
            raise
    model.load_state_dict(best)


def _parameters(model: Any) -> dict[str, torch.Tensor]:
    return {name: value.detach().clone() for name, value in model.state_dict().items()}
