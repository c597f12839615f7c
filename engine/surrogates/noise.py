"""The noise of an output: its size over the inputs, and its distribution."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.jumps.posterior import TwoSided
from limen.engine.surrogates.scaling import OverScores, Scaling, ScoreScaling

_RUNS_TO_VARY = 40
"""With fewer runs the noise has one size, since they could not show it to vary."""
_REFIT_GROWTH = 1.5
"""Of the runs, between fits of how the size varies. Its level follows every run."""
_INDUCING_POINTS, _ITERATIONS = 24, 10
"""Few, since a size is known only roughly, and varies slowly."""
_LEAST_SHARE = 0.15
"""Of the usual residual, added before the logarithm is taken, so that a residual near zero does no harm."""

_TAIL_SAMPLES = 1.5
"""Times √n, the samples that each exponential tail is fitted to. More would overstate a normal tail."""
_QUANTILES = 2**15
"""The equally likely values that a noise is drawn from."""


def smoothed_quantiles(samples: Array, levels: Array) -> Array:
    """The quantiles of ``samples`` (n,) at probabilities ``levels``, with an exponential tail at each end.

    A strong noise fails a structure through values beyond any that the runs have shown.
    """
    ordered, count = np.sort(samples), len(samples)
    tail = min(round(_TAIL_SAMPLES * count**0.5), (count - 1) // 2)
    share, low, high = (tail + 0.5) / count, ordered[tail], ordered[-tail - 1]
    below = low + np.mean(low - ordered[:tail]) * np.log(levels / share)
    above = high - np.mean(ordered[-tail:] - high) * np.log((1 - levels) / share)
    within = np.interp(levels, (np.arange(count) + 0.5) / count, ordered)
    return np.where(levels < share, below, np.where(levels > 1 - share, above, within))


def noise_residuals(posterior: FullPosterior, x: Array, y: Array) -> tuple[Array, Array]:
    """Each run's leave-one-out error e (n,), and the estimate (n,) of its noise that follows.

    For any linear smoother the residual is r = e σ²/var(e), so r e has the noise's variance σ² as its mean.
    """
    errors = y - posterior.leave_one_out()[0]
    fitted = posterior.at_runs(x)[0] if isinstance(posterior, TwoSided) else posterior.mean(x)
    return errors, np.sign(errors) * np.sqrt(np.abs(errors * (y - fitted)))


@cache
def _multipliers(dimension: int) -> Array:
    return np.random.default_rng(0).integers(2**63, size=dimension, dtype=np.uint64) * np.uint64(
        2
    ) + np.uint64(1)


@dataclass(frozen=True)
class Noise:
    """Noise of the standard deviation ``level`` exp(``log_size``(x)), at physical points x.

    Attributes:
        samples: The noise of the runs over its standard deviation, of shape (n,).
    """

    level: float
    samples: Array
    log_size: Scaling | None = None

    def std(self, x: Array) -> Array:
        """The standard deviation (m,) at points (m, d)."""
        return self.level * (np.ones(len(x)) if self.log_size is None else np.exp(self.log_size(x)))

    def drawn(self, x: Array) -> Array:
        """A value like the ``samples`` at each point (m, d), and always the same one, as remeshing gives."""
        bits = np.ascontiguousarray(x, dtype=float).view(np.uint64)
        mixed = ((bits ^ (bits >> np.uint64(29))) * _multipliers(x.shape[1])).sum(axis=1, dtype=np.uint64)
        return self._quantiles[(mixed >> np.uint64(32)) % np.uint64(_QUANTILES)]

    @cached_property
    def _quantiles(self) -> Array:
        return smoothed_quantiles(self.samples, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)


class NoiseFitter:
    """Fits the ``Noise`` of one output as its runs grow. A Gaussian process models the log of its size."""

    def __init__(self, inputs: Inputs) -> None:
        self._scaling = ScoreScaling(inputs)
        self._log_size: Scaling | None = None
        self._fitted_at = 0

    def fit(self, x: Array, residuals: Array) -> Noise | None:
        """The noise, given its estimate (n,) at each of the points ``x`` (n, d); None if there is none."""
        x, residuals = x[residuals != 0], residuals[residuals != 0]
        if len(residuals) < 3:
            return None
        if len(x) >= max(_RUNS_TO_VARY, _REFIT_GROWTH * self._fitted_at):
            from limen.engine.surrogates.sparse_regression import SparseFitter  # It imports torch.

            logs = np.log(np.abs(residuals) + _LEAST_SHARE * np.median(np.abs(residuals)))
            fitted = SparseFitter(_INDUCING_POINTS, _ITERATIONS).fit(self._scaling(x), logs - logs.mean())
            self._log_size, self._fitted_at = OverScores(self._scaling, fitted), len(x)
        samples = residuals / Noise(1.0, residuals, self._log_size).std(x)
        level = float(np.std(samples))
        return Noise(level, samples / level, self._log_size) if level else None
