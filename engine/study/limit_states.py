"""Limit state functions, and their series or parallel system."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression


@dataclass(frozen=True)
class LimitStates:
    """Named margins, each failed where it is at most 0. A system fails with any, or in parallel with all."""

    expressions: Mapping[str, Expression]
    parallel: bool = False

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The variables and outputs that the margins read."""
        return tuple(dict.fromkeys(name for e in self.expressions.values() for name in e.names))

    @property
    def key(self) -> object:
        """Tells apart the questions that one study asks."""
        return tuple(self.expressions)

    def margins(self, values: Mapping[str, Any], count: int) -> Array:
        """The margin of each of the k limit states, of shape (k, count), from numbers or columns by name."""
        margins = np.empty((len(self.expressions), count))
        for row, expression in zip(margins, self.expressions.values(), strict=True):
            row[:] = expression(values)
        return margins

    def combine(self, margins: Array) -> Array:
        """The system's margin (n,), from ``margins`` (k, n): the least in series, else the greatest."""
        return margins.max(axis=0) if self.parallel else margins.min(axis=0)

    def governing(self, margins: Array) -> Array:
        """The row that ``combine`` takes at each point."""
        return margins.argmax(axis=0) if self.parallel else margins.argmin(axis=0)

    def only(self, name: str) -> "LimitStates":
        """One of the limit states, as a system of its own."""
        return LimitStates({name: self.expressions[name]})


class SystemMargin:
    """The least (or, in parallel, the greatest) margin, each over its spread at the first points.

    The signs do not need that, but a search that follows the margin downhill would otherwise see only
    the limit state with the smallest units.
    """

    def __init__(self, states: LimitStates) -> None:
        self._states = states
        self._spreads: Array | None = None

    def __call__(self, margins: Array) -> Array:
        if len(margins) == 1:
            return margins[0]
        if self._spreads is None:
            self._spreads = np.array([[_spread(values)] for values in margins])
        return self._states.combine(margins / self._spreads)


def _spread(values: Array) -> float:
    """The standard deviation of the finite values; failing that, their size; failing that, 1."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 1.0
    return float(np.std(finite) or np.abs(finite[0]) or 1.0)
