"""What monotony makes of the runs: bounds on each exact output everywhere.

Points are the solver's inputs as normal scores, which keep their order. Once each axis is turned so that
the output rises along it, the output at x is at least the lower bound of any run below x in every
coordinate, and at most the upper bound of any run above it.
"""

from dataclasses import dataclass

import numpy as np

from limen.engine.bounds.enclosures import allowance, described, enclosure
from limen.engine.bounds.intervals import Interval
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs
from limen.engine.study.monotonicity import DIRECTIONS
from limen.engine.study.study import Study

_MOST_RUNS = 1000
_BLOCK_VALUES = 2**21


def directions(study: Study, output: str) -> Array:
    return np.array([DIRECTIONS[study.monotone[output][name]] for name in study.solver_inputs.names])


def below(a: Array, b: Array) -> Array:
    """Whether each row of ``a`` is at most each row of ``b`` in every coordinate: (len(a), len(b))."""
    found = a[:, :1] <= b[:, 0]
    for column in range(1, a.shape[1]):
        found &= a[:, column, None] <= b[:, column]
    return found


def _greatest_below(places: Array, values: Array, points: Array) -> Array:
    found, rows = np.empty(len(points)), max(_BLOCK_VALUES // max(len(places), 1), 1)
    for start in range(0, len(points), rows):
        under = below(places, points[start : start + rows])
        found[start : start + rows] = np.where(under, values[:, None], -np.inf).max(axis=0, initial=-np.inf)
    return found


@dataclass(frozen=True)
class Envelope:
    """Of one output, from runs at ``places`` (n, d)."""

    signs: Array
    places: Array
    bounds: Interval

    def between(self, first: Array, last: Array) -> Interval:
        """The bounds that hold all over each box, from its corners (m, d) of least and greatest scores.

        With the corners swapped, they are the best that hold anywhere in it.
        """
        first, last = self._turned(first, last)
        places = self.places * self.signs
        low = _greatest_below(places, self.bounds.low, first)
        return Interval(low, -_greatest_below(-places, -self.bounds.high, -last))

    def sharper(self, first: Array, last: Array) -> Array:
        """Which runs improve the bounds in some part of each box: (n, m)."""
        (low, high), places = self.between(first, last), self.places * self.signs
        first, last = self._turned(first, last)
        # A run on a face bounds no volume beyond it.
        raises = below(np.nextafter(places, np.inf), last) & (self.bounds.low[:, None] > low)
        return raises | below(np.nextafter(-places, np.inf), -first) & (self.bounds.high[:, None] < high)

    def _turned(self, first: Array, last: Array) -> tuple[Array, Array]:
        return np.where(self.signs > 0, first, -last), np.where(self.signs > 0, last, -first)


def envelopes(study: Study, runs: Runs) -> dict[str, Envelope]:
    """Any subset of the runs gives true bounds, so of very many it takes the newest and an even spread."""
    if len(runs) > _MOST_RUNS:
        older = len(runs) - _MOST_RUNS // 2
        runs = runs.take(np.r_[np.linspace(0, older - 1, _MOST_RUNS // 2).astype(int), older : len(runs)])
    places = study.solver_inputs.to_scores(runs.points(study.solver_inputs.names))
    return {name: Envelope(directions(study, name), places, enclosure(runs, name)) for name in study.outputs}


def check_monotony(study: Study, runs: Runs, new: int) -> None:
    """Compares the last ``new`` runs with all of them."""
    x, names = runs.points(study.solver_inputs.names), study.solver_inputs.names
    for output in study.outputs:
        places, bounds = x * directions(study, output), enclosure(runs, output)
        fresh, slack = np.arange(len(runs))[-min(new, 10 * _MOST_RUNS) :], allowance(bounds)
        for sign, own, others in ((1, bounds.high, bounds.low), (-1, -bounds.low, -bounds.high)):
            wrong = fresh[_greatest_below(sign * places, others, sign * places[fresh]) > own[fresh] + slack]
            if len(wrong):
                under = below(sign * places, sign * places[wrong[:1]])[:, 0]
                pair = [int(np.argmax(np.where(under, others, -np.inf))), int(wrong[0])][::sign]
                moved = [name for name, a, b in zip(names, *x[pair], strict=True) if a != b]
                declared = ", ".join(f"{study.monotone[output][name]} in {name}" for name in moved)
                named = "; but ".join(described(study, runs, row, output) for row in pair)
                raise InputError(f"monotone: {output} is declared {declared}, yet {named}.")
