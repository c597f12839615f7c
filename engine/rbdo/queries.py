"""A search is a generator: it yields queries, and is sent their values and gradients.

So the same searches run on a solver and on a surrogate.
"""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression

_STEP_SHARE = 0.1
"""Of a query's steps. Those are sized for a solver's noise, and a formula or a surrogate has none."""


class Query(NamedTuple):
    """A request for the values and gradients of k formulas at one point.

    Attributes:
        formulas: The k formulas, of variables and outputs.
        point: Shape (D,), in physical units.
        steps: Shape (D,): a finite-difference step for each variable, or 0 where no derivative is wanted.
    """

    formulas: Sequence[Expression]
    point: Array
    steps: Array


class Linearisation(NamedTuple):
    """The answer to a query.

    Attributes:
        values: Shape (k,), and NaN where the solver gave no result.
        gradient: Shape (k, D), and 0 where no derivative was wanted.
    """

    values: Array
    gradient: Array

    @property
    def finite(self) -> bool:
        """Whether every value and derivative is known."""
        return bool(np.isfinite(self.values).all() and np.isfinite(self.gradient).all())


Found = TypeVar("Found")
"""What a search returns."""
Search = Generator[list[Query], list[Linearisation], Found]
"""Yields a batch of queries, and is sent their answers in the same order."""


def linearise(query: Query, evaluate: Callable[[Array], Array]) -> Linearisation:
    """Answer ``query`` by central differences of a free function, from points (m, D) to values (k, m)."""
    columns = np.flatnonzero(query.steps)
    moves = _STEP_SHARE * np.diag(query.steps)[columns]
    values = evaluate(np.vstack([query.point, query.point + moves, query.point - moves]))
    ahead, behind = np.split(values[:, 1:], 2, axis=1)
    gradient = np.zeros((len(values), len(query.point)))
    with np.errstate(all="ignore"):
        # A formula may be undefined just outside a bound.
        change = np.where(np.isfinite(behind), (ahead - behind) / 2, ahead - values[:, :1])
        gradient[:, columns] = change / moves.sum(axis=1)
    return Linearisation(values[:, 0], gradient)


def in_lockstep(searches: Sequence[Search[Any]]) -> Search[list[Any]]:
    """Advance several searches together, so that their runs share batches, and return what each finds."""
    found: list[Any] = [None] * len(searches)
    replies: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while True:
        asked = {}
        for index, reply in replies.items():
            try:
                asked[index] = searches[index].send(reply)
            except StopIteration as end:
                found[index] = end.value
        if not asked:
            return found
        answers = iter((yield [query for queries in asked.values() for query in queries]))
        replies = {index: [next(answers) for _ in queries] for index, queries in asked.items()}


def run_search(search: Search[Found], answer: Callable[[Query], Linearisation]) -> Found:
    """Take ``search`` to its end, with a function that answers each query at once."""
    replies: Any = None
    while True:
        try:
            replies = [answer(query) for query in search.send(replies)]
        except StopIteration as end:
            return end.value
