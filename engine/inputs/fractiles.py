"""A distribution as codes give it: a characteristic value or a median takes the place of a parameter."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import optimize

from limen.engine.core.errors import InputError
from limen.engine.inputs.parameters import Parameters

KEYS = ("characteristic", "fractile", "median")
"""The keys that state a fractile."""

_POSITIVE = ("std", "sigma", "scale", "shape", "rate", "alpha", "beta")
_STEPS = 2.0 ** np.arange(-14, 40, 0.5)
"""The distances at which a root is looked for, as multiples of the size of the stated values."""
_BISECTIONS = 40
"""These find the edge of a parameter's range to 1e-12 of a step."""

Quantile = Callable[[Parameters, float], float]
"""A family's quantile, from its keys and a probability. It raises ``InputError`` if the keys are wrong."""


def without_fractiles(
    numbers: Parameters, own: Sequence[str], fixed: Iterable[str], quantile: Quantile
) -> Parameters:
    """The moments, or else the own parameters, of the distribution that has the stated fractiles.

    Where two distributions would do, as for a lognormal with a mean and an upper fractile, it is the one
    with less scatter.

    Args:
        numbers: A variable's keys. Those among ``KEYS`` are left out of the result.
        own: The parameters of the family that the moments replace.
        fixed: Its parameters that go with either form.
        quantile: Its quantile function.
    """
    known = {key: value for key, value in numbers.items() if key not in KEYS}
    stated = _stated(numbers)
    if not stated:
        return known
    free = set(known) - set(fixed)
    found = ", ".join(f"{key} = {value:g}" for key, value in numbers.items())
    forms = ([own] if len(own) == 1 else []) + [("mean", "std"), ("mean", "cov"), own]
    missing = ([key for key in form if key not in free] for form in forms if free <= set(form))
    unknown = next((keys for keys in missing if len(keys) == len(stated)), None)
    if unknown is None:
        raise InputError(
            f"too much or too little is given: {found}. A median, or a characteristic value with its "
            "fractile, takes the place of one of the mean, the std or cov, and the family's own parameters."
        )
    refusals: list[InputError] = []

    def tried(keys: Parameters, probability: float) -> float:
        try:
            return quantile(keys, probability)
        except InputError as refusal:
            refusals.append(refusal)
        except ArithmeticError:
            pass
        return math.nan

    with np.errstate(all="ignore"):
        solved = _solve(known, unknown, stated, tried)
    if solved is None:
        # A refusal that every trial meets is about the other keys.
        if len(refusals) >= len(_STEPS) and len({str(refusal) for refusal in refusals}) == 1:
            raise refusals[0]
        raise InputError(f"no distribution of this family has {found}.")
    return solved


def check_fractile(numbers: Parameters) -> None:
    """Refuse a ``fractile`` that is no probability."""
    if not 0 < numbers.get("fractile", 0.5) < 1:
        raise InputError(
            f"fractile = {numbers['fractile']:g} should be a probability between 0 and 1, such as 0.05."
        )


def _stated(numbers: Parameters) -> list[tuple[float, float]]:
    """The pairs of probability and value that the distribution must meet."""
    check_fractile(numbers)
    stated = [(0.5, numbers["median"])] if "median" in numbers else []
    if "characteristic" in numbers and "fractile" in numbers:
        stated.append((numbers["fractile"], numbers["characteristic"]))
    if len(stated) == 2 and (stated[1][0] - 0.5) * (stated[1][1] - stated[0][1]) <= 0:
        raise InputError(
            f"characteristic = {stated[1][1]:g} at fractile = {stated[1][0]:g} is on the wrong side of "
            f"median = {stated[0][1]:g}."
        )
    return stated


def _solve(
    known: Parameters, unknown: list[str], stated: list[tuple[float, float]], quantile: Quantile
) -> Parameters | None:
    """Finds the last unknown from the last fractile, and at each trial the others from the others."""
    if not unknown:
        return known
    key, (probability, value) = unknown[-1], stated[-1]

    def completed(trial: float) -> Parameters | None:
        return _solve(known | {key: float(trial)}, unknown[:-1], stated[:-1], quantile)

    def miss(trial: float) -> float:
        keys = completed(trial)
        return math.nan if keys is None else quantile(keys, probability) - value

    centre = known.get("mean", stated[0][1])
    size = abs(value - centre) or known.get("std") or known.get("scale") or abs(value) or 1.0
    if key in _POSITIVE:
        # A shape has no unit. Larger ones give less scatter, so they are tried first.
        paths = [
            {"std": size * _STEPS, "scale": size * _STEPS, "sigma": _STEPS, "rate": 1 / (size * _STEPS)}.get(
                key, 1 / _STEPS
            )
        ]
    else:
        start, size = (0.0, 1.0) if key == "mu" else (value, size)
        sides = (1, -1) if probability <= 0.5 else (-1, 1)
        paths = [start + side * size * np.r_[0, _STEPS[::2]] for side in sides]
    root = next((root for path in paths if (root := _first_root(miss, path)) is not None), None)
    return None if root is None else completed(root)


def _first_root(miss: Callable[[float], float], path: Iterable[float]) -> float | None:
    """The first root along ``path`` of a function that is NaN outside its range."""
    before = None
    for point in path:
        here = point, miss(point)
        if before is not None:
            (a, at_a), (b, at_b) = before, here
            if math.isnan(at_a) != math.isnan(at_b):
                (a, at_a), (b, at_b) = _up_to_edge(
                    miss, *((here, before) if math.isnan(at_a) else (before, here))
                )
            if at_a * at_b <= 0:
                return float(optimize.brentq(miss, a, b, xtol=1e-15 * abs(b - a) or 1e-300))
        before = here
    return None


def _up_to_edge(
    miss: Callable[[float], float], inside: tuple[float, float], outside: tuple[float, float]
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Bisects towards the edge of the range, until the sign changes."""
    for _ in range(_BISECTIONS):
        point = (inside[0] + outside[0]) / 2
        middle = point, miss(point)
        if inside[1] * middle[1] <= 0:
            return inside, middle
        inside, outside = (inside, middle) if math.isnan(middle[1]) else (middle, outside)
    return inside, outside
