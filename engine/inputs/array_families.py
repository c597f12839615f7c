"""The families with parameters that differ from point to point, as those of a conditional variable do."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.interpolate import CubicSpline

from limen.engine.core.arrays import Array

Parameters = Mapping[str, Any]
"""By name, a number or an array (n,)."""
Law = tuple[Any, tuple[Any, ...]]
"""A ``scipy.stats`` family, and its arguments in order. SciPy gives NaN where they are out of range."""


def _triangular(p: Parameters) -> Law:
    width = p["upper"] - p["lower"]
    return stats.triang, ((p["mode"] - p["lower"]) / width, p["lower"], width)


_LAWS: dict[str, Callable[[Parameters], Law]] = {
    "normal": lambda p: (stats.norm, (p["mean"], p["std"])),
    "lognormal": lambda p: (stats.lognorm, (p["sigma"], p["location"], np.exp(p["mu"]))),
    "uniform": lambda p: (stats.uniform, (p["lower"], p["upper"] - p["lower"])),
    "gumbel": lambda p: (stats.gumbel_r, (p["location"], p["scale"])),
    "gumbel-min": lambda p: (stats.gumbel_l, (p["location"], p["scale"])),
    "weibull": lambda p: (stats.weibull_min, (p["shape"], p["location"], p["scale"])),
    "exponential": lambda p: (stats.expon, (p["location"], 1 / p["rate"])),
    "gamma": lambda p: (stats.gamma, (p["shape"], p["location"], p["scale"])),
    "beta": lambda p: (stats.beta, (p["alpha"], p["beta"], p["lower"], p["upper"] - p["lower"])),
    "gev": lambda p: (stats.genextreme, (-p["shape"], p["location"], p["scale"])),
    "triangular": _triangular,
    "loguniform": lambda p: (stats.loguniform, (p["lower"], p["upper"])),
    "rayleigh": lambda p: (stats.rayleigh, (p["location"], p["scale"])),
    "frechet": lambda p: (stats.invweibull, (p["shape"], p["location"], p["scale"])),
    "student": lambda p: (stats.t, (p["dof"], p["location"], p["scale"])),
    "gpd": lambda p: (stats.genpareto, (p["shape"], p["location"], p["scale"])),
    "bernoulli": lambda p: (stats.bernoulli, (p["p"],)),
    "poisson": lambda p: (stats.poisson, (p["mean"],)),
}
_BOUNDED = ("uniform", "beta", "triangular", "loguniform")
"""In these ``lower`` and ``upper`` are parameters. In the others they truncate."""
_BY_LOCATION_AND_SCALE = ("gumbel", "gumbel-min", "gev", "rayleigh", "student", "gpd")
"""In these the mean and the standard deviation set the location and the scale."""


def law_of(family: str, given: Parameters) -> Law:
    """The distribution before any truncation.

    Raises:
        KeyError: If the family, or this way to give it, has no form for arrays.
    """
    if family.startswith("scipy."):
        law = getattr(stats, family.removeprefix("scipy."))
        shapes = [given[key] for key in (law.shapes or "").replace(",", " ").split()]
        scale = () if isinstance(law, stats.rv_discrete) else (given.get("scale", 1.0),)
        return law, (*shapes, given.get("loc", given.get("location", 0.0)), *scale)
    p = {"location": 0.0, **({"lower": 0.0, "upper": 1.0} if family == "beta" else {}), **given}
    return _LAWS[family](p | _own_parameters(family, p))


def truncation_of(family: str, given: Parameters) -> tuple[Any, Any] | None:
    """The two ends of the truncation, if there is one."""
    if "truncate" in given:
        return given["truncate"][0], given["truncate"][1]
    if family in _BOUNDED or not {"lower", "upper"} & given.keys():
        return None
    return given.get("lower", -math.inf), given.get("upper", math.inf)


def _own_parameters(family: str, p: Parameters) -> dict[str, Any]:
    if family == "lognormal" and "median" in p:
        sigma = p["sigma"] if "sigma" in p else np.sqrt(np.log1p(_positive(p["cov"]) ** 2))
        return {"mu": np.log(p["median"] - p["location"]), "sigma": sigma}
    if "mean" not in p or family == "poisson":
        return {}
    mean, excess = p["mean"], _positive(p["mean"] - p["location"])
    if not {"std", "cov"} & p.keys():
        return {"rate": 1 / excess, "scale": excess / math.sqrt(math.pi / 2)}  # Exponential, and Rayleigh.
    std = _positive(p["std"] if "std" in p else p["cov"] * np.abs(mean))
    if family in _BY_LOCATION_AND_SCALE:
        law, arguments = _LAWS[family]({**p, "location": 0.0, "scale": 1.0})
        unit_mean, unit_variance = law.stats(*arguments)
        scale = _positive(std / np.sqrt(unit_variance))
        return {"location": mean - scale * unit_mean, "scale": scale}
    match family:
        case "normal":
            return {"std": std}
        case "lognormal":
            variance = np.log1p((std / excess) ** 2)
            return {"mu": np.log(excess) - variance / 2, "sigma": np.sqrt(variance)}
        case "uniform":
            return {"lower": mean - math.sqrt(3) * std, "upper": mean + math.sqrt(3) * std}
        case "exponential":
            return {"rate": 1 / std, "location": mean - std}
        case "gamma":
            return {"shape": (excess / std) ** 2, "scale": std**2 / excess}
        case "weibull":
            inverse = np.exp(_weibull_shapes()(np.log(np.log1p((std / excess) ** 2))))
            return {"shape": 1 / inverse, "scale": excess / special.gamma(1 + inverse)}
        case "beta":
            share = (mean - p["lower"]) / (p["upper"] - p["lower"])
            total = _positive((mean - p["lower"]) * (p["upper"] - mean) / std**2 - 1)
            return {"alpha": total * share, "beta": total * (1 - share)}
    raise KeyError(family)


def _positive(x: Any) -> Array:
    return np.where(np.greater(x, 0), x, np.nan)


@cache
def _weibull_shapes() -> CubicSpline:
    """ln t against ln ln(1 + cov²), where t = 1/shape and 1 + cov² = Γ(1 + 2t)/Γ(1 + t)²."""
    t = np.geomspace(1e-5, 50, 2000)
    spread = special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t)
    return CubicSpline(np.log(spread), np.log(t), extrapolate=False)
