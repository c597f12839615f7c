"""Bounds on each exact output everywhere, from the runs and the declared monotonicity.

Points are the solver's inputs as normal scores, which keep their order. Once each axis is oriented so that
the output rises along it, the output at x is at least the lower bound of any run below x in every coordinate,
and at most the upper bound of any run above it.
"""

from dataclasses import dataclass

import numpy as np

from limen.engine.bounds.enclosures import describe_run, enclosure, round_off_allowance
from limen.engine.bounds.intervals import Interval
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs
from limen.engine.study.monotonicity import DIRECTIONS
from limen.engine.study.study import Study

_MOST_RUNS = 1000
"""Each box is compared with each run, so more runs give tighter bounds at a cost in proportion."""
_BLOCK_VALUES = 2**21
"""Runs times points compared at once, which keeps the work array to 16 MiB."""


def directions(study: Study, output: str) -> Array:
    """For each solver input, 1 if ``output`` rises with it and -1 if it falls. The shape is (d,)."""
    return np.array([DIRECTIONS[study.monotone[output][name]] for name in study.solver_inputs.names])


def below(a: Array, b: Array) -> Array:
    """Whether each row of ``a`` is at most each row of ``b`` in every coordinate: (len(a), len(b))."""
    found = a[:, :1] <= b[:, 0]
    for column in range(1, a.shape[1]):
        found &= a[:, column, None] <= b[:, column]
    return found


def _greatest_below(run_points: Array, values: Array, points: Array) -> Array:
    """For each of ``points``, the greatest value of a run below it, or -inf if there is none."""
    found, rows = np.empty(len(points)), max(_BLOCK_VALUES // max(len(run_points), 1), 1)
    for start in range(0, len(points), rows):
        under = below(run_points, points[start : start + rows])
        found[start : start + rows] = np.where(under, values[:, None], -np.inf).max(axis=0, initial=-np.inf)
    return found


@dataclass(frozen=True)
class Envelope:
    """The monotone lower and upper envelopes of one output.

    Attributes:
        signs: The output's direction in each solver input, of shape (d,).
        run_points: The normal scores of the runs, of shape (n, d).
        bounds: Each run's bounds on the output, of shape (n,).
    """

    signs: Array
    run_points: Array
    bounds: Interval

    def between(self, first: Array, last: Array) -> Interval:
        """The bounds that hold all over each box, from its corners (m, d) of least and greatest scores.

        With the corners swapped, they are the best that hold anywhere in it.
        """
        first, last = self._oriented(first, last)
        run_points = self.run_points * self.signs
        low = _greatest_below(run_points, self.bounds.low, first)
        return Interval(low, -_greatest_below(-run_points, -self.bounds.high, -last))

    def improving_runs(self, first: Array, last: Array) -> Array:
        """Which runs improve the bounds in some part of each box: (n, m)."""
        (low, high), run_points = self.between(first, last), self.run_points * self.signs
        first, last = self._oriented(first, last)
        # A run on a face bounds no volume beyond it.
        raises = below(np.nextafter(run_points, np.inf), last) & (self.bounds.low[:, None] > low)
        return raises | below(np.nextafter(-run_points, np.inf), -first) & (self.bounds.high[:, None] < high)

    def _oriented(self, first: Array, last: Array) -> tuple[Array, Array]:
        return np.where(self.signs > 0, first, -last), np.where(self.signs > 0, last, -first)


def envelopes(study: Study, runs: Runs) -> dict[str, Envelope]:
    """The envelope of each output, from runs that have been through ``Enclosures.read``.

    Any subset of the runs gives true bounds, so of very many it takes the newest and an even spread.
    """
    if len(runs) > _MOST_RUNS:
        older = len(runs) - _MOST_RUNS // 2
        runs = runs.take(np.r_[np.linspace(0, older - 1, _MOST_RUNS // 2).astype(int), older : len(runs)])
    run_points = study.solver_inputs.to_scores(runs.points(study.solver_inputs.names))
    return {
        name: Envelope(directions(study, name), run_points, enclosure(runs, name)) for name in study.outputs
    }


def check_monotonicity(study: Study, runs: Runs, new: int) -> None:
    """Compares the last ``new`` runs with all of them.

    Raises:
        InputError: If two runs contradict the declared directions. The message names both.
    """
    x, names = runs.points(study.solver_inputs.names), study.solver_inputs.names
    for output in study.outputs:
        run_points, bounds = x * directions(study, output), enclosure(runs, output)
        fresh, slack = np.arange(len(runs))[-min(new, 10 * _MOST_RUNS) :], round_off_allowance(bounds)
        for sign, own, others in ((1, bounds.high, bounds.low), (-1, -bounds.low, -bounds.high)):
            wrong = fresh[
                _greatest_below(sign * run_points, others, sign * run_points[fresh]) > own[fresh] + slack
            ]
            if len(wrong):
                under = below(sign * run_points, sign * run_points[wrong[:1]])[:, 0]
                pair = [int(np.argmax(np.where(under, others, -np.inf))), int(wrong[0])][::sign]
                moved = [name for name, a, b in zip(names, *x[pair], strict=True) if a != b]
                declared = ", ".join(f"{study.monotone[output][name]} in {name}" for name in moved)
                named = "; but ".join(describe_run(study, runs, row, output) for row in pair)
                raise InputError(f"monotone: {output} is declared {declared}, yet {named}.")
