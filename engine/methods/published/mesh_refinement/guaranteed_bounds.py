"""Guaranteed bounds on the probability, beside any method's estimate, and the runs that tighten them."""

import math
from dataclasses import replace

import numpy as np

from limen.engine.bounds.enclosures import Enclosures, is_finest
from limen.engine.bounds.envelope import check_monotonicity, envelopes
from limen.engine.bounds.mesh_hierarchy import MeshHierarchy
from limen.engine.bounds.probability import probability_bounds
from limen.engine.bounds.tightening import Tightener, log_ratio
from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import UNASKED, Method, Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.learning.assessment import error_scale
from limen.engine.learning.history import MOST_SAMPLES
from limen.engine.learning.importance_population import ImportancePopulation
from limen.engine.learning.margin import Margin
from limen.engine.methods.context import Context
from limen.engine.methods.outcomes import with_warnings
from limen.engine.methods.published.mesh_refinement.mf_ak import bounded_surrogates
from limen.engine.study.method_options.learners import BoundsOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.scorer import serial_libraries

_MOST_FAILED_RUNS = 5
"""A run that gives no bounds leaves its region undecided, so tightening would return there without end."""
_RUNS_PER_EXTRA_POINT = 10
"""A batch grows by a point for each so many runs, which saves fits once single runs gain little."""
_TARGET_SHARE = 0.95
"""The sample that steers the runs is not exact, so it aims a little below the ratio."""


class WithGuaranteedBounds:
    """Adds guaranteed bounds to the outcome of ``inner``, for a study with monotone outputs.

    Once ``inner`` has ended, further runs tighten the bounds to ``bounds_ratio``. ``inner`` is told of those
    runs too, and then ends again. They have tickets below ``UNASKED``, to tell them from its own.
    """

    def __init__(self, inner: Method, study: Study, options: BoundsOptions, context: Context) -> None:
        self._inner, self._study, self._options, self._scorer = inner, study, options, context.scorer
        self._rng = np.random.default_rng([context.seed, 2])
        self._enclosures, self._hierarchy = Enclosures(study), MeshHierarchy(study, options.refine)
        self._surrogates = bounded_surrogates(study)
        self._tightener: Tightener | None = None
        self._may_tighten = options.tightening_runs > 0
        self._target = _TARGET_SHARE * math.log(options.bounds_ratio)
        self._asked = self._pending = self._failed_runs = 0
        self._bounds: dict[str | None, tuple[float, float]] = {}
        self._crashed = False

    @property
    def so_far(self) -> Estimate:
        return self._inner.so_far

    def tell(self, runs: Runs, tickets: Array) -> None:
        new, usable = self._enclosures.read(runs)
        if len(new):
            check_monotonicity(self._study, self._enclosures.runs, len(new))
            self._bounds = {}
        for name in set(runs.fidelity[runs.ok & ~usable]) - set(self._enclosures.runs.fidelity):
            self._hierarchy.drop(name)
        own = tickets < UNASKED
        self._pending -= int(own.sum())
        self._failed_runs += int(np.sum(own & ~usable))
        self._crashed |= bool(np.any(~runs.ok & is_finest(self._study, runs)))
        self._inner.tell(runs, np.where(own, UNASKED, tickets))

    def ask(self, idle: int) -> list[Request] | Outcome:
        if self._pending:
            return []
        if requests := self._tighten(idle):
            return requests
        reply = self._inner.ask(idle)
        if not isinstance(reply, Outcome):
            return reply
        if self._may_tighten and reply.estimate.pf and not self._voided_by_crashes and not self._tight:
            self._may_tighten = False
            self._tightener = self._new_tightener()
            if requests := self._tighten(idle):
                return requests
        return self._finished(reply)

    def conclude(self, reason: str) -> Outcome:
        return self._finished(self._inner.conclude(reason))

    def _bounds_of(self, name: str | None) -> tuple[float, float]:
        if name not in self._bounds:
            study = self._study
            states = study.limit_states if name is None else study.limit_states.only(name)
            self._bounds[name] = probability_bounds(study, states, envelopes(study, self._enclosures.runs))
        return self._bounds[name]

    @property
    def _tight(self) -> bool:
        return log_ratio(self._bounds_of(None)) <= math.log(self._options.bounds_ratio)

    @property
    def _voided_by_crashes(self) -> bool:
        """Monotonicity says nothing of where the solver crashes, which "failed" and "safe" count in pf."""
        return self._crashed and self._study.solver_failure != "unknown"

    def _new_tightener(self) -> Tightener | None:
        if len(self._enclosures.runs) < 3:
            return None
        with serial_libraries():
            margin = Margin.of(self._study, self._posteriors(self._enclosures.runs))
            found = ImportancePopulation(self._rng, self._scorer).assess(margin)
        return Tightener(self._study, self._hierarchy, found, self._rng) if found.pf else None

    def _tighten(self, idle: int) -> list[Request]:
        tightener, self._tightener, runs = self._tightener, None, self._enclosures.runs
        batch = max(idle, 1 + self._asked // _RUNS_PER_EXTRA_POINT)
        count = int(min(batch, self._options.tightening_runs - self._asked))
        if tightener is None or count <= 0 or self._failed_runs >= _MOST_FAILED_RUNS:
            return []
        known = envelopes(self._study, runs)
        if (sampled := tightener.sampled_log_ratio(known)) <= self._target:
            # The boxes lose a little to the sample, and in many dimensions more than runs can make good.
            loss = log_ratio(self._bounds_of(None)) - sampled
            self._target = _TARGET_SHARE * (math.log(self._options.bounds_ratio) - loss)
            if self._tight or self._target < sampled / 3:
                return []
        with serial_libraries():
            level, points = tightener.choose(known, self._posteriors(runs), runs, self._target, count)
        if not len(points):
            return []
        tickets = UNASKED - 1 - self._asked - np.arange(len(points))
        self._tightener, self._asked, self._pending = tightener, self._asked + len(points), len(points)
        return [Request(level.fidelity, points, tickets, level.controls)]

    def _posteriors(self, runs: Runs) -> dict[str, FullPosterior]:
        recent = runs.take(slice(-MOST_SAMPLES, None))
        return {name: surrogate.fit(recent) for name, surrogate in self._surrogates.items()}

    def _finished(self, outcome: Outcome) -> Outcome:
        if self._voided_by_crashes:
            note = (
                f"There are no bounds, since runs failed and solver_failure = {self._study.solver_failure!r}."
            )
            return with_warnings(outcome, note)
        tolerance, ratio = self._options.tolerance, self._options.bounds_ratio
        each = {
            name: clip_to_bounds(own, self._bounds_of(name), tolerance)
            for name, own in outcome.limit_states.items()
        }
        outcome = replace(clip_to_bounds(outcome, self._bounds_of(None), tolerance), limit_states=each)
        if self._tight or not self._options.tightening_runs or not outcome.estimate.pf:
            return outcome
        spent = self._asked >= self._options.tightening_runs
        cause = "Raise bounds_runs." if spent else "The budget, the finest mesh or the dimension limits them."
        note = f"The bounds hold, but high/low is above {ratio:g} after {self._asked} further runs. {cause}"
        return with_warnings(outcome, note)


def clip_to_bounds(outcome: Outcome, bounds: tuple[float, float], tolerance: float) -> Outcome:
    """``outcome`` with ``bounds``, and with its probability and its interval clipped to them.

    An interval wholly outside the bounds is replaced by them, and is not converged. Bounds that are
    themselves within the relative ``tolerance`` make any estimate converged.
    """
    estimate, (low, high) = outcome.estimate, bounds
    if estimate.pf is None or estimate.interval is None:
        return replace(outcome, bounds=bounds)
    pf = min(max(estimate.pf, low), high)
    interval = max(estimate.interval[0], low), min(estimate.interval[1], high)
    if interval[0] > interval[1]:
        reason = "the estimate lay outside the guaranteed bounds, which now stand for its interval"
        estimate, interval = replace(estimate, converged=False, reason=reason), bounds
    if not estimate.converged and low > 0 and high - low <= 2 * tolerance * error_scale(low):
        reason = f"the guaranteed bounds are within {100 * tolerance:.3g}%"
        estimate, interval = replace(estimate, converged=True, reason=reason), bounds
    return replace(outcome, estimate=replace(estimate, pf=pf, interval=interval), bounds=bounds)
