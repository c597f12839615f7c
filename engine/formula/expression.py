"""A parsed expression: its tree in postfix order, so that no length of sum needs recursion."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from limen.engine.formula.operations import OPERATIONS, REDUCTIONS, EntryError


class Apply(NamedTuple):
    """Replace the last ``arity`` values by the result of ``operation`` on them."""

    operation: str
    arity: int


class Reduce(NamedTuple):
    """One number from an array, as in ``max(abs(stress))`` or ``stress[3]``.

    Attributes:
        text: As it was typed, with single spaces.
        operation: One of ``REDUCTIONS``.
        operand: Gives the array.
        arguments: The index of an entry, or nothing.
    """

    text: str
    operation: str
    operand: "Expression"
    arguments: tuple[float, ...] = ()

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """A column (points,), from numbers, columns and arrays (entries, points) by name."""
        with np.errstate(all="ignore"):
            return REDUCTIONS[self.operation](self.operand(values), *self.arguments)


Step = float | str | Apply | Reduce
"""A number, a name to look up, an operation, or a reduction."""


@dataclass(frozen=True)
class Expression:
    """A formula that can be evaluated on numbers or arrays.

    Attributes:
        text: The formula as it was typed.
        steps: Its numbers, names and operations, in postfix order.
    """

    text: str
    steps: tuple[Step, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names that it reads, in order of first use."""
        found = (step.operand.names if isinstance(step, Reduce) else (step,) for step in self.steps)
        return tuple(dict.fromkeys(name for names in found for name in names if isinstance(name, str)))

    @property
    def reductions(self) -> tuple[Reduce, ...]:
        """Those of its reductions that lie within no other."""
        return tuple(step for step in self.steps if isinstance(step, Reduce))

    def with_named_reductions(self) -> "Expression":
        """The same formula, which looks up each of its ``reductions`` by its text, as it would a name."""
        if not self.reductions:
            return self
        return Expression(self.text, tuple(s.text if isinstance(s, Reduce) else s for s in self.steps))

    @property
    def last_operation(self) -> str | None:
        """The operation that gives its value, or None for a bare number or name."""
        last = self.steps[-1]
        return last.operation if isinstance(last, Apply) else None

    def __call__(
        self, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]] = OPERATIONS
    ) -> Any:
        """Its value, broadcast over ``values``. An undefined result is NaN.

        Raises:
            EntryError: If it reads arrays that do not fit it.
        """
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, Apply):
                    first = len(stack) - step.arity
                    try:
                        stack[first:] = [operations[step.operation](*stack[first:])]
                    except ValueError:
                        if len({len(x) for x in stack[first:] if np.ndim(x) == 2}) > 1:
                            raise EntryError("its arrays differ in length") from None
                        raise
                elif isinstance(step, Reduce):
                    stack.append(step(values))
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]
