"""The distribution of the next test result, given n earlier ones and no other knowledge.

F(x | data) = ∫ F(x | θ) p(θ | data) dθ. The prior is flat in a location and in the logarithm of a scale.
In a family of location and scale, the next result then falls below the p-quantile with probability exactly
p over repeated sets of tests, whatever the true parameters.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from limen.engine.core.arrays import Array
from limen.engine.inputs.parameters import unit_exponential
from limen.engine.inputs.score_curve import ScoreCurve, rising_curve

_NODES = 0.25 * np.arange(-400, 401)
"""For the logarithm of a scale or shape, in units of 1/√n, which is about its posterior's width."""
_LEAST_WEIGHT = 1e-28
"""Nodes with less posterior weight change no probability above Φ(-8.5) = 1e-17."""
_REACH = 8.5
"""The mixture is tabulated to this |u|."""
_STEP = 0.02
"""Of the table, in asinh of the standardised value. Quintic splines then err by about 1e-10 in u."""

Tails = Callable[[Array], tuple[Array, Array]]
"""F and 1 - F, of shape (m, k), for values (m, 1) and each of the k nodes of a mixture."""


def of_normal(y: Array) -> ScoreCurve:
    """Student's t with n - 1 degrees of freedom, about the mean of ``y`` (n,), with scale s √(1 + 1/n)."""
    dof, mean, scale = len(y) - 1, y.mean(), y.std(ddof=1) * math.sqrt(1 + 1 / len(y))

    def value(u: Array) -> Array:
        # SciPy's quantile overflows, and changes its sign, in tails that no probability reaches.
        tail = np.maximum(special.ndtr(-np.abs(u)), 1e-100)
        return mean - scale * np.sign(u) * special.stdtrit(dof, tail)

    def score(x: Array) -> Array:
        return -np.sign(x - mean) * special.ndtri(special.stdtr(dof, -np.abs(x - mean) / scale))

    return ScoreCurve(value, score)


def of_exponential(y: Array) -> ScoreCurve:
    """For y = ln x with x exponential: 1 - F = (1 + x/Σxᵢ)^-n."""
    count, total = len(y), special.logsumexp(y)
    return ScoreCurve(
        lambda u: total + np.log(np.expm1(unit_exponential(u) / count)),
        lambda x: -special.ndtri_exp(-count * np.logaddexp(0, x - total)),
    )


def of_gumbel_min(y: Array, scale: float) -> ScoreCurve:
    """At each scale s, 1 - F = (1 + e^(y/s)/Σe^(yᵢ/s))^-n. ``scale`` is the point fit's.

    The posterior of ln s is ∝ s^(1 - n) e^(Σyᵢ/s)/(Σe^(yᵢ/s))^n.
    """
    count, centre = len(y), float(y.mean())
    scales = scale * np.exp(_NODES / math.sqrt(count))
    totals = np.array([special.logsumexp((y - centre) / s) for s in scales])
    kept, weights = _posterior((1 - count) * np.log(scales) - count * totals)

    def tails(x: Array) -> tuple[Array, Array]:
        hazard = count * np.logaddexp(0, (x - centre) / scales[kept] - totals[kept])
        return -np.expm1(-hazard), np.exp(-hazard)

    return _mixture(tails, weights, centre, scale)


def of_gamma(y: Array, shape: float) -> ScoreCurve:
    """For y = ln x: at each shape k, x/(x + Σxᵢ) is Beta(k, nk). ``shape`` is the point fit's.

    The prior of k is √(ψ'(k) - 1/k), from its Fisher information when the scale is unknown.
    """
    count, total = len(y), special.logsumexp(y)
    shapes = shape * np.exp(_NODES / math.sqrt(count))
    shapes = shapes[shapes < 1e12]  # Beyond this the terms below cancel to no digits.
    likelihood = (
        special.gammaln(count * shapes) - count * special.gammaln(shapes) + shapes * np.sum(y - total)
    )
    kept, weights = _posterior(likelihood + np.log(shapes**2 * special.polygamma(1, shapes) - shapes) / 2)
    k = shapes[kept]

    def tails(x: Array) -> tuple[Array, Array]:
        # Where the ratio underflows, the first term of the series is exact.
        first = np.exp(k * np.minimum(x - total, -700) - np.log(k) - special.betaln(k, count * k))
        below = np.where(x - total < -700, first, special.betainc(k, count * k, special.expit(x - total)))
        return below, np.where(
            below < 0.9, 1 - below, special.betainc(count * k, k, special.expit(total - x))
        )

    return _mixture(tails, weights, float(y.mean()), float(y.std()))


def _posterior(log_density: Array) -> tuple[Array, Array]:
    """Which nodes count, and their weights."""
    weights = special.softmax(log_density)
    return weights > _LEAST_WEIGHT, weights[weights > _LEAST_WEIGHT]


def _mixture(tails: Tails, weights: Array, centre: float, spread: float) -> ScoreCurve:
    """The mixture as splines between u and t = asinh((y - centre)/spread)."""

    def scores(t: Array) -> Array:
        with np.errstate(all="ignore"):
            below, above = (tail @ weights for tail in tails(centre + spread * np.sinh(t)[:, None]))
        return np.where(below < above, special.ndtri(below), -special.ndtri(above))

    coarse = np.arange(-40, 40, 0.5)
    within = coarse[np.abs(scores(coarse)) < _REACH]
    t = np.arange(within[0] - 0.5, within[-1] + 0.5, _STEP)
    u = scores(t)
    t, u = t[np.abs(u) < _REACH + 1], u[np.abs(u) < _REACH + 1]
    forward, back = rising_curve(u, t), rising_curve(t, u)
    return ScoreCurve(
        lambda u: centre + spread * np.sinh(forward(u)), lambda y: back(np.arcsinh((y - centre) / spread))
    )
