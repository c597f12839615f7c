"""What Limen's named distributions share: parameters by moments or their own, and truncation."""

import math
from typing import Any, ClassVar

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_keys, finite_number, number_or_infinity
from limen.engine.inputs.marginal import Marginal

_MOMENTS = ("mean", "std", "cov")
_POSITIVE = ("std", "cov", "sigma", "scale", "rate", "alpha", "beta")


class Distribution(Marginal):
    """Give ``mean`` with ``std`` or ``cov``, or else the family's own parameters.

    ``truncate=(low, high)`` cuts any family; so do ``lower`` and ``upper`` where they are not the
    family's own. Moments describe the distribution before it is cut.
    """

    own: ClassVar[tuple[str, ...]] = ()
    """The parameters that the moments replace."""
    fixed: ClassVar[dict[str, float | None]] = {}
    """The parameters that go with either form, and their defaults (None: required)."""

    def __init__(self, **given: Any) -> None:
        known = [*_MOMENTS, *self.own, *self.fixed, "lower", "upper", "truncate"]
        check_keys(given, list(dict.fromkeys(known)))
        self.given = dict(given)
        limits = self._take_limits(given)
        numbers = {key: finite_number(key, value) for key, value in given.items()}
        for key in _POSITIVE:
            if numbers.get(key, 1) <= 0:
                raise InputError(f"{key} = {quoted(given[key])} should be greater than 0.")
        try:
            self.parameters = self._resolve(numbers)
            frozen = self._scipy_distribution(**self.parameters)
        except ArithmeticError:
            raise InputError(f"{self!r} is outside the range of floating-point numbers.") from None
        if not frozen.ppf(0.01) < frozen.ppf(0.99) < math.inf:
            raise InputError(f"{self!r} has no usable spread. Write a constant as a plain number.")
        super().__init__(frozen, *limits)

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

    def _resolve(self, numbers: dict[str, float]) -> dict[str, float]:
        """The family's own parameters, from whichever form was given."""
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

    def _from_moments(self, mean: float, std: float, **fixed: float) -> dict[str, float]:
        """The family's own parameters that give this mean and standard deviation."""
        raise NotImplementedError

    def _scipy_distribution(self, **parameters: float) -> Any:
        """The frozen ``scipy.stats`` distribution, before any truncation."""
        raise NotImplementedError

    def _closed_form(self, u: Array, **parameters: float) -> Array:
        """x = F⁻¹(Φ(u)) without truncation. A family that has no closed form leaves it to SciPy."""
        return super().from_standard(u)

    @property
    def family(self) -> str:
        return type(self).__name__.lower()

    def from_standard(self, u: Array) -> Array:
        if self.truncated:
            return super().from_standard(u)
        return self._closed_form(np.asarray(u, dtype=float), **self.parameters)

    def with_moments(self, mean: float, std: float) -> Marginal:
        fixed = {key: self.parameters[key] for key in self.fixed}
        return type(self)(mean=mean, std=std, truncate=self.limits, **fixed)

    def describe(self) -> dict[str, Any]:
        given = {k: [float(e) for e in v] if k == "truncate" else float(v) for k, v in self.given.items()}
        return {"distribution": self.family, **given}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.given.items())})"


def require_order(**pair: float) -> None:
    """Refuse two named values unless the first is below the second."""
    (first, low), (second, high) = pair.items()
    if not low < high:
        raise InputError(f"{first} = {low:g} should be less than {second} = {high:g}.")
