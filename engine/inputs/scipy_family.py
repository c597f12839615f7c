"""Any continuous distribution of SciPy's, by its name."""

from typing import Any, ClassVar

import numpy as np
from scipy import stats

from limen.engine.core.errors import InputError, nearest, quoted
from limen.engine.inputs.distribution import Distribution
from limen.engine.inputs.integrated_tails import with_accurate_tails
from limen.engine.inputs.parameters import Parameters

PREFIX = "scipy."
"""What stands before SciPy's name in a study file."""


class SciPyFamily(Distribution):
    """``scipy.stats.NAME``, with SciPy's own parameters.

    Args:
        name: SciPy's name for the family.
        **given: Its shapes, with ``loc`` and ``scale`` (0 and 1 by default) or with the moments in their
            place, and the other keys of every family.
    """

    own = ("loc", "scale")
    _positive: ClassVar[tuple[str, ...]] = ("std", "cov", "scale")

    def __init__(self, name: str, **given: Any) -> None:
        self._name, self._family = name, _continuous_family(name)
        self.fixed = dict.fromkeys((self._family.shapes or "").replace(",", " ").split())  # type: ignore[misc]
        super().__init__(**given)
        self.given["name"] = name
        if self.constant is None:
            with np.errstate(all="ignore"):
                super(Distribution, self).__init__(with_accurate_tails(self.law), *self.limits)
            if "fractile" in given and "characteristic" not in given:
                self.characteristic = self.quantile(given["fractile"])

    def keyword(self) -> str:  # type: ignore[override]
        return PREFIX + self._name

    def _resolve(self, numbers: Parameters) -> Parameters:
        by_moments = numbers.keys() & {"mean", "std", "cov"}
        return super()._resolve(numbers if by_moments else {"loc": 0.0, "scale": 1.0} | numbers)

    def _from_moments(self, mean: float, std: float, **fixed: float) -> Parameters:
        unit = self._scipy_distribution(**fixed)
        if not 0 < float(unit.std()) < np.inf:
            raise InputError(f"{self.keyword()} has no finite std with these shapes. Give loc and scale.")
        scale = std / float(unit.std())
        return {"loc": mean - scale * float(unit.mean()), "scale": scale}

    def _scipy_distribution(self, **p: float) -> Any:
        frozen = self._family(**p)
        if np.isnan(frozen.support()).any():
            shapes = ", ".join(f"{key} = {p[key]:g}" for key in self.fixed)
            raise InputError(f"{self.keyword()} is not defined for {shapes}.")
        return frozen

    def _keys_for(self, mean: float, std: float) -> dict[str, Any]:
        return super()._keys_for(mean, std) | {"name": self._name}


def _continuous_family(name: str) -> Any:
    families = {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
    if name == "vonmises":
        raise InputError("scipy.vonmises is periodic, and has no tails. Use scipy.vonmises_line.")
    if name in families:
        return families[name]
    if isinstance(vars(stats).get(name), stats.rv_discrete):
        raise InputError(
            f'{PREFIX}{name} is discrete. Use distribution = "discrete", "bernoulli" or "poisson".'
        )
    hint = f" Did you mean {PREFIX + near!r}?" if (near := nearest(name, families)) else ""
    raise InputError(f"SciPy has no continuous distribution {quoted(name)}.{hint}")
