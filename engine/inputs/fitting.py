"""A family fitted to test results: the point fit, and the predictive distribution that holds its error."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import located
from limen.engine.inputs import predictive
from limen.engine.inputs.parameters import Parameters, number_list, require
from limen.engine.inputs.score_curve import ScoreCurve
from limen.engine.tables.measurements import Measurements, read_measurements

KEYS = ("data", "column", "predictive")
"""The keys of a variable that is fitted."""
PREDICTIVE = (
    "normal",
    "lognormal",
    "gumbel",
    "gumbel-min",
    "weibull",
    "frechet",
    "gamma",
    "exponential",
    "rayleigh",
)
"""The families that have a predictive distribution."""
MOST_RESULTS = 100_000
"""The values are kept in ``run.json`` and shown in the report, which more would swell to no purpose."""

_FROM_LOCATION = ("lognormal", "weibull", "frechet", "gamma", "exponential", "rayleigh")
_HELD: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*PREDICTIVE, "gev", "student"), ()),
    **dict.fromkeys((*_FROM_LOCATION, "gpd"), ("location",)),
    "beta": ("lower", "upper"),
}
"""The families that can be fitted, with the ends of their range, which are given and never fitted."""
_FEWEST = 3
"""With two results the predictive distribution is a Cauchy, which bounds nothing."""
_FEWEST_FOR_SHAPE = 10
"""The likelihood of a tail's shape seldom has a maximum with fewer."""


@dataclass(frozen=True)
class Fit:
    """One family fitted to test results.

    Attributes:
        results: The data.
        parameters: The family's own, by maximum likelihood. A normal or lognormal has the sample standard
            deviation, with n - 1.
        predictive: The distribution of one more result, or None if the point fit is to be used.
    """

    results: Measurements
    parameters: Parameters
    predictive: ScoreCurve | None


def fit_variable(family: str, keys: Mapping[str, Any], held: Parameters) -> Fit:
    """The fit that a variable's ``keys`` (among ``KEYS``) ask for, with the parameters ``held``."""
    if "data" not in keys:
        raise InputError(f"{next(iter(keys))} goes with data, which is missing.")
    data, wanted = keys["data"], keys.get("predictive", True)
    if not isinstance(wanted, bool):
        raise InputError(f"predictive = {quoted(wanted)} should be true or false.")
    if family not in _HELD:
        raise InputError(f"a {family} distribution cannot be fitted to data. These can: {', '.join(_HELD)}.")
    for key in held.keys() - _HELD[family]:
        raise InputError(f"{key} = {held[key]:g} cannot stand beside data, which decides it. Keep one.")
    if wanted and family not in PREDICTIVE:
        raise InputError(
            f"Limen cannot put the uncertainty of a {family} fit into the probability. Add predictive = "
            f"false to use the point fit, or choose from: {', '.join(PREDICTIVE)}."
        )
    if isinstance(data, str | os.PathLike):
        with located(os.fspath(data)):
            results = read_measurements(data, keys.get("column"))
    elif "column" in keys:
        raise InputError(f"column = {quoted(keys['column'])} goes with a file, but data is a list.")
    else:
        results = Measurements(number_list("data", data))
    check_results(results.values, _FEWEST_FOR_SHAPE if family in ("gev", "gpd", "student") else _FEWEST)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if family not in PREDICTIVE:
            return Fit(results, _with_shape(family, results.values, held), None)
        fitted = _from_location if family in _FROM_LOCATION else _unbounded
        parameters, curve = fitted(family, results.values, **held)
    return Fit(results, {key: float(value) for key, value in parameters.items()}, curve if wanted else None)


def check_results(values: Array, fewest: int = _FEWEST) -> None:
    """Refuse data (n,) that no distribution can be fitted to."""
    if not fewest <= len(values) <= MOST_RESULTS:
        raise InputError(
            f"data has {len(values):,} values, and a fit needs at least {fewest}."
            if len(values) < fewest
            else f"data has {len(values):,} values, which is more than the limit of {MOST_RESULTS:,}."
        )
    require(np.abs(values) < 1e150, "data holds {:g}, which is too large to compute with.", values)
    if not values.std() > 1e-9 * np.abs(values).max():
        raise InputError(f"data has no scatter to fit: every value is {values[0]:g}.")


def _unbounded(family: str, y: Array) -> tuple[Parameters, ScoreCurve]:
    if family == "normal":
        return {"mean": y.mean(), "std": y.std(ddof=1)}, predictive.of_normal(y)
    if family == "gumbel":
        mirrored, curve = _unbounded("gumbel-min", -y)
        parameters = mirrored | {"location": -mirrored["location"]}
        return parameters, ScoreCurve(lambda u: -curve.value(-u), lambda x: -curve.score(-x))
    # SciPy's root finder has an absolute tolerance, so it gets data of order one.
    location, scale = stats.gumbel_l.fit((y - y.mean()) / y.std())
    parameters = {"location": y.mean() + location * y.std(), "scale": scale * y.std()}
    return parameters, predictive.of_gumbel_min(y, parameters["scale"])


def _from_location(family: str, x: Array, location: float = 0.0) -> tuple[Parameters, ScoreCurve]:
    """Each is fitted as a distribution of y = power ln(x - location)."""
    require(x > location, f"data holds {{:g}}, but a {family} distribution starts above {location:g}.", x)
    power = 2 if family == "rayleigh" else 1
    y = power * np.log(x - location)
    if family == "lognormal":
        normal, curve = _unbounded("normal", y)
        parameters = {"mu": normal["mean"], "sigma": normal["std"]}
    elif family in ("weibull", "frechet"):
        gumbel, curve = _unbounded("gumbel-min" if family == "weibull" else "gumbel", y)
        parameters = {"shape": 1 / gumbel["scale"], "scale": math.exp(gumbel["location"])}
    elif family == "gamma":
        if y.std() < 1e-4:
            raise InputError("data has a cov below 1e-4, too little for a gamma fit. Use a normal one.")
        shape, _, scale = stats.gamma.fit(x - location, floc=0)
        parameters, curve = {"shape": shape, "scale": scale}, predictive.of_gamma(y, shape)
    else:
        mean, curve = np.exp(y).mean(), predictive.of_exponential(y)
        parameters = {"rate": 1 / mean} if family == "exponential" else {"scale": math.sqrt(mean / 2)}
    return parameters | {"location": location}, ScoreCurve(
        lambda u: location + np.exp(curve.value(u) / power),
        lambda x: curve.score(power * np.log(np.maximum(x - location, 0))),
    )


def _with_shape(family: str, x: Array, held: Parameters) -> Parameters:
    """The point fit of a family whose tail has a shape of its own."""
    centre, spread = float(x.mean()), float(x.std())
    if family == "beta":
        lower, upper = held.get("lower", 0.0), held.get("upper", 1.0)
        message = f"data holds {{:g}}, which is not between lower = {lower:g} and upper = {upper:g}."
        require((lower < x) & (x < upper), message, x)
        try:
            alpha, beta, _, _ = stats.beta.fit(x, floc=lower, fscale=upper - lower)
        except RuntimeError:
            raise InputError("the fit of a beta distribution to this data does not converge.") from None
        return {"alpha": float(alpha), "beta": float(beta), "lower": lower, "upper": upper}
    if family == "gpd":
        if "location" not in held:
            raise InputError("location is missing: a gpd is fitted to the peaks above that threshold.")
        centre = held["location"]
        require(x >= centre, f"data holds {{:g}}, which is below location = {centre:g}.", x)
        shape, location, scale = stats.genpareto.fit((x - centre) / spread, 0.0, floc=0, scale=1.0)
    elif family == "gev":
        location, scale = stats.gumbel_r.fit((x - centre) / spread)
        opposite, location, scale = stats.genextreme.fit(
            (x - centre) / spread, 0.0, loc=location, scale=scale
        )
        shape = -opposite
    else:
        shape, location, scale = stats.t.fit((x - centre) / spread, 5.0, loc=0.0, scale=1.0)
    if shape <= -1 or scale < 1e-6:
        raise InputError(f"the likelihood of a {family} distribution has no maximum for this data.")
    key = "dof" if family == "student" else "shape"
    return {key: float(shape), "location": centre + spread * float(location), "scale": spread * float(scale)}
