"""Families for minima, peaks and heavy tails."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special, stats

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.distribution import Distribution
from limen.engine.inputs.parameters import (
    Fixed,
    Parameters,
    mean_excess,
    positive_shape,
    require,
    unit_exponential,
)

_RAYLEIGH_MEAN, _RAYLEIGH_STD = math.sqrt(math.pi / 2), math.sqrt(2 - math.pi / 2)
"""The moments of a Rayleigh distribution of scale 1."""


class GumbelMin(Distribution):
    """The Gumbel distribution of minima: F = 1 - exp(-exp((x - location)/scale)).

    Give ``mean`` with ``std`` or ``cov``, or else ``location`` and ``scale``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        location: The mode.
        scale: The scale, which is std √6/π.
        lower: Truncates the distribution below this value.
        upper: Truncates the distribution above this value.
        truncate: The pair (lower, upper), in place of those two.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
        data, column, predictive: Test results to fit, as a list or as a file and its column. With
            ``predictive=False``, the uncertainty of the fit is left out.
    """

    own = ("location", "scale")

    @classmethod
    def keyword(cls) -> str:
        return "gumbel-min"

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        scale = std * math.sqrt(6) / math.pi
        return {"location": mean + np.euler_gamma * scale, "scale": scale}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.gumbel_l(p["location"], p["scale"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] + p["scale"] * np.log(unit_exponential(u))


class Rayleigh(Distribution):
    """The Rayleigh distribution: F = 1 - exp(-((x - location)/scale)²/2).

    Give ``scale``, or ``mean`` alone, or ``mean`` with ``std`` or ``cov``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        scale: The mode of x - location.
        location: Where the distribution starts; 0 by default. ``std`` or ``cov`` sets it.
        lower: Truncates the distribution below this value.
        upper: Truncates the distribution above this value.
        truncate: The pair (lower, upper), in place of those two.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
        data, column, predictive: Test results to fit, as a list or as a file and its column. With
            ``predictive=False``, the uncertainty of the fit is left out.
    """

    own = ("scale",)
    fixed: ClassVar[Fixed] = {"location": 0.0}

    def _resolve(self, numbers: Parameters) -> Parameters:
        if set(numbers) - {"location"} == {"mean"}:
            numbers["scale"] = mean_excess(numbers.pop("mean"), numbers.get("location", 0.0)) / _RAYLEIGH_MEAN
        elif "location" in numbers and {"std", "cov"} & set(numbers):
            raise InputError(f"location = {numbers['location']:g} is already set by the mean and std.")
        return super()._resolve(numbers)

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        return {"scale": std / _RAYLEIGH_STD, "location": mean - std * _RAYLEIGH_MEAN / _RAYLEIGH_STD}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.rayleigh(p["location"], p["scale"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] + p["scale"] * np.sqrt(2 * unit_exponential(u))

    def _keys_for(self, mean: float, std: float) -> dict[str, Any]:
        return {"mean": mean, "std": std}


class Frechet(Distribution):
    """The Fréchet distribution of maxima: F = exp(-((x - location)/scale)^(-shape)).

    Give ``mean`` with ``std`` or ``cov``, or else ``shape`` and ``scale``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        shape: Above 0. The standard deviation is finite above 2.
        scale: The value of x - location at which F = 1/e.
        location: Where the distribution starts; 0 by default.
        lower: Truncates the distribution below this value.
        upper: Truncates the distribution above this value.
        truncate: The pair (lower, upper), in place of those two.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
        data, column, predictive: Test results to fit, as a list or as a file and its column. With
            ``predictive=False``, the uncertainty of the fit is left out.
    """

    own = ("shape", "scale")
    fixed: ClassVar[Fixed] = {"location": 0.0}

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        excess = mean_excess(mean, fixed["location"])
        cov = std / excess
        require((cov >= 1e-4) & (cov <= 1e3), "a Fréchet cov of {:g} should be between 1e-4 and 1000.", cov)
        inverse = np.vectorize(_inverse_frechet_shape, otypes=[float])(cov)[()]
        return {"shape": 1 / inverse, "scale": excess / special.gamma(1 - inverse)}

    def _scipy_distribution(self, **p: float) -> Any:
        # As a GEV, since SciPy's invweibull gives finite values for moments that do not exist.
        shape = positive_shape(p["shape"])
        return stats.genextreme(-1 / shape, p["location"] + p["scale"], p["scale"] / shape)

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] + p["scale"] * unit_exponential(-u) ** (-1 / p["shape"])


def _inverse_frechet_shape(cov: float) -> float:
    """The root t = 1/shape of 1 + cov² = Γ(1 - 2t)/Γ(1 - t)²."""
    target = math.log1p(cov**2)
    return optimize.brentq(
        lambda t: special.gammaln(1 - 2 * t) - 2 * special.gammaln(1 - t) - target,
        1e-6,
        0.5 - 1e-12,
        xtol=1e-16,
    )


class Student(Distribution):
    """Student's t distribution: (x - location)/scale has ``dof`` degrees of freedom.

    Always give ``dof``. Add ``mean`` with ``std`` or ``cov``, which needs more than 2 of them, or else
    ``location`` and ``scale``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        dof: The degrees of freedom, above 0.
        location: The median.
        scale: The scale, which is std √((dof - 2)/dof).
        lower: Truncates the distribution below this value.
        upper: Truncates the distribution above this value.
        truncate: The pair (lower, upper), in place of those two.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
        data, column, predictive: Test results to fit, as a list or as a file and its column. With
            ``predictive=False``, the uncertainty of the fit is left out.
    """

    own = ("location", "scale")
    fixed: ClassVar[Fixed] = {"dof": None}

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        require(fixed["dof"] > 2, "dof = {:g} has no finite std. Give location and scale.", fixed["dof"])
        return {"location": mean, "scale": std * (1 - 2 / fixed["dof"]) ** 0.5}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.t(p["dof"], p["location"], p["scale"])


class GPD(Distribution):
    """The generalised Pareto distribution: F = 1 - (1 + shape (x - location)/scale)^(-1/shape).

    Always give ``shape``. Add ``mean`` with ``std`` or ``cov``, which needs a shape below 0.5, or else
    ``location`` and ``scale``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        shape: Positive for a heavy upper tail, 0 for an exponential, and negative for an upper end.
        location: The threshold, where the distribution starts.
        scale: The scale, above 0.
        lower: Truncates the distribution below this value.
        upper: Truncates the distribution above this value.
        truncate: The pair (lower, upper), in place of those two.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
        data, column, predictive: Test results to fit, as a list or as a file and its column. With
            ``predictive=False``, the uncertainty of the fit is left out.
    """

    own = ("location", "scale")
    fixed: ClassVar[Fixed] = {"shape": None}

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        shape = fixed["shape"]
        require(shape < 0.5, "shape = {:g} has no finite std. Give location and scale.", shape)
        excess = std * (1 - 2 * shape) ** 0.5
        return {"location": mean - excess, "scale": excess * (1 - shape)}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.genpareto(p["shape"], p["location"], p["scale"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        reduced = unit_exponential(u)
        return p["location"] + p["scale"] * reduced * special.exprel(p["shape"] * reduced)
