"""A design variable: a constant, or the mean of a random variable whose scatter is kept."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import check_keys, finite_number, located, respelt, spelling
from limen.engine.inputs.distribution import Distribution, require_order
from limen.engine.inputs.marginal import Marginal
from limen.engine.study.variables import KEY_ALIASES

KEYS = ["lower", "upper", "keep"]
_SCATTERS = ("std", "cov")


@dataclass(frozen=True)
class DesignVariable:
    lower: float
    upper: float
    start: float
    law: Marginal | None = None
    """At the start. A constant has none."""
    keep: str | None = None
    scatter: float = 0.0
    """The ``std`` or the ``cov`` that is kept."""

    def at(self, value: float) -> Marginal | float:
        if self.law is None:
            return float(value)
        if isinstance(self.law, Distribution) and self.keep in self.law.given:
            return type(self.law)(**self.law.given | {"mean": float(value)})
        return self.law.with_moments(float(value), self.scatter * (abs(value) if self.keep == "cov" else 1))

    def describe(self) -> dict[str, Any]:
        return {"lower": self.lower, "upper": self.upper} | ({"keep": self.keep} if self.keep else {})


def read_design_variable(given: Any, variable: Marginal | float) -> DesignVariable:
    """From ``{lower, upper, keep}``, or from just the two bounds."""
    if isinstance(given, list | tuple) and len(given) == 2:
        given = dict(zip(KEYS, given, strict=False))
    if not isinstance(given, Mapping):
        raise InputError(f"{quoted(given)} should give bounds, as in {{ lower = 1, upper = 2 }}.")
    table = respelt(given, KEYS, KEY_ALIASES)
    check_keys(table, KEYS)
    for key in (key for key in KEYS[:2] if key not in table):
        raise InputError(f"{key} is missing.")
    lower, upper = (finite_number(key, table[key]) for key in KEYS[:2])
    require_order(lower=lower, upper=upper)
    if not math.isfinite(upper - lower):
        raise InputError(f"the range from {lower:g} to {upper:g} is too large to compute with.")
    if isinstance(variable, float):
        return DesignVariable(lower, upper, variable)
    found = _mean_of(variable, lower, upper, spelling(table.get("keep"), _SCATTERS, KEY_ALIASES))
    for key, end in (("lower", lower), ("upper", upper)):
        with located(f"{key} = {end:g}"):
            found.at(end)
    return found


def _mean_of(law: Marginal, lower: float, upper: float, keep: Any) -> DesignVariable:
    given = law.given if isinstance(law, Distribution) else {}
    if keep is None:
        keep = "cov" if "mean" in given and "std" not in given else "std"
    if keep not in _SCATTERS:
        raise InputError(f"keep = {quoted(keep)} is not known. {advice(keep, _SCATTERS)}")
    mean, std = float(given.get("mean", law.law.mean())), float(law.law.std())
    if not math.isfinite(mean + std):
        raise InputError("its distribution has no finite mean and deviation, so its mean cannot be designed.")
    if keep == "cov" and (lower <= 0 <= upper or not mean):
        raise InputError("a cov gives no deviation at a mean of 0. Keep the mean from 0, or give std.")
    return DesignVariable(lower, upper, mean, law, keep, std / abs(mean) if keep == "cov" else std)
