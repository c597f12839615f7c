"""A design variable: a constant, or the mean of a random variable whose scatter is kept."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_choice, check_keys, finite_number, located, respelt, spelling
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.distribution import Distribution, require_order
from limen.engine.inputs.marginal import Marginal
from limen.engine.study.variable_kinds import definition_of
from limen.engine.study.variables import KEY_ALIASES

KEYS = ["lower", "upper", "keep"]
"""The keys of a design variable's table."""
_SCATTERS = ("std", "cov")


@dataclass(frozen=True)
class DesignVariable:
    """A value that the optimiser may change.

    Attributes:
        lower: Its least value.
        upper: Its greatest value.
        start: The constant, or the mean, that the study gives.
        law: The distribution at the start, or None for a constant.
        keep: Which of ``std`` and ``cov`` stays fixed as the mean moves.
        scatter: The value of that one.
    """

    lower: float
    upper: float
    start: float
    law: Marginal | None = None
    keep: str | None = None
    scatter: float = 0.0

    def at(self, value: float) -> Marginal | float:
        """The constant ``value``, or the distribution that has it as its mean."""
        if self.law is None:
            return float(value)
        if isinstance(self.law, Distribution) and self.keep in self.law.given:
            return type(self.law)(**self.law.given | {"mean": float(value)})
        return self.law.with_moments(float(value), self.scatter * (abs(value) if self.keep == "cov" else 1))

    def describe(self) -> dict[str, Any]:
        return {"lower": self.lower, "upper": self.upper} | ({"keep": self.keep} if self.keep else {})


def read_design_variable(given: Any, variable: Marginal | float) -> DesignVariable:
    """From ``{lower, upper, keep}``, or from just the two bounds."""
    if definition := definition_of(variable):
        raise InputError(f"it follows from {', '.join(definition.parents)}. Design a constant that it reads.")
    if isinstance(variable, Discrete):
        raise InputError("it is discrete, so its mean cannot be moved.")
    if isinstance(given, list | tuple) and len(given) == 2:
        given = dict(zip(KEYS, given, strict=False))
    if not isinstance(given, Mapping):
        raise InputError(f"{quoted(given)} should give bounds, as in {{ lower = 1, upper = 2 }}.")
    table = respelt(given, KEYS, KEY_ALIASES)
    check_keys(table, KEYS)
    for key in ("lower", "upper"):
        if key not in table:
            raise InputError(f"{key} is missing.")
    lower, upper = finite_number("lower", table["lower"]), finite_number("upper", table["upper"])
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


def _mean_of(marginal: Marginal, lower: float, upper: float, keep: Any) -> DesignVariable:
    given = marginal.given if isinstance(marginal, Distribution) else {}
    if keep is None:
        keep = "cov" if "mean" in given and "std" not in given else "std"
    check_choice("keep", keep, _SCATTERS)
    mean, std = float(given.get("mean", marginal.law.mean())), float(marginal.law.std())
    if not math.isfinite(mean + std):
        raise InputError("its distribution has no finite mean and std, so its mean cannot be designed.")
    if keep == "cov" and (lower <= 0 <= upper or not mean):
        raise InputError("a cov gives no deviation at a mean of 0. Keep the mean from 0, or give std.")
    return DesignVariable(lower, upper, mean, marginal, keep, std / abs(mean) if keep == "cov" else std)
