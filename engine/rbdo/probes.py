"""A search for a design is a generator: it yields probes, and is sent their values and gradients.

So the same searches run on a solver and on a surrogate.
"""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression


class Probe(NamedTuple):
    formulas: Sequence[Expression]
    point: Array
    steps: Array
    """Shape (D,): a step for differences along each variable, or 0 where no derivative is wanted."""


class Local(NamedTuple):
    """k formulas at a point. NaN where the solver gave no result."""

    values: Array
    gradient: Array
    """Shape (k, D), and 0 where it was not wanted."""

    @property
    def known(self) -> bool:
        return bool(np.isfinite(self.values).all() and np.isfinite(self.gradient).all())


Found = TypeVar("Found")
Probing = Generator[list[Probe], list[Local], Found]


def local(probe: Probe, evaluate: Callable[[Array], Array]) -> Local:
    """By central differences of a function that costs nothing, from points (m, D) to values (k, m)."""
    columns = np.flatnonzero(probe.steps)
    moves = 0.1 * np.diag(probe.steps)[columns]
    values = evaluate(np.vstack([probe.point, probe.point + moves, probe.point - moves]))
    (ahead, behind), gradient = np.split(values[:, 1:], 2, axis=1), np.zeros((len(values), len(probe.point)))
    with np.errstate(all="ignore"):
        # A formula may be undefined just outside a bound.
        change = np.where(np.isfinite(behind), (ahead - behind) / 2, ahead - values[:, :1])
        gradient[:, columns] = change / moves.sum(axis=1)
    return Local(values[:, 0], gradient)


def together(searches: Sequence[Probing[Any]]) -> Probing[list[Any]]:
    """What each search finds. They go in step, so that their runs can be made at once."""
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
        answers = iter((yield [probe for probes in asked.values() for probe in probes]))
        replies = {index: [next(answers) for _ in probes] for index, probes in asked.items()}


def drive(search: Probing[Found], answer: Callable[[Probe], Local]) -> Found:
    replies: Any = None
    while True:
        try:
            replies = [answer(probe) for probe in search.send(replies)]
        except StopIteration as end:
            return end.value
