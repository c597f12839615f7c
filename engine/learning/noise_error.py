"""What is not known of the noise, as an error of the probability."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture, defensive_mixture
from limen.engine.estimators.protocol import Z95
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.margin import Margin
from limen.engine.surrogates.noise import smoothed_quantiles

_POINTS, _SIZES, _RESAMPLES = 6000, 40, 100
"""The points and the sizes of the noise on which pf is tabulated, and the resamples of the runs' noise."""
_EDGES = expit(np.linspace(-11, 11, 221))
"""Of the bins of probability that a noise is summed over. They narrow towards both tails."""
_VARYING_SIZE = 1.2
"""On the error, since the runs must also show how the noise's size varies over the inputs."""


def with_noise_error(found: Assessment, rng: np.random.Generator) -> Assessment:
    """``found``, with its interval widened by the doubt of its noise's size and distribution."""
    margin = found.margin
    noisy = [name for name in margin.noise if name in margin.posteriors]
    if not noisy or not found.failure_predicted:
        return found
    density = defensive_mixture(found.modes) if found.modes else Mixture.standard(margin.inputs.dimension)
    u, weights = density.draw(rng, _POINTS)
    error = np.linalg.norm([_log_error(margin, name, u, weights, rng) for name in noisy])
    factor = np.exp(min(Z95 * _VARYING_SIZE * error, 5.0))
    pf, (low, high) = found.pf, found.interval
    # Factors add in quadrature by their logarithms, which keeps the lower end above zero.
    down = np.hypot(np.log(pf / low), np.log(factor)) if 0 < low <= pf else np.inf
    above = pf * (factor - 1)
    return replace(
        found,
        interval=(float(pf * np.exp(-down)), float(min(pf + np.hypot(high - pf, above), 1))),
        surrogate_half_width=float(np.hypot(found.surrogate_half_width, above)),
    )


def _log_error(margin: Margin, output: str, u: Array, weights: Array, rng: np.random.Generator) -> float:
    """The standard deviation of ln pf over bootstrap resamples of one output's noise."""
    samples, levels = margin.noise[output].samples, (_EDGES[1:] + _EDGES[:-1]) / 2
    least, greatest = smoothed_quantiles(samples, _EDGES[[0, -1]])
    sizes = np.linspace(least, greatest, _SIZES)
    given_size = margin.fails_at_noise(u, output, sizes) @ weights
    resamples = rng.choice(samples, (_RESAMPLES, len(samples)))
    # The doubt of their mean is already that of the surrogate.
    resamples += samples.mean() - resamples.mean(axis=1, keepdims=True)
    pfs = [
        np.interp(smoothed_quantiles(one, levels), sizes, given_size) @ np.diff(_EDGES) for one in resamples
    ]
    return float(np.std(np.log(np.maximum(pfs, 1e-300))))
