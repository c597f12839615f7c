"""Variables that take separate values: a defect that is there or not, a count, a choice of scenario."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtri

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_keys, finite_number
from limen.engine.inputs.marginal import Marginal

DISCRETE_KEYS = {"discrete": ["values", "probabilities"], "bernoulli": ["p"], "poisson": ["mean"]}
"""The parameters of each discrete family."""
_SUM_TOLERANCE = 1e-6
"""Probabilities may miss a sum of 1 by this, as thirds do that are typed to six digits."""
_NEGLIGIBLE = 1e-20
"""A count's table ends at a tail of about this, which lies beyond u = 9."""
_MOST_VALUES = 1_000_000
"""A table of more values is slow to build, and a continuous distribution serves as well."""
_LARGEST_U = 37.0
"""Φ(-37) is close to the smallest normal float64."""
_LARGEST_VALUE = 1e150
"""The square of a value this large, as in a variance, still fits in a float."""


class Moments(NamedTuple):
    """Stands for the ``law`` of a variable that SciPy does not describe."""

    variable: Marginal

    def mean(self) -> float:
        return self.variable.moments[0]

    def std(self) -> float:
        return self.variable.moments[1]


class Discrete(Marginal):
    """A variable with separate values: x = xₖ where Φ⁻¹(Fₖ₋₁) < u ≤ Φ⁻¹(Fₖ).

    A whole interval of u gives each value, so ``to_standard`` returns the median of that interval.

    Args:
        values: The distinct values (k,), in any order.
        probabilities: Theirs (k,), which sum to 1.
        table: What ``describe`` returns; by default the values and their probabilities.
        count: Whether neighbouring values are alike, as those of a count are and scenarios are not.

    Attributes:
        scores: The normal score (k,) that stands for each of the sorted ``values``.
        edges: The normal scores (k + 1,) that bound their intervals.
    """

    def __init__(
        self, values: Array, probabilities: Array, table: Mapping[str, Any] | None = None, count: bool = False
    ) -> None:
        super().__init__(Moments(self))
        order = np.argsort(values)
        order = order[probabilities[order] > 0]
        self.values, self.probabilities = values[order], probabilities[order] / probabilities.sum()
        self._table, self.count = table, count
        # Each tail is summed from its own end, so that both keep their digits.
        below = np.r_[0.0, np.cumsum(self.probabilities)]
        above = np.r_[np.cumsum(self.probabilities[::-1])[::-1], 0.0]
        self.edges = _score(below, above)
        self.scores = _score(below[:-1] + self.probabilities / 2, above[1:] + self.probabilities / 2)

    @property
    def family(self) -> str:
        return str(self._table["distribution"]) if self._table else "discrete"

    def from_standard(self, u: Array) -> Array:
        return self.values[np.searchsorted(self.edges[1:-1], u)]

    def to_standard(self, x: Array) -> Array:
        """The score of each value. One that cannot occur gets that of the edge between its neighbours."""
        place = np.searchsorted(self.values, x)
        nearest = np.minimum(place, len(self.values) - 1)
        return np.where(self.values[nearest] == x, self.scores[nearest], self.edges[place])

    @cached_property
    def moments(self) -> tuple[float, float]:
        mean = float(self.probabilities @ self.values)
        return mean, math.sqrt(self.probabilities @ (self.values - mean) ** 2)

    @property
    def centre(self) -> float:
        """The median, since the mean is seldom a value that can occur."""
        return self.quantile(0.5)

    def with_moments(self, mean: float, std: float) -> Marginal:
        raise InputError("a discrete variable cannot be moved by its mean or std alone.")

    def describe(self) -> dict[str, Any]:
        listed = {"values": self.values.tolist(), "probabilities": self.probabilities.tolist()}
        return dict(self._table or {"distribution": "discrete", **listed})


def _score(below: Array, above: Array) -> Array:
    tail = ndtri(np.minimum(below, above))
    return np.clip(np.where(below <= above, tail, -tail), -_LARGEST_U, _LARGEST_U)


def scipy_discrete_family(name: object) -> Any:
    """SciPy's discrete family of a name such as ``scipy.binom``, or None."""
    if not isinstance(name, str) or not name.startswith("scipy."):
        return None
    family = getattr(stats, name.removeprefix("scipy."), None)
    return family if isinstance(family, stats.rv_discrete) else None


def discrete_from_table(table: Mapping[str, Any]) -> Discrete:
    """From a study file's table, of one of ``DISCRETE_KEYS`` or of a discrete ``scipy.NAME``."""
    given = dict(table)
    name = given.pop("distribution")
    family = scipy_discrete_family(name)
    keys = family.shapes.replace(",", " ").split() if family else DISCRETE_KEYS[name]
    check_keys(given, [*keys, "loc"] if family else keys)
    for key in keys:
        if key not in given:
            raise InputError(f"{key} is missing: a {name} distribution needs it.")
    if name == "discrete":
        values, probabilities = (_numbers(key, given[key]) for key in keys)
        _check_listed(values, probabilities)
        listed = {"values": values.tolist(), "probabilities": probabilities.tolist()}
        return Discrete(values, probabilities, {"distribution": name, **listed})
    numbers = {key: finite_number(key, value) for key, value in given.items()}
    described = {"distribution": name, **numbers}
    if name == "bernoulli":
        if not 0 <= (p := numbers["p"]) <= 1:
            raise InputError(f"p = {p:g} should be between 0 and 1.")
        return Discrete(np.array([0.0, 1.0]), np.array([1 - p, p]), described)
    if name == "poisson" and numbers["mean"] < 0:
        raise InputError(f"mean = {numbers['mean']:g} should be at least 0.")
    law = family(**numbers) if family else stats.poisson(numbers["mean"])
    return _count(law.pmf, law.median(), described)


def _numbers(key: str, given: Any) -> Array:
    if not isinstance(given, list | tuple | np.ndarray) or not np.iterable(given) or not len(given):
        raise InputError(f"{key} = {quoted(given)} should be a list of numbers.")
    return np.array([finite_number(key, entry) for entry in given])


def _check_listed(values: Array, probabilities: Array) -> None:
    if len(values) != len(probabilities):
        raise InputError(f"there are {len(values)} values but {len(probabilities)} probabilities.")
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"values has {distinct[counts.argmax()]:g} twice. Add its probabilities together.")
    if np.abs(values).max() >= _LARGEST_VALUE:
        raise InputError(f"its values reach beyond {_LARGEST_VALUE:g}, which is too large to compute with.")
    if probabilities.min() < 0:
        raise InputError(f"probabilities has {probabilities.min():g}, which is negative.")
    if abs(probabilities.sum() - 1) > _SUM_TOLERANCE * (1 + _SUM_TOLERANCE):
        raise InputError(f"the probabilities sum to {probabilities.sum():.9g}, and should sum to 1.")


def discrete_from_scipy(law: Any) -> Discrete | None:
    """A discrete ``scipy.stats`` distribution, of either interface; None if ``law`` is something else."""
    family = getattr(law, "dist", law)
    newer = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
    if not newer and not isinstance(family, stats.rv_discrete):
        return None
    if hasattr(family, "xk"):
        return Discrete(family.xk + float(law.support()[0] - family.xk[0]), family.pk.astype(float))
    try:
        return _count(law.pmf, law.median(), None)
    except TypeError as error:
        raise InputError(f"the SciPy distribution needs its parameters: {error}.") from None


def _count(pmf: Any, median: Any, table: Mapping[str, Any] | None) -> Discrete:
    """The table of a distribution on whole steps, widened from its median until nothing is left outside."""
    if np.ndim(median) or not np.isfinite(median):
        raise InputError(f"its parameters should give one finite median, not {median}.")
    reach = 16
    while 2 * reach < _MOST_VALUES:
        values = float(median) + np.arange(-reach, reach + 1.0)
        probabilities = pmf(values)
        whole = abs(probabilities.sum() - 1) < _SUM_TOLERANCE
        if whole and max(probabilities[0], probabilities[-1]) * reach < _NEGLIGIBLE:
            kept = probabilities * reach >= _NEGLIGIBLE
            return Discrete(values[kept], probabilities[kept], table, count=True)
        reach *= 2
    raise InputError(
        f"its values spread over more than {reach:,} steps. Use a continuous distribution instead."
    )
