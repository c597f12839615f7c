"""The active learner: one loop, whose parts make it AK-MCS, P_MPR or anything else."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import Purpose
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.convergence import combined, unsettled, verdict
from limen.engine.learning.exploration.axis_cover import Tried
from limen.engine.learning.exploration.limit_state_verification import failure_confirmation_point
from limen.engine.learning.history import History
from limen.engine.learning.learning_functions import choose
from limen.engine.learning.stall import Stall
from limen.engine.learning.surrogate_state import LEAST_SAMPLES, SurrogateState
from limen.engine.study.study import Study
from limen.engine.surrogates.scorer import serial_libraries
from limen.engine.surrogates.validation import scores

_ROUGH = 0.5
"""Checks begin once the probability is known this well, since they are placed by it."""
_GLIMPSE = 8
_NEGLIGIBLE = 1e-4
"""A limit state whose probability is below this share of the system's gets no runs of its own."""

Findings = dict[str | None, list[Assessment]]
"""The assessments of the system (None) and of each limit state."""


class Learner:
    def __init__(self, study: Study, components: LearnerComponents, rng: np.random.Generator) -> None:
        self._study, self._components, self._rng, self._seed = (
            study,
            components,
            rng,
            int(rng.integers(2**62)),
        )
        self._history = History(study, components.allocation)
        self._surrogate_state = SurrogateState(study, components, self._history, rng)
        self._stall = Stall(study.solver_inputs.dimension)
        names = list(study.limit_states.expressions)
        self._questions = [None, *names] if len(names) > 1 else [None]
        self.so_far = Estimate()

    def tell(self, runs: Runs, tickets: Array) -> None:
        self._surrogate_state.notice(self._history.add(runs, tickets))

    def ask(self, idle: int) -> list[Request] | Outcome:
        history, least = self._history, max(LEAST_SAMPLES, len(self._components.design))
        if len(first := self._first_points(least - len(history.trusted) - len(history.pending))):
            return self._request(self._study.from_solver_space(first), "design")
        too_few = len(history.trusted) < max(LEAST_SAMPLES, least // 2)
        if history.pending and (too_few or self._components.learning is None or self._stall.reached):
            return []
        if self._components.learning is None:
            return self.conclude("the fixed design is too small for the tolerance")
        if self._stall.reached:
            return self.conclude("the fit has stalled: more runs no longer narrow the interval")
        if self._surrogate_state.crashed_enough:
            return [] if history.pending else self.conclude("the solver has failed too often to go on asking")
        with serial_libraries():
            return self._step(max(idle, self._components.batch))

    def conclude(self, reason: str) -> Outcome:
        self._history.pending.clear()
        if len(self._history.trusted) < LEAST_SAMPLES:
            return Outcome(Estimate(reason=reason))
        with serial_libraries():
            return self._outcome(
                {name: self._assess(name, self._components.cov) for name in self._questions}, reason
            )

    def _first_points(self, missing: int) -> Array:
        """The design's points that have not been tried, in whatever order the others came back. Where runs
        have failed, random points make up the number that a fit needs."""
        history, design = self._history, self._components.design
        if missing <= 0:
            return design[:0]
        tried = history.tried
        untried = design[cdist(design, tried).min(axis=1, initial=np.inf) > 1e-6]
        if len(untried) and not history.asked:
            return untried[-missing:]
        if self._components.learning is not None and missing <= min(
            len(design) // 3, len(design) - LEAST_SAMPLES
        ):
            return design[:0]
        return np.random.default_rng([self._seed, len(tried)]).standard_normal((missing, design.shape[1]))

    def _request(self, u: Array, purpose: Purpose, assessment: Assessment | None = None) -> list[Request]:
        return self._history.requests(
            self._components.allocation.orders(u, purpose, assessment, self._history.good)
        )

    def _assess(self, name: str | None, cov: float | None) -> list[Assessment]:
        return [
            self._components.estimator.assess(reading, cov)
            for reading in self._surrogate_state.readings(name)
        ]

    def _step(self, count: int) -> list[Request] | Outcome:
        """Quick looks first; the precise ones are paid for only when those find nothing to do."""
        if len(twins := self._surrogate_state.twins()):
            return self._request(self._study.from_solver_space(twins[:count]), "check")
        findings: Findings = {}
        for cov in (None, self._components.cov):
            for name in self._questions:
                found = findings[name] = self._assess(name, cov)
                if name is None:
                    self.so_far = combined(found)
                    self._stall.observe(len(self._history.trusted), max(a.surrogate_error for a in found))
                if not _negligible(name, findings) and (requests := self._work(found, count)):
                    return requests
            if self._history.pending:
                return []
        return self._outcome(findings, "no point is left that a run would teach anything")

    def _work(self, found: list[Assessment], count: int) -> list[Request]:
        assert self._components.learning is not None
        open_, worst = unsettled(found, self._components, self._history.trusted), found[-1]
        dimension = self._study.solver_inputs.dimension
        # That no failure is in sight means little until there are runs enough to have seen one.
        barren = not worst.survey.failed and len(self._history.trusted) >= min(dimension + 3, _GLIMPSE)
        if not open_ or worst.surrogate_error < _ROUGH or barren:
            points = self._checks(worst, max(count, dimension // 5), not open_)
            if len(points):
                return self._request(points, "check", worst)
        # With many samples a fit is slow and one more changes it little, so points go out in batches.
        far = any(a.surrogate_error > 3 * self._study.method.tolerance for a in open_)
        stride = max(count, 1 + len(self._history.trusted) // (25 if far else 100))
        for assessment in sorted(open_, key=lambda a: -a.surrogate_half_width):
            if len(points := choose(assessment, self._components.learning, self._history.awaited, stride)):
                return self._request(points, "learn", assessment)
        return []

    def _checks(self, assessment: Assessment, count: int, settled: bool) -> Array:
        history, checks = self._history, self._components.checks
        states, median = assessment.margin.limit_states, np.zeros(self._study.inputs.dimension)
        margins = history.observed(states.expressions, median)
        tried = Tried(history.tried, self._surrogate_state.refused, margins)
        if checks is not None and len(points := checks(assessment, tried, count, settled)):
            return self._study.from_solver_space(points)
        if settled and self._surrogate_state.region is None and not history.pending:
            return failure_confirmation_point(self._study, assessment, history)
        return history.awaited[:0]

    def _unfinished(self, found: list[Assessment]) -> bool:
        open_ = unsettled(found, self._components, self._history.trusted)
        return bool(open_ or (self._components.learning and len(self._checks(found[-1], 1, True))))

    def _outcome(self, findings: Findings, reason: str) -> Outcome:
        """``reason`` is given for each question that has work left."""
        margin, runs, outcomes = self._surrogate_state.margin(), self._history.trusted, {}
        for name, found in findings.items():
            why = "it is negligible in the system" if _negligible(name, findings) else reason
            doubt = why if self._unfinished(found) else self._components.doubt()
            drivers = (
                self._components.sensitivity.of_probability(found[-1].margin, found[-1].pf, self._rng)
                if found[-1].pf
                else {}
            )
            outcomes[name] = Outcome(
                verdict(found, self._components, runs, self._study.method.tolerance, doubt), **drivers
            )
        left_out = {name: posterior.leave_one_out()[0] for name, posterior in margin.posteriors.items()}
        validation = {
            o: scores(runs.output(o), mean) for o, mean in left_out.items() if len(mean) == len(runs)
        }
        system = outcomes.pop(None)
        return replace(
            system,
            estimate=replace(system.estimate, details={"validation": validation}),
            limit_states={str(name): outcome for name, outcome in outcomes.items()},
            rank_correlations=self._components.sensitivity.rank_correlations(margin, self._rng),
            warnings=self._surrogate_state.warnings() + self._components.warnings(self._history.good),
            posteriors=margin.posteriors,
            fitted_runs=runs,
        )


def _negligible(name: str | None, findings: Findings) -> bool:
    return name is not None and findings[name][-1].interval[1] < _NEGLIGIBLE * findings[None][0].pf
