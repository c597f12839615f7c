"""Limit state functions, and the system that they form."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import located
from limen.engine.formula.expression import Expression
from limen.engine.study.system_logic import SYSTEMS, Gate, parse_system

GIVEN = "<given>"
"""The name of a study's condition among the limit states of ``LimitStates.given``."""


@dataclass(frozen=True)
class LimitStates:
    """Named margins, each failed where it is at most 0, and the system that they form.

    Attributes:
        expressions: The k margins, by name.
        parallel: Whether the system fails only with all of them. Otherwise it fails with any.
        logic: A general system, which takes the place of that rule.
    """

    expressions: Mapping[str, Expression]
    parallel: bool = False
    logic: Gate | None = field(default=None, kw_only=True)

    @classmethod
    def read(cls, expressions: Mapping[str, Expression], system: object) -> "LimitStates":
        """The system that a study's key ``system`` makes of these margins."""
        if not isinstance(system, str):
            raise InputError(f'system = {quoted(system)} should be "series", "parallel" or as "a or b".')
        if GIVEN in expressions:
            raise InputError(f"limit_states: the name {GIVEN!r} is taken.")
        if system in SYSTEMS:
            return cls(expressions, system == "parallel")
        with located(f"system = {quoted(system)}"):
            logic = parse_system(system, expressions)
        parallel = 1 < logic.least == len(expressions) and set(logic.parts) == set(expressions)
        return cls(expressions, parallel, logic=logic)

    @property
    def system(self) -> str:
        """The value of ``system`` that gives this system."""
        return str(self.logic or ("parallel" if self.parallel else "series"))

    @property
    def gate(self) -> Gate:
        """The system's logic, be it series, parallel or general."""
        return self.logic or Gate(len(self.expressions) if self.parallel else 1, tuple(self.expressions))

    @property
    def parts(self) -> tuple[str, ...]:
        """The limit states that get a probability of their own: all, unless there is but one."""
        names = tuple(name for name in self.expressions if name != GIVEN)
        return names if len(names) > 1 else ()

    @property
    def events(self) -> tuple[str | None, ...]:
        """What a method estimates, in order: any condition, the system (None) and its ``parts``."""
        return (*((GIVEN,) if GIVEN in self.expressions else ()), None, *self.parts)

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
        """The system's margin (n,), from ``margins`` (k, n): in series the least, in parallel the most."""
        if self.logic is not None:
            return self.logic.margin(dict(zip(self.expressions, margins, strict=True)))
        return margins.max(axis=0) if self.parallel else margins.min(axis=0)

    def governing(self, margins: Array) -> Array:
        """The row that ``combine`` takes at each point."""
        if self.logic is None:
            return margins.argmax(axis=0) if self.parallel else margins.argmin(axis=0)
        rows = np.array(self.rows(self.logic.names))
        return rows[np.argmax(margins[rows] == LimitStates.combine(self, margins), axis=0)]

    def rows(self, names: Collection[str]) -> list[int]:
        """The rows of ``margins`` that belong to the limit states ``names``, in rising order."""
        return [row for row, name in enumerate(self.expressions) if name in names]

    def reading(self, output: str) -> tuple[list[int] | slice, "LimitStates"]:
        """The rows of ``margins`` that may change with ``output``, and limit states that give just those."""
        own = {name: e for name, e in self.expressions.items() if output in e.names}
        if len(own) in (0, len(self.expressions)):
            return slice(None), self
        return self.rows(own), LimitStates(own)

    def only(self, name: str) -> "LimitStates":
        """One of the limit states, as a system of its own. It keeps any condition."""
        alone = LimitStates({name: self.expressions[name]})
        return alone.given(self.expressions[GIVEN]) if GIVEN in self.expressions and name != GIVEN else alone

    def among(self, names: Collection[str]) -> "LimitStates":
        """The one of ``events`` whose limit states are ``names``."""
        return self if len(names) == len(self.expressions) else self.only(next(iter(names)))

    def given(self, condition: Expression) -> "LimitStates":
        """The event that the system fails and the margin ``condition`` is at most 0, as one more system."""
        return LimitStates({**self.expressions, GIVEN: condition}, logic=Gate(2, (self.gate, GIVEN)))


class SystemMargin:
    """The system's margin, from that of each limit state over its spread at the first points.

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
