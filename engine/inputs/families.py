"""The named distributions. ``location`` shifts those that start at zero."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special, stats

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.distribution import Distribution, require_order

Parameters = dict[str, float]
Fixed = dict[str, float | None]


def _unit_exponential(u: Array) -> Array:
    """-ln(1 - Φ(u)), exact in both tails."""
    return np.maximum(-special.log_ndtr(-u), 1e-300)


def _excess(mean: float, location: float) -> float:
    if mean <= location:
        raise InputError(f"mean = {mean:g} should be greater than {location:g}, where this law starts.")
    return mean - location


def _positive_shape(shape: float) -> float:
    if shape <= 0:
        raise InputError(f"shape = {shape:g} should be greater than 0.")
    return shape


class Normal(Distribution):
    """``Normal(mean=, std=)`` or ``Normal(mean=, cov=)``."""

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        return {"mean": mean, "std": std}

    def _law(self, **p: float) -> Any:
        return stats.norm(p["mean"], p["std"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["mean"] + p["std"] * u


class Lognormal(Distribution):
    """By moments, or by ``mu`` and ``sigma``: the mean and deviation of ln(x - location)."""

    own = ("mu", "sigma")
    fixed: ClassVar[Fixed] = {"location": 0.0}

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        excess = _excess(mean, fixed["location"])
        variance = math.log1p((std / excess) ** 2)
        return {"mu": math.log(excess) - variance / 2, "sigma": math.sqrt(variance)}

    def _law(self, **p: float) -> Any:
        return stats.lognorm(p["sigma"], p["location"], math.exp(p["mu"]))

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] + np.exp(p["mu"] + p["sigma"] * u)


class Uniform(Distribution):
    """By moments, or by ``lower`` and ``upper``."""

    own = ("lower", "upper")

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        return {"lower": mean - math.sqrt(3) * std, "upper": mean + math.sqrt(3) * std}

    def _law(self, **p: float) -> Any:
        require_order(lower=p["lower"], upper=p["upper"])
        return stats.uniform(p["lower"], p["upper"] - p["lower"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        inset = (p["upper"] - p["lower"]) * special.ndtr(-np.abs(u))
        return np.where(u < 0, p["lower"] + inset, p["upper"] - inset)


class Gumbel(Distribution):
    """Of maxima: F = exp(-exp(-(x - location)/scale)). By moments, or by those two."""

    own = ("location", "scale")

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        scale = std * math.sqrt(6) / math.pi
        return {"location": mean - np.euler_gamma * scale, "scale": scale}

    def _law(self, **p: float) -> Any:
        return stats.gumbel_r(p["location"], p["scale"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] - p["scale"] * np.log(_unit_exponential(-u))


class Weibull(Distribution):
    """F = 1 - exp(-((x - location)/scale)^shape). By moments, or by ``shape`` and ``scale``."""

    own = ("shape", "scale")
    fixed: ClassVar[Fixed] = {"location": 0.0}

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        excess = _excess(mean, fixed["location"])
        if not 1e-5 <= std / excess <= 1e3:
            raise InputError(f"a Weibull cov of {std / excess:g} should be between 1e-5 and 1000.")
        target = math.log1p((std / excess) ** 2)
        inverse = optimize.brentq(
            lambda t: special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - target, 1e-6, 50, xtol=1e-16
        )
        return {"shape": 1 / inverse, "scale": excess / math.gamma(1 + inverse)}

    def _law(self, **p: float) -> Any:
        return stats.weibull_min(_positive_shape(p["shape"]), p["location"], p["scale"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] + p["scale"] * _unit_exponential(u) ** (1 / p["shape"])


class Exponential(Distribution):
    """By ``rate`` or by ``mean`` alone. A mean with a deviation starts the law at mean - std."""

    own = ("rate",)
    fixed: ClassVar[Fixed] = {"location": 0.0}

    def _resolve(self, numbers: Parameters) -> Parameters:
        if set(numbers) - {"location"} == {"mean"}:
            numbers["rate"] = 1 / _excess(numbers.pop("mean"), numbers.get("location", 0.0))
        elif "location" in numbers and {"std", "cov"} & set(numbers):
            raise InputError(f"location = {numbers['location']:g} is already set by the mean and deviation.")
        return super()._resolve(numbers)

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        return {"rate": 1 / std, "location": mean - std}

    def _law(self, **p: float) -> Any:
        return stats.expon(p["location"], 1 / p["rate"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] + _unit_exponential(u) / p["rate"]

    def with_moments(self, mean: float, std: float) -> "Exponential":
        return Exponential(mean=mean, std=std, truncate=self.limits)


class Gamma(Distribution):
    """By moments, or by ``shape`` and ``scale``."""

    own = ("shape", "scale")
    fixed: ClassVar[Fixed] = {"location": 0.0}

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        excess = _excess(mean, fixed["location"])
        return {"shape": (excess / std) ** 2, "scale": std**2 / excess}

    def _law(self, **p: float) -> Any:
        return stats.gamma(_positive_shape(p["shape"]), p["location"], p["scale"])


class Beta(Distribution):
    """On ``[lower, upper]``, by default [0, 1]. By moments, or by ``alpha`` and ``beta``."""

    own = ("alpha", "beta")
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

    def _law(self, **p: float) -> Any:
        require_order(lower=p["lower"], upper=p["upper"])
        return stats.beta(p["alpha"], p["beta"], p["lower"], p["upper"] - p["lower"])


class GEV(Distribution):
    """F = exp(-(1 + shape (x - location)/scale)^(-1/shape)); a positive ``shape`` is a heavy upper tail.

    Give ``shape`` with the moments, or with ``location`` and ``scale``. SciPy's shape has the other sign.
    """

    own = ("location", "scale")
    fixed: ClassVar[Fixed] = {"shape": None}

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        if fixed["shape"] >= 0.5:
            raise InputError(f"shape = {fixed['shape']:g} has no deviation. Give location and scale.")
        unit = stats.genextreme(-fixed["shape"])
        scale = std / float(unit.std())
        return {"location": mean - scale * float(unit.mean()), "scale": scale}

    def _law(self, **p: float) -> Any:
        return stats.genextreme(-p["shape"], p["location"], p["scale"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["location"] - p["scale"] * special.boxcox(_unit_exponential(-u), -p["shape"])


FAMILIES: dict[str, type[Distribution]] = {
    family.__name__.lower(): family
    for family in (Normal, Lognormal, Uniform, Gumbel, Weibull, Exponential, Gamma, Beta, GEV)
}
