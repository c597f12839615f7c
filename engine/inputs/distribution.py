"""What Limen's named distributions share: the ways to give their parameters, and truncation."""

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_keys, finite_number, number_or_infinity
from limen.engine.inputs import fitting, fractiles
from limen.engine.inputs.marginal import Marginal
from limen.engine.inputs.parameters import Fixed, Parameters, require_order
from limen.engine.inputs.quantile_table import QuantileTable, in_blocks, is_for_surrogate
from limen.engine.inputs.score_curve import ScoreCurve

__all__ = ["SHARED_KEYS", "Distribution", "require_order"]

SHARED_KEYS = ("mean", "std", "cov", *fractiles.KEYS, *fitting.KEYS, "lower", "upper", "truncate")
"""The keys that are no family's own."""
_SPREADS = ("std", "cov", "sigma")
"""A variable is a constant where one of these is 0."""
_FEWEST_TO_INTERPOLATE = 8
"""With no closed form, fewer points go to SciPy, since RBDO makes many distributions for a point or two."""
_FEWEST_IF_REPRODUCED = 500_000
"""A solver that is asked for this many runs at once is cheap, so they need not match those of a folder."""


class Distribution(Marginal):
    """Give ``mean`` with ``std`` or ``cov``, or else the family's own parameters, or else ``data``.

    A ``median``, or a ``characteristic`` value with its ``fractile``, may take the place of one parameter.
    ``truncate=(low, high)`` cuts any family; so do ``lower`` and ``upper`` where they are not the
    family's own. All the other keys describe the distribution before it is cut.

    Attributes:
        stated: The keys as they were given, with a data file's values in place of its name.
        given: The same, with any stated fractile turned into the parameter that it stands for.
        parameters: The family's own. With ``data``, they are those of the point fit.
        fit: The fit to ``data``, or None.
        constant: The one value of a variable with a standard deviation of 0, or None.
    """

    own: ClassVar[tuple[str, ...]] = ()
    """The parameters that the moments replace."""
    fixed: ClassVar[Fixed] = {}
    """The parameters that go with either form, and their defaults (None: required)."""
    _positive: ClassVar[tuple[str, ...]] = (*_SPREADS, "scale", "rate", "alpha", "beta", "dof")

    _reproduced: ClassVar[bool] = False
    """Whether run folders hold SciPy's own quantiles, which a resumed sampler must match to the last bit."""

    def __init__(self, **given: Any) -> None:
        check_keys(given, list(dict.fromkeys([*SHARED_KEYS[:3], *self.own, *self.fixed, *SHARED_KEYS])))
        self.stated, self.given = dict(given), dict(given)
        self.fit: fitting.Fit | None = None
        limits = self._take_limits(given)
        from_data = {key: given.pop(key) for key in fitting.KEYS if key in given}
        numbers = {key: finite_number(key, value) for key, value in given.items()}
        self.constant = None if from_data else self._constant(numbers, *limits)
        if self.constant is not None:
            self.parameters: Parameters = {}
            super().__init__(_PointMass(self.constant))
            return
        for key in self._positive:
            if numbers.get(key, 1) <= 0:
                raise InputError(f"{key} = {quoted(given[key])} should be greater than 0.")
        try:
            self.parameters = self._fitted(from_data, numbers) if from_data else self._as_stated(numbers)
            frozen = self._scipy_distribution(**self.parameters)
        except ArithmeticError:
            raise InputError(f"{self!r} is outside the range of floating-point numbers.") from None
        if not frozen.ppf(0.01) < frozen.ppf(0.99) < math.inf:
            raise InputError(f"{self!r} has no usable spread. Write a constant as a plain number.")
        super().__init__(self._predictive or frozen, *limits)
        if "characteristic" in numbers or "fractile" in numbers:
            self.characteristic = (
                numbers["characteristic"]
                if "characteristic" in numbers
                else self.quantile(numbers["fractile"])
            )

    def _take_limits(self, given: dict[str, Any]) -> tuple[float, float]:
        """Removes the keys that truncate from ``given``, and returns the two ends."""
        ends = {"lower": -math.inf, "upper": math.inf}
        keys = [key for key in ends if key in given and key not in (*self.own, *self.fixed)]
        if "truncate" in given:
            pair = given.pop("truncate")
            if keys or not isinstance(pair, list | tuple) or len(pair) != 2:
                raise InputError(f"truncate = {quoted(pair)} should be [low, high], and stand alone.")
            ends = {key: number_or_infinity("truncate", end) for key, end in zip(ends, pair, strict=True)}
        ends.update({key: number_or_infinity(key, given.pop(key)) for key in keys})
        require_order(**ends)
        return ends["lower"], ends["upper"]

    def _constant(self, numbers: Parameters, lower: float, upper: float) -> float | None:
        """The value of a variable with no scatter, or None if it has some."""
        zero = next((key for key in _SPREADS if numbers.get(key) == 0), None)
        if zero is None:
            return None
        rest = {key: value for key, value in numbers.items() if key not in (zero, "fractile", *self.fixed)}
        if rest.keys() == {"mu"} and abs(rest["mu"]) < math.log(np.finfo(float).max):
            rest = {"median": numbers.get("location", 0.0) + math.exp(rest["mu"])}
        if len(rest) > 1:
            rest.pop("characteristic", None)
        if len(rest) != 1 or not rest.keys() <= {"mean", "median", "characteristic"}:
            raise InputError(f"{zero} = 0 makes a constant, which needs its mean and no other parameter.")
        (value,) = rest.values()
        ends = self.fixed | numbers
        lower = max(
            lower, *(end for key in ("lower", "location") if (end := ends.get(key)) is not None), -math.inf
        )
        upper = upper if (end := ends.get("upper")) is None else min(upper, end)
        if not lower <= value <= upper:
            raise InputError(f"{zero} = 0 makes it the constant {value:g}, outside [{lower:g}, {upper:g}].")
        return value

    def _as_stated(self, numbers: Parameters) -> Parameters:
        """The family's own parameters, from any form but data."""

        def quantile(keys: Parameters, probability: float) -> float:
            return float(self._scipy_distribution(**self._resolve(dict(keys))).ppf(probability))

        solved = fractiles.without_fractiles(numbers, self.own, self.fixed, quantile)
        if solved.keys() - numbers.keys():
            replaced = ("median", "characteristic") if "fractile" in numbers else ("median",)
            self.given = {key: value for key, value in self.given.items() if key not in replaced} | solved
        try:
            return self._resolve(dict(solved))
        except InputError:
            if (
                "characteristic" in numbers
                and "fractile" not in numbers
                and len(solved.keys() - self.fixed.keys()) < 2
            ):
                raise InputError("characteristic needs its fractile, such as fractile = 0.05.") from None
            raise

    def _fitted(self, keys: dict[str, Any], numbers: Parameters) -> Parameters:
        """The family's own parameters, from ``data``."""
        if "fractile" in numbers and "characteristic" in numbers:
            raise InputError(
                "data decides the distribution, so give only one of characteristic and fractile."
            )
        fractiles.check_fractile(numbers)
        held = {key: value for key, value in numbers.items() if key not in ("fractile", "characteristic")}
        self.fit = fitting.fit_variable(self.keyword(), keys, held)
        self.stated.pop("column", None)
        self.stated["data"] = self.fit.results.values.tolist()
        self.given = dict(self.stated)
        return self.fit.parameters

    def _resolve(self, numbers: Parameters) -> Parameters:
        """The family's own parameters, from the moments or from themselves."""
        fixed = {}
        for key, default in self.fixed.items():
            if (value := numbers.pop(key, default)) is None:
                raise InputError(f"{key} is missing: a {self.family} distribution needs it.")
            fixed[key] = value
        if set(numbers) in ({"mean", "std"}, {"mean", "cov"}):
            mean = numbers["mean"]
            if "cov" in numbers and mean == 0:
                raise InputError(f"cov = {numbers['cov']:g} gives no std when mean = 0. Give std.")
            std = numbers.get("std") or numbers["cov"] * abs(mean)
            return fixed | self._from_moments(mean, std, **fixed)
        if numbers and set(numbers) == set(self.own):
            return fixed | numbers
        forms = "mean with one of std and cov" + (f", or {' with '.join(self.own)}" if self.own else "")
        found = ", ".join(f"{key} = {value:g}" for key, value in numbers.items()) or "none of them"
        raise InputError(f"a {self.family} distribution takes {forms}; found {found}.")

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        """The family's own parameters that give this mean and standard deviation."""
        raise NotImplementedError

    def _scipy_distribution(self, **parameters: float) -> Any:
        """The frozen ``scipy.stats`` distribution, before any truncation."""
        raise NotImplementedError

    def _closed_form(self, u: Array, **parameters: float) -> Array:
        """x = F⁻¹(Φ(u)) without truncation. A family that has no closed form leaves it to SciPy."""
        return super().from_standard(u)

    @classmethod
    def keyword(cls) -> str:
        """The family's name in a study file."""
        return cls.__name__.lower()

    @property
    def _predictive(self) -> Any:
        return self.fit.predictive if self.fit else None

    @property
    def family(self) -> str:
        # A predictive normal is no normal distribution, and must not pass for one.
        return f"predictive {self.keyword()}" if self._predictive else self.keyword()

    @cached_property
    def _table(self) -> QuantileTable:
        return QuantileTable(super().from_standard)

    def from_standard(self, u: Array) -> Array:
        u = np.asarray(u, dtype=float)
        if self.constant is not None:
            return np.full(u.shape, self.constant)
        if self._predictive or type(self)._closed_form is Distribution._closed_form:
            exact = self._reproduced and not self.fit and not is_for_surrogate()
            fewest = _FEWEST_IF_REPRODUCED if exact else _FEWEST_TO_INTERPOLATE
            return self._table(u) if u.size >= fewest else super().from_standard(u)
        return in_blocks(
            super().from_standard
            if self.truncated
            else lambda part: self._closed_form(part, **self.parameters),
            u,
        )

    @cached_property
    def moments(self) -> tuple[float, float]:
        if self._predictive and self.truncated:  # The tail that is left may still be too heavy to have any.
            cut = ScoreCurve(self.from_standard, self.to_standard)
            return cut.mean(), cut.std()
        return super().moments

    def with_moments(self, mean: float, std: float) -> Marginal:
        if self._predictive:
            return super().with_moments(mean, std)
        return type(self)(truncate=self.limits, **self._keys_for(mean, std))

    def _keys_for(self, mean: float, std: float) -> dict[str, Any]:
        """The keys that give the family these moments, and keep what else it has of a shape."""
        return {"mean": mean, "std": std} | {key: self.parameters[key] for key in self.fixed}

    def describe(self) -> dict[str, Any]:
        return {"distribution": self.keyword(), **{key: _plain(value) for key, value in self.stated.items()}}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={quoted(v)}' for k, v in self.stated.items())})"


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        return value
    return [float(item) for item in value] if np.ndim(value) else float(value)


class _PointMass:
    """A constant, under the names of a SciPy distribution."""

    def __init__(self, value: float) -> None:
        self.cdf, self.sf = lambda x: np.greater_equal(x, value) * 1.0, lambda x: np.less(x, value) * 1.0
        self.ppf = self.isf = lambda p: np.full(np.shape(p), value)
        self.mean, self.std = lambda: value, lambda: 0.0
