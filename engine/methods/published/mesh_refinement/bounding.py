"""Guaranteed bounds on the probability, beside any method's estimate, and the runs that tighten them."""

import math
from dataclasses import replace

import numpy as np

from limen.engine.bounds.enclosures import Enclosures, is_finest
from limen.engine.bounds.envelope import check_monotony, envelopes
from limen.engine.bounds.ladder import Ladder
from limen.engine.bounds.probability import probability_bounds
from limen.engine.bounds.tightening import Tightener, looseness_of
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
from limen.engine.methods.published.mesh_refinement.refining import bounded_surrogates
from limen.engine.study.method_options.learners import BoundsOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.scorer import serial_libraries

_MOST_FAILURES = 5
_SPARE = 0.95
"""The sample that steers the runs is not exact, so it aims a little below the ratio."""


class Bounding:
    """Once ``inner`` has ended it spends runs on the bounds, then lets ``inner`` end again with them."""

    def __init__(self, inner: Method, study: Study, options: BoundsOptions, context: Context) -> None:
        self._inner, self._study, self._options, self._scorer = inner, study, options, context.scorer
        self._rng = np.random.default_rng([context.seed, 2])
        self._enclosures, self._ladder = Enclosures(study), Ladder(study, options.refine)
        self._surrogates = bounded_surrogates(study)
        self._tightener: Tightener | None = None
        self._may_tighten = options.tightening_runs > 0
        self._aim = _SPARE * math.log(options.bounds_ratio)
        self._asked = self._pending = self._failures = 0
        self._bounds: dict[str | None, tuple[float, float]] = {}
        self._crashed = False

    @property
    def so_far(self) -> Estimate:
        return self._inner.so_far

    def tell(self, runs: Runs, tickets: Array) -> None:
        new, usable = self._enclosures.read(runs)
        if len(new):
            check_monotony(self._study, self._enclosures.runs, len(new))
            self._bounds = {}
        for name in set(runs.fidelity[runs.ok & ~usable]) - set(self._enclosures.runs.fidelity):
            self._ladder.drop(name)
        own = tickets < UNASKED
        self._pending -= int(own.sum())
        self._failures += int(np.sum(own & ~usable))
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
        if self._may_tighten and reply.estimate.pf and not self._void and not self._tight:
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
        return looseness_of(self._bounds_of(None)) <= math.log(self._options.bounds_ratio)

    @property
    def _void(self) -> bool:
        """Monotony says nothing of where the solver fails, which these policies make part of the answer."""
        return self._crashed and self._study.solver_failure != "unknown"

    def _new_tightener(self) -> Tightener | None:
        if len(self._enclosures.runs) < 3:
            return None
        with serial_libraries():
            margin = Margin.of(self._study, self._posteriors(self._enclosures.runs))
            found = ImportancePopulation(self._rng, self._scorer).assess(margin)
        return Tightener(self._study, self._ladder, found, self._rng) if found.pf else None

    def _tighten(self, idle: int) -> list[Request]:
        tightener, self._tightener, runs = self._tightener, None, self._enclosures.runs
        count = int(min(max(idle, 1 + self._asked // 10), self._options.tightening_runs - self._asked))
        if tightener is None or count <= 0 or self._failures >= _MOST_FAILURES:
            return []
        known = envelopes(self._study, runs)
        if (sampled := tightener.looseness(known)) <= self._aim:
            # The boxes lose a little to the sample, and in many dimensions more than runs can make good.
            loss = looseness_of(self._bounds_of(None)) - sampled
            self._aim = _SPARE * (math.log(self._options.bounds_ratio) - loss)
            if self._tight or self._aim < sampled / 3:
                return []
        with serial_libraries():
            rung, points = tightener.choose(known, self._posteriors(runs), runs, self._aim, count)
        if not len(points):
            return []
        tickets = UNASKED - 1 - self._asked - np.arange(len(points))
        self._tightener, self._asked, self._pending = tightener, self._asked + len(points), len(points)
        return [Request(rung.fidelity, points, tickets, rung.controls)]

    def _posteriors(self, runs: Runs) -> dict[str, FullPosterior]:
        recent = runs.take(slice(-MOST_SAMPLES, None))
        return {name: surrogate.fit(recent) for name, surrogate in self._surrogates.items()}

    def _finished(self, outcome: Outcome) -> Outcome:
        if self._void:
            note = (
                f"There are no bounds, since runs failed and solver_failure = {self._study.solver_failure!r}."
            )
            return replace(outcome, warnings=(*outcome.warnings, note))
        tolerance, ratio = self._options.tolerance, self._options.bounds_ratio
        each = {
            name: within(own, self._bounds_of(name), tolerance) for name, own in outcome.limit_states.items()
        }
        outcome = replace(within(outcome, self._bounds_of(None), tolerance), limit_states=each)
        if self._tight or not self._options.tightening_runs or not outcome.estimate.pf:
            return outcome
        spent = self._asked >= self._options.tightening_runs
        cause = "Raise bounds_runs." if spent else "The budget, the finest mesh or the dimension limits them."
        note = f"The bounds hold, but high/low is above {ratio:g} after {self._asked} further runs. {cause}"
        return replace(outcome, warnings=(*outcome.warnings, note))


def within(outcome: Outcome, bounds: tuple[float, float], tolerance: float) -> Outcome:
    """The guarantee outranks the estimate, so the interval keeps inside it."""
    estimate, (low, high) = outcome.estimate, bounds
    if estimate.pf is None or estimate.interval is None:
        return replace(outcome, bounds=bounds)
    pf, interval = (
        min(max(estimate.pf, low), high),
        (max(estimate.interval[0], low), min(estimate.interval[1], high)),
    )
    if interval[0] > interval[1]:
        reason = "the estimate lay outside the guaranteed bounds, which now stand for its interval"
        estimate, interval = replace(estimate, converged=False, reason=reason), bounds
    if not estimate.converged and low > 0 and high - low <= 2 * tolerance * error_scale(low):
        reason = f"the guaranteed bounds are within {100 * tolerance:.3g}%"
        estimate, interval = replace(estimate, converged=True, reason=reason), bounds
    return replace(outcome, estimate=replace(estimate, pf=pf, interval=interval), bounds=bounds)
