"""The named distributions. Each inverts its own F where it can, so that both tails keep their digits."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special, stats

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.bounded_families import Loguniform, Tabulated, Triangular
from limen.engine.inputs.distribution import Distribution
from limen.engine.inputs.parameters import (
    Fixed,
    Parameters,
    mean_excess,
    positive_shape,
    require_order,
    unit_exponential,
)
from limen.engine.inputs.tail_families import GPD, Frechet, GumbelMin, Rayleigh, Student


class Normal(Distribution):
    """The normal distribution. Give ``mean`` with ``std`` or ``cov``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        lower: Truncates the distribution below this value.
        upper: Truncates the distribution above this value.
        truncate: The pair (lower, upper), in place of those two.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
        data, column, predictive: Test results to fit, as a list or as a file and its column. With
            ``predictive=False``, the uncertainty of the fit is left out.
    """

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        return {"mean": mean, "std": std}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.norm(p["mean"], p["std"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["mean"] + p["std"] * u


class Lognormal(Distribution):
    """The lognormal distribution: ln(x - location) is normal.

    Give ``mean`` with ``std`` or ``cov``, or else ``mu`` and ``sigma``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        mu: The mean of ln(x - location).
        sigma: The standard deviation of ln(x - location).
        location: Where the distribution starts; 0 by default.
        lower: Truncates the distribution below this value.
        upper: Truncates the distribution above this value.
        truncate: The pair (lower, upper), in place of those two.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
        data, column, predictive: Test results to fit, as a list or as a file and its column. With
            ``predictive=False``, the uncertainty of the fit is left out.
    """

    own = ("mu", "sigma")
    fixed: ClassVar[Fixed] = {"location": 0.0}

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        excess = mean_excess(mean, fixed["location"])
        variance = math.log1p((std / excess) ** 2)
        return {"mu": math.log(excess) - variance / 2, "sigma": math.sqrt(variance)}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.lognorm(p["sigma"], p["location"], math.exp(p["mu"]))

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] + np.exp(p["mu"] + p["sigma"] * u)


class Uniform(Distribution):
    """The uniform distribution. Give ``mean`` with ``std`` or ``cov``, or else ``lower`` and ``upper``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        lower: The least value.
        upper: The greatest value.
        truncate: The pair (low, high) to truncate to. Either may be infinite.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
    """

    own = ("lower", "upper")

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        return {"lower": mean - math.sqrt(3) * std, "upper": mean + math.sqrt(3) * std}

    def _scipy_distribution(self, **p: float) -> Any:
        require_order(lower=p["lower"], upper=p["upper"])
        return stats.uniform(p["lower"], p["upper"] - p["lower"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        inset = (p["upper"] - p["lower"]) * special.ndtr(-np.abs(u))
        return np.where(u < 0, p["lower"] + inset, p["upper"] - inset)


class Gumbel(Distribution):
    """The Gumbel distribution of maxima: F = exp(-exp(-(x - location)/scale)).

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

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        scale = std * math.sqrt(6) / math.pi
        return {"location": mean - np.euler_gamma * scale, "scale": scale}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.gumbel_r(p["location"], p["scale"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] - p["scale"] * np.log(unit_exponential(-u))


class Weibull(Distribution):
    """The Weibull distribution: F = 1 - exp(-((x - location)/scale)^shape).

    Give ``mean`` with ``std`` or ``cov``, or else ``shape`` and ``scale``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        shape: The Weibull modulus, above 0.
        scale: The 63.2% quantile of x - location.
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
        if not 1e-5 <= std / excess <= 1e3:
            raise InputError(f"a Weibull cov of {std / excess:g} should be between 1e-5 and 1000.")
        target = math.log1p((std / excess) ** 2)
        # With t = 1/shape, 1 + cov² = Γ(1 + 2t)/Γ(1 + t)².
        inverse = optimize.brentq(
            lambda t: special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - target, 1e-6, 50, xtol=1e-16
        )
        return {"shape": 1 / inverse, "scale": excess / math.gamma(1 + inverse)}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.weibull_min(positive_shape(p["shape"]), p["location"], p["scale"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] + p["scale"] * unit_exponential(u) ** (1 / p["shape"])


class Exponential(Distribution):
    """The exponential distribution: F = 1 - exp(-rate (x - location)).

    Give ``rate``, or ``mean`` alone, or ``mean`` with ``std`` or ``cov``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        rate: The reciprocal of the standard deviation.
        location: Where the distribution starts; 0 by default. ``std`` or ``cov`` sets it to mean - std.
        lower: Truncates the distribution below this value.
        upper: Truncates the distribution above this value.
        truncate: The pair (lower, upper), in place of those two.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
        data, column, predictive: Test results to fit, as a list or as a file and its column. With
            ``predictive=False``, the uncertainty of the fit is left out.
    """

    own = ("rate",)
    fixed: ClassVar[Fixed] = {"location": 0.0}

    def _resolve(self, numbers: Parameters) -> Parameters:
        if set(numbers) - {"location"} == {"mean"}:
            numbers["rate"] = 1 / mean_excess(numbers.pop("mean"), numbers.get("location", 0.0))
        elif "location" in numbers and {"std", "cov"} & set(numbers):
            raise InputError(f"location = {numbers['location']:g} is already set by the mean and std.")
        return super()._resolve(numbers)

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        return {"rate": 1 / std, "location": mean - std}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.expon(p["location"], 1 / p["rate"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] + unit_exponential(u) / p["rate"]

    def _keys_for(self, mean: float, std: float) -> dict[str, Any]:
        return {"mean": mean, "std": std}


class Gamma(Distribution):
    """The gamma distribution, with density ∝ t^(shape - 1) exp(-t) at t = (x - location)/scale.

    Give ``mean`` with ``std`` or ``cov``, or else ``shape`` and ``scale``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        shape: The shape, above 0.
        scale: The scale, such that mean = location + shape scale.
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
    _reproduced = True

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        excess = mean_excess(mean, fixed["location"])
        return {"shape": (excess / std) ** 2, "scale": std**2 / excess}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.gamma(positive_shape(p["shape"]), p["location"], p["scale"])


class Beta(Distribution):
    """The beta distribution, with density ∝ (x - lower)^(alpha - 1) (upper - x)^(beta - 1).

    Give ``mean`` with ``std`` or ``cov``, or else ``alpha`` and ``beta``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        alpha: The shape at the lower end, above 0.
        beta: The shape at the upper end, above 0.
        lower: The least value; 0 by default.
        upper: The greatest value; 1 by default.
        truncate: The pair (low, high) to truncate to. Either may be infinite.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
        data, column, predictive: Test results to fit, as a list or as a file and its column. With
            ``predictive=False``, the uncertainty of the fit is left out.
    """

    own = ("alpha", "beta")
    _reproduced = True
    fixed: ClassVar[Fixed] = {"lower": 0.0, "upper": 1.0}

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        lower, upper = fixed["lower"], fixed["upper"]
        require_order(lower=lower, mean=mean)
        require_order(mean=mean, upper=upper)
        most = math.sqrt((mean - lower) * (upper - mean))
        if std >= most:
            raise InputError(f"std = {std:g} should be less than {most:g} for this mean and range.")
        total, share = (most / std) ** 2 - 1, (mean - lower) / (upper - lower)
        return {"alpha": total * share, "beta": total * (1 - share)}

    def _scipy_distribution(self, **p: float) -> Any:
        require_order(lower=p["lower"], upper=p["upper"])
        return stats.beta(p["alpha"], p["beta"], p["lower"], p["upper"] - p["lower"])


class GEV(Distribution):
    """The generalised extreme value distribution: F = exp(-(1 + shape (x - location)/scale)^(-1/shape)).

    Always give ``shape``. Add ``mean`` with ``std`` or ``cov``, which needs a shape below 0.5, or else
    ``location`` and ``scale``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        shape: Positive for a heavy upper tail, and 0 for a Gumbel. SciPy's shape has the other sign.
        location: The value at which F = 1/e.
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
        if fixed["shape"] >= 0.5:
            raise InputError(f"shape = {fixed['shape']:g} has no finite std. Give location and scale.")
        unit = stats.genextreme(-fixed["shape"])
        scale = std / float(unit.std())
        return {"location": mean - scale * float(unit.mean()), "scale": scale}

    def _scipy_distribution(self, **p: float) -> Any:
        return stats.genextreme(-p["shape"], p["location"], p["scale"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] - p["scale"] * special.boxcox(unit_exponential(-u), -p["shape"])


FAMILIES: dict[str, type[Distribution]] = {
    family.keyword(): family
    for family in (
        *(Normal, Lognormal, Uniform, Gumbel, Weibull, Exponential, Gamma, Beta, GEV),
        *(Triangular, Loguniform, GumbelMin, Rayleigh, Frechet, Student, GPD, Tabulated),
    )
}
"""Each family, by its name in a study file."""
