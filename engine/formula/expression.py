"""A parsed expression: its tree in postfix order, so that no length of sum needs recursion."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from limen.engine.formula.operations import OPERATIONS


class Apply(NamedTuple):
    """Replace the last ``arity`` values by the result of ``operation`` on them."""

    operation: str
    arity: int


Step = float | str | Apply
"""A number, a name to look up, or an operation."""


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
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    @property
    def last_operation(self) -> str | None:
        """The operation that gives its value, or None for a bare number or name."""
        last = self.steps[-1]
        return last.operation if isinstance(last, Apply) else None

    def __call__(
        self, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]] = OPERATIONS
    ) -> Any:
        """Its value, broadcast over ``values``. An undefined result is NaN, never an exception."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, Apply):
                    first = len(stack) - step.arity
                    stack[first:] = [operations[step.operation](*stack[first:])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]
