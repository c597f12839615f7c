"""Telling noise from a poor fit, from a stochastic solver, and from runs that spoil each other.

A fit that leaves residuals proves nothing, since a kink or a missed mode leaves them too. So one point is run
again, alone, and a few are run right beside earlier ones. Each verdict follows from the runs alone, so a
resumed study repeats no test.
"""

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.learning.exploration.geometry import unit_vectors
from limen.engine.learning.history import History
from limen.engine.study.study import Study
from limen.engine.surrogates.noise import noise_residuals

_LEAST_RUNS, _RUNS_PER_VARIABLE = 16, 3
"""With fewer runs, a residual is more likely the fit's fault."""
_SUSPECT_SHARE = 0.4
"""Noise is suspected once the fit puts this share of its recent errors down to it."""
_POOR_FIT = 0.1
"""Of the output's spread. With errors of this size, one repeat is worth its price whatever the fit says."""
_LATE = 2.5
"""A fit may also thread its way through noise. So it is tested anyway, at this many times the least runs."""
_PAIRS = 4
"""Pairs of runs side by side. Their median difference misses true noise about one time in ten."""
_RUNS_PER_FURTHER_PAIR = 30
"""While noise is suspected but not shown, it is tested again after so many runs."""
_MOST_PAIRS = 9
"""With this many, true noise is missed about one time in forty."""
_BESIDE, _LONGEST_SHIFT = 0.02, 0.03
"""A pair's distance: this share of the way to the nearest run, and at most so many standard deviations."""
_NOISY = 0.4
"""Noise makes a pair differ as much as the fit errs. A kink makes it differ by a small part of that."""
_NEGLIGIBLE = 1e-3
"""Of an output's spread. Repeats that differ by less agree, as those of a threaded solver do."""


class NoiseTest:
    """The tests of one learner's top fidelity.

    Attributes:
        fault: Why no result can be trusted, if the runs have spoilt each other; else empty.
    """

    def __init__(self, study: Study, history: History) -> None:
        self._study, self._history = study, history
        self._least_runs = _LEAST_RUNS + _RUNS_PER_VARIABLE * study.solver_inputs.dimension
        self._suspected: dict[str, int | None] = {}
        """For each output that is not known to be noisy, the run that fits worst if noise is suspected."""
        self._poorly_fitted: int | None = None
        """The run that fits worst, in the last output whose fit was poor."""
        self._noisy: set[str] = set()
        self._pairs = 0
        self._asked_repeats = self._asked_pairs = 0
        self._undeclared = self.fault = ""

    def is_noisy(self, output: str) -> bool:
        """Whether the output has been shown to be noisy, or the solver to be stochastic."""
        self._judge_repeats()
        return self._history.stochastic or output in self._noisy

    def noise_in(self, output: str, posterior: FullPosterior, runs: Runs) -> Array | None:
        """The estimate (n,) of each of the trusted ``runs``' noise, if the output is shown to be noisy."""
        known, self._suspected[output] = self.is_noisy(output), None
        if len(runs) < (5 if known else self._least_runs):
            return None
        x, y = runs.points(self._study.solver_inputs.names), runs.output(output)
        if len(posterior.leave_one_out()[0]) != len(y):
            return None
        errors, residuals = noise_residuals(posterior, x, y)
        if known:
            return residuals
        recent = np.flatnonzero(errors)[-max(len(y) // 2, 1) :]
        if not len(recent) or (usual := np.median(np.abs(errors[recent]))) < _NEGLIGIBLE * np.std(y):
            return None
        worst = int(recent[np.argmax(np.abs(errors[recent]))])
        if usual > _POOR_FIT * np.std(y):
            self._poorly_fitted = worst
        share = np.median(np.abs(residuals[recent])) / usual
        if share < _SUSPECT_SHARE and len(y) < _LATE * self._least_runs:
            return None
        self._suspected[output] = worst
        first, second = _close_pairs(self._history.standard_points(runs))
        differences = np.abs(errors[first] - errors[second])[(errors[first] != 0) & (errors[second] != 0)]
        self._pairs = len(differences)
        if self._repeat_is_due() or self._pairs < _PAIRS or np.median(differences) < _NOISY * 2**0.5 * usual:
            return None
        self._noisy.add(output)
        self._suspected[output] = None
        return residuals

    def repeat(self) -> Runs | None:
        """The run to make again, with no other under way; None if no repeat is due."""
        rows = [row for row in (*self._suspected.values(), self._poorly_fitted) if row is not None]
        history = self._history
        if (
            history.stochastic
            or not rows
            or not self._repeat_is_due()
            or self._asked_repeats > len(history.repeats)
        ):
            return None
        row = history.repeats[-1][0] if history.repeats else rows[0]
        return history.trusted.take(slice(row, row + 1))

    def note_repeat(self) -> None:
        """Records that ``repeat`` was asked for, so that it is not asked for again should it crash."""
        self._asked_repeats = len(self._history.repeats) + 1

    def neighbours(self) -> Array:
        """Points (m, d) of the solver's standard space, each right beside one of the latest runs."""
        points = self._history.standard_points(self._history.trusted)
        further = (len(points) - self._least_runs) // _RUNS_PER_FURTHER_PAIR
        allowed = min(_PAIRS + further, _MOST_PAIRS)
        wanted = allowed - max(self._pairs, self._asked_pairs)
        if wanted <= 0 or all(row is None for row in self._suspected.values()):
            return points[:0]
        self._asked_pairs = allowed
        rows = np.setdiff1d(np.arange(len(points)), np.concatenate(_close_pairs(points)))[-wanted:]
        shifts = np.minimum(_BESIDE * np.sort(cdist(points[rows], points), axis=1)[:, 1], _LONGEST_SHIFT)
        rng = np.random.default_rng(len(points))
        return points[rows] + shifts[:, None] * unit_vectors(rng.standard_normal(points[rows].shape))

    def warnings(self) -> tuple[str, ...]:
        """What the result must say of the repeats."""
        self._judge_repeats()
        if self.fault:
            return (f"{self.fault[0].upper()}{self.fault[1:]}. Run with --workers 1 in a new folder.",)
        return (self._undeclared,) if self._undeclared else ()

    def _last_repeated(self) -> Runs:
        """The runs at the point that was last repeated, in order."""
        history = self._history
        row = history.repeats[-1][0]
        again = [run for first, run in history.repeats if first == row]
        return Runs.join([history.trusted.take(slice(row, row + 1)), *again])

    def _differing(self, runs: Runs, first: int, second: int) -> str | None:
        """An output in which two of the ``runs`` differ."""
        for name in self._study.outputs:
            values = runs.output(name)
            if abs(values[first] - values[second]) > _NEGLIGIBLE * np.std(self._history.trusted.output(name)):
                return name
        return None

    def _repeat_is_due(self) -> bool:
        """A second repeat tells a stochastic solver from a first run that others spoilt."""
        if not self._history.repeats:
            return not self._asked_repeats
        runs = self._last_repeated()
        return len(runs) == 2 and self._differing(runs, 0, 1) is not None and self._asked_repeats < 2

    def _judge_repeats(self) -> None:
        history = self._history
        if history.stochastic or not history.repeats or len(runs := self._last_repeated()) < 3:
            return
        if (name := self._differing(runs, 0, 1)) is None:
            return
        first, second, third = (f"{value:.6g}" for value in runs.output(name)[:3])
        if self._differing(runs, 1, 2) is None and _overlaps_others(runs.take(slice(1)), history.good):
            self.fault = (
                f"runs that are made side by side spoil each other: one gave {name} = {first}, and twice "
                f"{second} when it was repeated alone"
            )
            return
        history.stochastic = True
        self._undeclared = (
            f"The solver is treated as stochastic, since three runs at one point gave {name} = {first}, "
            f"{second} and {third}. If it draws random numbers, set stochastic = true on its fidelity. If "
            "not, it reads what an earlier run left behind."
        )


def _overlaps_others(run: Runs, runs: Runs) -> bool:
    """Whether a run of another task was under way at the same time as ``run``."""
    start, end = run.started[0], run.started[0] + run.seconds[0]
    return bool(
        np.any((runs.task != run.task[0]) & (runs.started < end) & (runs.started + runs.seconds > start))
    )


def _close_pairs(points: Array) -> tuple[Array, Array]:
    """The rows of the pairs among ``points`` (n, d) that lie far nearer each other than any third does."""
    distances = cdist(points, points)
    order = np.argpartition(distances, (1, 2), axis=1)[:, 1:3]
    nearest, next_nearest = np.take_along_axis(distances, order, axis=1).T
    close = (nearest > 0) & (nearest < 2.5 * _BESIDE * next_nearest) & (nearest < 1.5 * _LONGEST_SHIFT)
    rows = np.flatnonzero(close & (order[:, 0] < np.arange(len(points))))
    return rows, order[rows, 0]
