"""The surrogate that guides a correction, from thousands of runs if need be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.jumps.posterior import TwoSided
from limen.engine.surrogates.scaling import OverScores, ScoreScaling

Mean = Callable[[Array], Array]
"""A predicted output (m,) at physical points (m, d)."""

_INDUCING_POINTS, _ITERATIONS = 200, 8
"""Of the sparse Gaussian process. Each fit carries on from the last one's hyperparameters."""
_RETRY_GROWTH = 2.5
"""Of the runs, before a sparse process that had no weight is fitted again. It is the slower model."""
_LEAST_TESTS = 30
"""The models are weighed on at least this many runs that none of them has seen."""
_LEAST_GAIN = 0.85
"""The average must cut the learner's own error to this share, since it has no variance that varies."""
_SHARP_SHARE = 0.3
"""The median of normal errors is 0.67 of their root mean square."""
_LEAST_WEIGHT = 0.05
"""A lighter model would cost a whole prediction and change little."""


@dataclass(frozen=True)
class StackedMean:
    """A ``FullPosterior``: the weighted sum of some ``means``, with one independent error everywhere."""

    means: Sequence[tuple[float, Mean]]
    std: float

    def mean(self, x: Array) -> Array:
        return np.sum([weight * mean(x) for weight, mean in self.means], axis=0)

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.mean(x), np.full(len(x), self.std)

    screen = predict

    def covariance(self, x: Array) -> Array:
        return self.std**2 * np.eye(len(x))

    def leave_one_out(self) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)


class OutputGuide:
    """Averages the learner's model of one output with a sparse Gaussian process and the max-affine model.

    They are weighed by their errors on each round's runs, which were made after they were fitted.
    """

    def __init__(self, inputs: Inputs) -> None:
        from limen.engine.surrogates.max_affine import MaxAffineFitter  # Both import torch.
        from limen.engine.surrogates.sparse_regression import SparseFitter

        self._scaling = ScoreScaling(inputs)
        self._sparse, self._max_affine = SparseFitter(_INDUCING_POINTS, _ITERATIONS), MaxAffineFitter()
        self._means: dict[str, Mean] = {}
        self._seen = self._sparse_seen = 0

    def fit(self, own: FullPosterior, own_runs: int, x: Array, y: Array, latest: int) -> FullPosterior:
        """The posterior to draw the next round by.

        Args:
            own: The learner's posterior.
            own_runs: How many runs that has seen.
            x: The points (n, d) of all the good runs, with the newest last.
            y: Their outputs (n,).
            latest: How many of them the last round made.
        """
        if latest < _LEAST_TESTS or not np.ptp(y):
            return own
        old = len(y) - latest
        if not self._means or self._seen > old:
            self._refit(x[:old], y[:old], None, sparse=True)
        predicted = [own.mean(x[old:]), *(mean(x[old:]) for mean in self._means.values())]
        if own_runs >= len(y) and len(left_out := own.leave_one_out()[0]) >= latest:
            predicted[0] = left_out[-latest:]
        errors = np.array(predicted) - y[old:]
        sizes = np.sqrt(np.mean(errors**2, axis=1))
        # Least squares over weights that are not negative, with a heavy row that makes them sum to one.
        weights = nnls(
            np.vstack([errors.T / sizes.min(), np.full(len(errors), 1e3)]), np.r_[0 * y[old:], 1e3]
        )[0]
        weights = np.where(weights >= _LEAST_WEIGHT, weights, 0)
        weights /= weights.sum()
        size = float(np.sqrt(np.mean((weights @ errors) ** 2)))
        self._refit(
            x, y, float(sizes[-1]), sparse=weights[1] > 0 or len(y) >= _RETRY_GROWTH * self._sparse_seen
        )
        # Across a true jump a few errors are huge and the rest tiny, which no smooth model can match.
        sharp = isinstance(own, TwoSided) and np.median(np.abs(errors[0])) < _SHARP_SHARE * size
        if sharp or size > _LEAST_GAIN * sizes[0]:
            return own
        return StackedMean(
            [(w, m) for w, m in zip(weights, [own.mean, *self._means.values()], strict=True) if w], size
        )

    def _refit(self, x: Array, y: Array, error: float | None, *, sparse: bool) -> None:
        scaled, self._seen = self._scaling(x), len(y)
        if sparse:
            self._means["sparse"] = OverScores(self._scaling, self._sparse.fit(scaled, y))
            self._sparse_seen = len(y)
        self._means["planes"] = OverScores(self._scaling, self._max_affine.fit(scaled, y, error))
