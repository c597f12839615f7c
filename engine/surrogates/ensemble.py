"""Bayesian model averaging over Kriging models that differ in kernel, input scaling and output warp."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Kernel
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.fitting import KrigingFitter
from limen.engine.surrogates.scaling import LinearScaling, LogScaling, Scaled, Scaling, ScoreScaling
from limen.engine.surrogates.trends import Basis
from limen.engine.surrogates.warps import Identity, Warp, WarpMaker, compression, logarithm

MOST_TEMPERING = 0.5
"""Log evidence counts by at most half, since every model is somewhat wrong and evidence overstates a lead."""
_MOST_EFFECTIVE_SAMPLES = 10
"""Log evidence counts as that of at most this many samples, or it would grow surer without cause."""
LEAST_WEIGHT = 0.05
"""Beside the best model's. A lighter one would cost a whole prediction and change little."""
_MOST_MEMBERS = 3
"""Each member costs a prediction at every point, which is traded against the doubt that it adds."""
_SKIP_GAP = 4.5
"""A model this far behind in tempered log evidence has about 1% of the best's weight, and skips refits."""
_RETRY_GROWTH = 1.2
"""It is tried again once the samples have grown by this factor, so that it can soon catch up."""
_HOPELESS_GAP = 20
"""A model this far behind has a few billionths of the best's weight, and waits for the samples to double."""
_SURPRISE = 4
"""In standard deviations. Chance hardly gives such an error, so every model is then refitted."""


def tempering(samples: int) -> float:
    """The factor on differences of log evidence, when models of this many ``samples`` are weighed."""
    return min(MOST_TEMPERING, _MOST_EFFECTIVE_SAMPLES / samples)


@dataclass(frozen=True)
class Member:
    """One fitted model of an average, with its weight and the warp of its output."""

    weight: float
    posterior: FullPosterior
    """Of the warped output."""
    warp: Warp

    def unwarp(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        """The output's median and standard deviation, from the warped output's mean and standard deviation.

        The standard deviation is taken as half the range between the ±1σ quantiles.
        """
        if isinstance(self.warp, Identity):
            return mean, deviation
        low, high = self.warp.inverse(mean - deviation), self.warp.inverse(mean + deviation)
        return self.warp.inverse(mean), np.abs(high - low) / 2


@dataclass(frozen=True)
class ModelAverage:
    """The members' weighted average, as one ``FullPosterior``.

    Its mean is m = Σ wₖ mₖ and its variance Σ wₖ (sₖ² + (mₖ - m)²), so disagreement counts as variance.
    """

    members: Sequence[Member]

    def mean(self, x: Array) -> Array:
        return np.sum([m.weight * m.warp.inverse(m.posterior.mean(x)) for m in self.members], axis=0)

    def _mix(self, ask: Callable[[FullPosterior], tuple[Array, Array]]) -> tuple[Array, Array]:
        parts = [member.unwarp(*ask(member.posterior)) for member in self.members]
        if len(parts) == 1:
            return parts[0]
        means, deviations = np.transpose(parts, (1, 0, 2))
        weights = np.array([member.weight for member in self.members])
        mean = weights @ means
        return mean, np.sqrt(weights @ (deviations**2 + (means - mean) ** 2))

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self._mix(lambda posterior: posterior.predict(x))

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self._mix(lambda posterior: posterior.screen(x))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._mix(lambda posterior: posterior.leave_one_out())

    def covariance(self, x: Array) -> Array:
        medians, total = [], np.zeros((len(x), len(x)))
        for member in self.members:
            mean, spread = member.posterior.mean(x), member.posterior.covariance(x)
            warped = np.sqrt(np.maximum(np.diag(spread), 1e-300))
            median, deviation = member.unwarp(mean, warped)
            slope = np.sqrt(member.weight) * deviation / warped
            spread *= slope
            total += np.multiply(spread, slope[:, None], out=spread)
            medians.append(median)
        weights = np.array([member.weight for member in self.members])
        offsets = np.array(medians) - weights @ medians
        return total + offsets.T * weights @ offsets


@dataclass(eq=False)
class CandidateModel:
    """A Kriging model that competes for weight, with the fitter that remembers its last fit."""

    scaling: Scaling
    make_warp: WarpMaker
    kernel: Kernel
    trend: Basis = "constant"
    fitter: KrigingFitter = field(init=False)
    refit_at: float = 0
    """A model far behind the best is not refitted until there are this many samples."""

    def __post_init__(self) -> None:
        self.fitter = KrigingFitter(self.kernel, self.trend, polynomial=True)


def candidates(inputs: Inputs, signed: bool) -> list[CandidateModel]:
    """The models that every ensemble starts with.

    A ``signed`` output fails by changing sign, which a logarithm would rule out, so it gets none.
    """
    linear, logarithmic = LinearScaling(inputs), LogScaling(inputs)
    found = [CandidateModel(linear, Identity, kernel) for kernel in ("gaussian", "matern52", "matern32")]
    found.append(CandidateModel(linear, compression, "matern52"))
    if any(marginal.family != "normal" or marginal.truncated for marginal in inputs.marginals.values()):
        found.append(CandidateModel(ScoreScaling(inputs), Identity, "gaussian"))
    if not signed:
        found.append(CandidateModel(logarithmic, logarithm, "gaussian"))
    return found


class Ensemble:
    """A ``RunSurrogate`` of one output, which averages its ``candidates`` by their tempered evidence.

    Args:
        inputs: The solver's random inputs.
        output: The output's name.
        signed: Whether the output must stay free to change sign.
    """

    def __init__(self, inputs: Inputs, output: str, signed: bool) -> None:
        self._names, self._output = inputs.names, output
        self.candidates = candidates(inputs, signed)
        self._last: ModelAverage | None = None
        self._count = 0
        self.log_evidence = -np.inf
        """Of the best model at the last fit."""
        self._noisy = False

    def presume_noise(self) -> None:
        """Has every model expect noise from now on. Else they would long take it for fine detail."""
        if not self._noisy:
            self._noisy, self._last = True, None

    def fit(self, runs: Runs) -> FullPosterior:
        return self.fit_values(runs.points(self._names), runs.output(self._output))

    def fit_values(self, x: Array, y: Array, noise: Array | None = None) -> ModelAverage:
        """The average given physical points ``x`` (n, d) and outputs ``y`` (n,).

        ``noise`` (n,) holds the standard deviations of ``y``, where they are known.
        """
        refit_all = self._surprised(x, y)
        fitted, evidence = [], []
        for candidate in self.candidates:
            if (refit_all or len(y) >= candidate.refit_at) and (warp := candidate.make_warp(y)) is not None:
                if self._noisy:
                    candidate.fitter.presume_noise()
                log_slope = warp.log_slope(y)
                warped_noise = None if noise is None else noise * np.exp(log_slope)
                model = candidate.fitter.fit(candidate.scaling(x), warp.forward(y), warped_noise)
                fitted.append((candidate, Scaled(model, candidate.scaling), warp))
                # The restricted likelihood is of n - 1 contrasts.
                evidence.append(
                    model.log_likelihood + candidate.fitter.log_prior + (len(y) - 1) * log_slope.mean()
                )
        if not fitted:
            self._last = None
            return self.fit_values(x, y, noise)
        self.log_evidence = max(evidence)
        gaps = (self.log_evidence - np.array(evidence)) * tempering(len(y))
        for (candidate, _, _), gap in zip(fitted, gaps, strict=True):
            growth = _RETRY_GROWTH if gap < _HOPELESS_GAP else 2
            candidate.refit_at = len(y) * growth if gap > _SKIP_GAP else 0
        weights = np.exp(-gaps)
        kept = [i for i in np.argsort(gaps)[:_MOST_MEMBERS] if weights[i] >= LEAST_WEIGHT]
        self._last = ModelAverage([Member(weights[i] / weights[kept].sum(), *fitted[i][1:]) for i in kept])
        self._count = len(y)
        return self._last

    def _surprised(self, x: Array, y: Array) -> bool:
        """Whether the newest samples contradict the last fit, so that the ranking may have changed."""
        if self._last is None or len(y) < self._count:
            return True
        mean, deviation = self._last.predict(x[self._count :])
        return bool(np.any(np.abs(y[self._count :] - mean) > _SURPRISE * deviation))
