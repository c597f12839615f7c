"""Families that are given by their least and greatest values, or by a table."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.validation import check_keys
from limen.engine.inputs.distribution import Distribution
from limen.engine.inputs.parameters import Parameters, mean_excess, number_list, require, require_order


class Triangular(Distribution):
    """The triangular distribution, whose density rises from ``lower`` to ``mode`` and falls to ``upper``.

    Give those three, or else ``mean`` with ``std`` or ``cov`` for a symmetric one.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        lower: The least value.
        mode: The likeliest value, which may be at either end.
        upper: The greatest value.
        truncate: The pair (low, high) to truncate to. Either may be infinite.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
    """

    own = ("lower", "mode", "upper")

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        return {"lower": mean - math.sqrt(6) * std, "mode": mean, "upper": mean + math.sqrt(6) * std}

    def _scipy_distribution(self, **p: float) -> Any:
        lower, mode, upper = p["lower"], p["mode"], p["upper"]
        require_order(lower=lower, upper=upper)
        message = "mode = {:g} should lie from lower = {:g} to upper = {:g}."
        require((lower <= mode) & (mode <= upper), message, mode, lower, upper)
        return _TRIANGULAR((mode - lower) / (upper - lower), lower, upper - lower)

    def _keys_for(self, mean: float, std: float) -> dict[str, Any]:
        centre, stretch = float(self.law.mean()), std / float(self.law.std())
        return {key: mean + stretch * (self.parameters[key] - centre) for key in self.own}


class _Triangular(type(stats.triang)):  # type: ignore[misc]
    """SciPy's, with an upper tail that is not computed as 1 - F."""

    def _sf(self, x: Array, c: Array) -> Array:
        return self._cdf(1 - x, 1 - c)

    def _isf(self, q: Array, c: Array) -> Array:
        return 1 - self._ppf(q, 1 - c)


_TRIANGULAR = _Triangular(a=0.0, b=1.0, name="triang")


class Loguniform(Distribution):
    """The log-uniform distribution: ln x is uniform between ln(lower) and ln(upper).

    Give ``mean`` with ``std`` or ``cov``, or else ``lower`` and ``upper``.

    Args:
        mean: The mean, before any truncation.
        std: The standard deviation, which goes with ``mean``.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        lower: The least value, above 0.
        upper: The greatest value.
        truncate: The pair (low, high) to truncate to. Either may be infinite.
        median, characteristic, fractile: The median, or a characteristic value and its probability of not
            being exceeded, in place of one parameter.
    """

    own = ("lower", "upper")

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        cov = std / mean_excess(mean, 0.0)
        require((cov >= 1e-4) & (cov <= 10), "a log-uniform cov of {:g} should be between 1e-4 and 10.", cov)
        span = np.vectorize(_logarithmic_span, otypes=[float])(cov)[()]
        lower = mean / special.exprel(span)
        return {"lower": lower, "upper": lower * np.exp(span)}

    def _scipy_distribution(self, **p: float) -> Any:
        require(p["lower"] > 0, "lower = {:g} should be greater than 0.", p["lower"])
        require_order(lower=p["lower"], upper=p["upper"])
        return stats.loguniform(p["lower"], p["upper"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        x = p["lower"] * np.exp(np.log(p["upper"] / p["lower"]) * special.ndtr(u))
        return np.minimum(x, p["upper"])


def _logarithmic_span(cov: float) -> float:
    """The root r = ln(upper/lower) of 1 + cov² = (r/2) coth(r/2)."""
    return 2 * optimize.brentq(lambda half: half / math.tanh(half) - 1 - cov**2, 1e-6, 200, xtol=1e-16)


class Tabulated(Distribution):
    """A distribution function that is given as a table, and is linear between its points.

    Args:
        values: Two or more values, in rising order.
        cdf: The probability of not exceeding each. It starts at 0, never falls, and ends at 1.
        mean: Shifts the table to have this mean, before any truncation.
        std: Stretches the table about its mean to have this standard deviation.
        cov: The coefficient of variation, std/|mean|, in place of ``std``.
        fractile: The probability of not exceeding the characteristic value.
        lower: Truncates the distribution below this value.
        upper: Truncates the distribution above this value.
        truncate: The pair (lower, upper), in place of those two.
    """

    def __init__(self, **given: Any) -> None:
        known = ["values", "cdf", "mean", "std", "cov", "fractile", "lower", "upper", "truncate"]
        check_keys(given, known)
        table = {key: _column(key, given) for key in ("values", "cdf")}
        self._values, self._cdf = table["values"], table["cdf"]
        _check_table(self._values, self._cdf)
        self._histogram = stats.rv_histogram(
            (np.diff(self._cdf), self._values - self._values[0]), density=False
        )
        others = {key: value for key, value in given.items() if key not in table}
        own = self._histogram(loc=self._values[0])
        moments = {"mean": float(own.mean())} | ({} if "cov" in others else {"std": float(own.std())})
        self._moved = bool(others.keys() & {"mean", "std", "cov"})
        super().__init__(**moments | others)
        self.stated = self.given = {key: column.tolist() for key, column in table.items()} | others

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        if not self._moved:
            return {"start": float(self._values[0]), "stretch": 1.0}
        stretch = std / float(self._histogram.std())
        return {"start": mean - stretch * float(self._histogram.mean()), "stretch": stretch}

    def _scipy_distribution(self, **p: float) -> Any:
        return self._histogram(loc=p["start"], scale=p["stretch"])

    def _closed_form(self, u: Array, **p: float) -> Array:
        return p["start"] + p["stretch"] * np.interp(
            special.ndtr(u), self._cdf, self._values - self._values[0]
        )

    def _keys_for(self, mean: float, std: float) -> dict[str, Any]:
        return {"values": self._values, "cdf": self._cdf, "mean": mean, "std": std}


def _column(key: str, given: dict[str, Any]) -> Array:
    if key not in given:
        raise InputError(f"{key} is missing: a tabulated distribution needs values and cdf.")
    return number_list(key, given[key])


def _check_table(values: Array, cdf: Array) -> None:
    if len(values) != len(cdf) or len(values) < 2:
        raise InputError(
            f"values has {len(values)} entries and cdf has {len(cdf)}. They need as many, and at least 2."
        )
    require(np.diff(values) > 0, "values should rise, but {:g} is followed by {:g}.", values[:-1], values[1:])
    message = "cdf should never fall, but it goes from {:g} to {:g} at the value {:g}."
    require(np.diff(cdf) >= 0, message, cdf[:-1], cdf[1:], values[1:])
    # A running sum of probabilities may miss 1 by rounding.
    if cdf[0] != 0 or not math.isclose(cdf[-1], 1, rel_tol=1e-12):
        raise InputError(
            f"cdf runs from {cdf[0]:.12g} to {cdf[-1]:.12g}, but should run from 0 to 1. Add the least and "
            "the greatest value that can occur, since Limen does not guess a tail."
        )
