"""``NAME_lower`` and ``NAME_upper`` beside ``NAME`` are guaranteed bounds on its exact value."""

from collections.abc import Collection, Iterable

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs


def bound_names(output: str) -> tuple[str, str]:
    """The names of the outputs that hold the lower and the upper bound on ``output``."""
    return f"{output}_lower", f"{output}_upper"


def any_bounded(outputs: Iterable[str], returned: Collection[str]) -> bool:
    """Whether the names that a solver returns hold both bounds of one of ``outputs``."""
    return any(all(name in returned for name in bound_names(output)) for output in outputs)


def nearest_allowed(runs: Runs, output: str, guess: Array) -> Array:
    """The value nearest to ``guess`` (n,) that each run allows: its own, unless it has bounds."""
    lower, upper = (runs.output(name) for name in bound_names(output))
    return np.where(lower <= upper, np.clip(guess, lower, upper), runs.output(output))
