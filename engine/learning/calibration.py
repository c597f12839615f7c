"""How far the surrogate's own standard deviations can be trusted."""

from collections.abc import Mapping

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.models.output_bounds import nearest_allowed
from limen.engine.surrogates.jumps.posterior import predict_on_own_side
from limen.engine.surrogates.noise import Noise

_FORGETTING_FACTOR = 0.85
"""Each run shrinks the weight of the earlier ones by this, so about the last seven speak for the fit."""
_LARGEST_ERROR = 4.0
"""In standard deviations. A larger error counts as this, so that one surprise does not linger for long."""


class Calibration:
    """A running mean square of the surrogate's errors on new runs, in standard deviations.

    It should be about one. Each new run is a fair test of the fit made before it, which leave-one-out errors
    are not: the hyperparameters have seen those samples.
    """

    def __init__(self) -> None:
        self._squares = self._weight = 0.0

    def observe(
        self, posteriors: Mapping[str, FullPosterior], x: Array, runs: Runs, noise: Mapping[str, Noise]
    ) -> None:
        """Records the worst output's error at each of ``runs``, whose physical points are ``x`` (n, d)."""
        errors = np.zeros(len(runs))
        for name, posterior in posteriors.items():
            mean, std = predict_on_own_side(posterior, x, runs.output(name))
            if name in noise:
                std = np.hypot(std, noise[name].std(x))
            errors = np.fmax(
                errors, np.abs(nearest_allowed(runs, name, mean) - mean) / np.maximum(std, 1e-300)
            )
        for error in np.minimum(errors, _LARGEST_ERROR):
            self._squares = _FORGETTING_FACTOR * self._squares + error**2
            self._weight = _FORGETTING_FACTOR * self._weight + 1

    def inflation(self, runs: float, dimension: int) -> float:
        """The factor on every standard deviation: the root of that mean square, from a prior of one.

        It is at least √(1 + 2 dimension/runs). That allows for the correlation lengths, one for each
        variable, which few runs can only guess at.
        """
        return float(np.sqrt(max((1 + self._squares) / (1 + self._weight), 1 + 2 * dimension / runs)))
