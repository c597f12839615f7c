"""The active learner: one loop, whose components make it AK-MCS, P_MPR or the default method."""

from dataclasses import replace
from functools import partial

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import Order, Purpose
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.convergence import final_estimate, unsettled_cases
from limen.engine.learning.correction.stage import CorrectionStage
from limen.engine.learning.events import Events
from limen.engine.learning.exploration.geometry import VisitedPoints
from limen.engine.learning.exploration.limit_state_verification import failure_confirmation_point
from limen.engine.learning.first_points import first_design_points
from limen.engine.learning.history import History
from limen.engine.learning.learning_functions import choose_batch
from limen.engine.learning.noise_error import with_noise_error
from limen.engine.learning.stall import StallDetector
from limen.engine.learning.surrogate_state import LEAST_SAMPLES, SurrogateState
from limen.engine.study.study import Study
from limen.engine.surrogates.scorer import serial_libraries
from limen.engine.surrogates.validation import scores

_EXPLORE_BELOW_ERROR = 0.5
"""Exploration begins at this relative error of pf: its points are placed by pf, but only by its logarithm."""
_RUNS_TO_SEE_FAILURE = 8
"""With no failure predicted, exploration begins after at most this many runs. Fewer leave the fit a guess."""
_VARIABLES_PER_EXPLORATION_RUN = 5
"""A batch explores with one run for this many variables, since there are more axes to cover between fits."""
_MANY_RUNS, _EXPLORE_AGAIN_GROWTH = 100, 1.2
"""With so many runs it is slow to find that nothing is left to explore, so that waits for them to grow."""
_FAR_FROM_TOLERANCE = 3
"""At this many times the tolerance, many more runs are needed, so a large batch wastes few."""
_RUNS_PER_EXTRA_POINT_FAR = 25
"""Far from the tolerance a batch adds 4% to the runs, since a large fit is slow and one run moves it less."""
_RUNS_PER_EXTRA_POINT_NEAR = 100
"""Near the tolerance a batch adds 1%, which bounds the runs that the last batch can waste."""

_COARSER_IF_CORRECTED = 5
"""On the sampling error of the surrogate's own estimate, which random runs have then replaced."""
_STALLED = "the fit has stalled: more runs no longer narrow the interval"
_TOO_FEW_POINTS = "the solver's inputs take too few distinct values for a surrogate. Use importance"

Assessments = dict[str | None, list[Assessment]]
"""For the system (None) and each limit state, one assessment for each crash case (see ``convergence``)."""


class Learner:
    """A ``Method`` that runs the solver where a surrogate needs it most, until pf is known well enough.

    After the first design, each ``ask`` returns the first of these that has any points:

    1. Retests of crashes, which tell a chance crash from a crash region.
    2. Exploration for failure modes that the surrogate has not seen, once pf is roughly known.
    3. Tests of whether an output that fits badly is noisy.
    4. The learning function's choice, while the stopping rule is not met. Once that costs more than a
       correction of the system's pf by random runs would, a round of those.

    Steps 2 to 4 are tried for the system and then for each limit state: first on a quick estimate of pf,
    and then on a precise one. The study ends when none has a point and no run is pending.

    Args:
        study: The problem.
        components: What makes this learner differ from others.
        rng: For random first points, retests and sensitivities.

    Attributes:
        so_far: The latest estimate of the system's pf.
    """

    def __init__(self, study: Study, components: LearnerComponents, rng: np.random.Generator) -> None:
        self._study, self._components, self._rng = study, components, rng
        self._seed = int(rng.integers(2**62))
        self._history = History(study, components.allocation)
        self._surrogate_state = SurrogateState(study, components, self._history, rng)
        self._stall = StallDetector(study.solver_inputs.dimension)
        self._events = Events(study)
        self._correction: CorrectionStage | None = None
        self._repeating = False
        self._explored_at: dict[object, int] = {}
        """For each set of limit states, the number of runs at which exploration last had nothing to do."""
        if components.correction is not None:
            self._correction = CorrectionStage(study, components, components.correction, self._history)
        self.so_far = Estimate()

    def tell(self, runs: Runs, tickets: Array) -> None:
        runs = runs if self._correction is None else self._correction.to_fit(runs)
        self._surrogate_state.update(self._history.add(runs, tickets))

    def ask(self, idle: int) -> list[Request] | Outcome:
        history = self._history
        if self._correction is not None and (requests := self._correction.unfinished_round()):
            return requests
        # A repeat must run alone, and a round must be whole before the next is drawn.
        if history.pending and (self._repeating or self._correcting):
            return []
        self._repeating = False
        design_size = max(LEAST_SAMPLES, len(self._components.design))
        missing = design_size - len(history.trusted) - len(history.pending)
        first = first_design_points(self._study, self._components, history, missing, self._seed)
        if len(first) and (requests := self._request(self._study.from_solver_space(first), "design")):
            return requests
        if reason := self._reason_to_end():
            return [] if history.pending else self.conclude(reason)
        if history.pending and len(history.trusted) < max(LEAST_SAMPLES, design_size // 2):
            return []
        if len(history.trusted) < LEAST_SAMPLES:
            return self.conclude(_TOO_FEW_POINTS)
        with serial_libraries():
            return self._step(count=max(idle, self._components.batch))

    def conclude(self, reason: str) -> Outcome:
        self._history.pending.clear()
        if len(self._history.trusted) < LEAST_SAMPLES:
            return Outcome(Estimate(reason=reason))
        self._surrogate_state.catch_up()
        with serial_libraries():
            return self._outcome({}, reason)

    @property
    def _correcting(self) -> bool:
        return self._correction is not None and self._correction.started

    def _reason_to_end(self) -> str:
        """Why no more runs are asked for after the first design, whatever the error; else empty."""
        if self._components.learning is None:
            return "the fixed design is too small for the tolerance"
        if fault := self._surrogate_state.noise_test.fault:
            return fault
        if self._surrogate_state.too_many_crashes:
            return "the solver has failed too often to go on asking"
        return ""

    def _request(self, u: Array, purpose: Purpose, assessment: Assessment | None = None) -> list[Request]:
        """The runs at those of the points ``u`` that the solver has not had. There may be none."""
        if not len(u := u[self._history.new_rows(u)]):
            return []
        orders = self._components.allocation.orders(u, purpose, assessment, self._history.good)
        return self._history.requests(orders)

    def _assess(self, event: str | None, cov: float | None) -> list[Assessment]:
        margins = self._surrogate_state.crash_case_margins(event)
        return [with_noise_error(self._components.estimator.assess(m, cov), self._rng) for m in margins]

    def _step(self, count: int) -> list[Request] | Outcome:
        """The next requests, nothing while only pending runs are left, or the outcome."""
        retests = self._study.from_solver_space(self._surrogate_state.crash_retests())
        if requests := self._request(retests[self._history.new_rows(retests)[:count]], "check"):
            return requests
        assessments: Assessments = {}
        # The precise estimates are paid for only when the quick ones (cov=None) find nothing to do.
        for cov in (None, self._components.cov):
            if cov is not None:
                self._surrogate_state.catch_up()
            for event in self._events.learnt:
                cases = assessments[event] = self._assess(event, cov)
                if event is None:
                    self.so_far = self._events.so_far(assessments)
                    error = max(case.surrogate_error for case in cases)
                    self._stall.observe(len(self._history.trusted), error)
                    if self._corrects(cases):
                        cases = self._assess(None, cov) if self._surrogate_state.catch_up() else cases
                        return self._correct(cases, count) if not self._history.pending else []
                    if self._has_stalled(cases):
                        return [] if self._history.pending else self.conclude(_STALLED)
                    self._surrogate_state.postpone(self._events.idle_outputs(cases))
                if self._events.why_no_runs(event, assessments):
                    continue
                if (requests := self._explore_or_learn(cases, count)) or self._repeating:
                    return requests
            if self._history.pending:
                return []
        return self._outcome(assessments, "no point is left that a run would teach anything")

    def _has_stalled(self, cases: list[Assessment]) -> bool:
        """Whether to give up on the system. A settled one's error is flat while it is being explored."""
        if self._correcting or not self._stall.reached:
            return False
        return bool(unsettled_cases(cases, self._components, self._history.trusted))

    def _corrects(self, cases: list[Assessment]) -> bool:
        """Whether the system's next runs, if it needs any, are the correction's."""
        if self._correction is None:
            return False
        if unsettled_cases(cases, self._components, self._history.trusted):
            return self._correction.is_due(cases[-1], self._stall, self._rng)
        return self._correction.overrules(cases)

    def _correct(self, cases: list[Assessment], count: int) -> list[Request] | Outcome:
        """A round of random runs, once the exploration and the tests for noise are done; or the outcome."""
        assert self._correction is not None
        first = (
            [] if self._correcting else self._explore(cases[-1], count, settled=False) or self._noise_tests()
        )
        if first or self._repeating:
            return first
        requests = self._correction.next_round(cases, self._rng)
        self.so_far = self._correction.estimate(None, cases, "") or self.so_far
        return requests or self.conclude("the random runs were spent on the system")

    def _noise_tests(self) -> list[Request]:
        """A repeat, which first waits for all other runs, or runs beside earlier ones; if either is due."""
        history, test, study = self._history, self._surrogate_state.noise_test, self._study
        if (run := test.repeat()) is None:
            return self._request(study.from_solver_space(test.neighbours()), "check")
        self._repeating = True
        if history.pending:
            return []
        test.note_repeat()
        controls = getattr(self._components.allocation, "controls", {})
        order = Order(study.top.name, study.from_solver_space(history.standard_points(run)), controls)
        return [history.request(order, run.requested_points(study.solver_inputs.names))]

    def _explore(self, worst: Assessment, count: int, *, settled: bool) -> list[Request]:
        runs, key = len(self._history.trusted), worst.margin.limit_states.key
        if not settled and _MANY_RUNS < runs < _EXPLORE_AGAIN_GROWTH * self._explored_at.get(key, 0):
            return []
        size = max(count, self._study.solver_inputs.dimension // _VARIABLES_PER_EXPLORATION_RUN)
        requests = self._request(self._exploration_points(worst, size, settled=settled), "check", worst)
        self._explored_at[key] = 0 if requests else runs
        return requests

    def _explore_or_learn(self, cases: list[Assessment], count: int) -> list[Request]:
        """The runs that one event needs next. Exploration goes first, and looks at the worst case."""
        runs, dimension = self._history.trusted, self._study.solver_inputs.dimension
        unsettled, worst = unsettled_cases(cases, self._components, runs), cases[-1]
        enough_runs = len(runs) >= min(dimension + 3, _RUNS_TO_SEE_FAILURE)
        no_failure_found = enough_runs and not worst.failure_predicted
        explores = not unsettled or worst.surrogate_error < _EXPLORE_BELOW_ERROR or no_failure_found
        if explores and (requests := self._explore(worst, count, settled=not unsettled)):
            return requests
        if unsettled and ((requests := self._noise_tests()) or self._repeating):
            return requests
        return self._learn(unsettled, count)

    def _learn(self, unsettled: list[Assessment], count: int) -> list[Request]:
        """The learning function's batch, for the case with the widest interval that has any candidate."""
        history, function = self._history, self._components.learning
        assert function is not None
        tolerance = self._study.method.tolerance
        far = any(case.surrogate_error > _FAR_FROM_TOLERANCE * tolerance for case in unsettled)
        runs_per_extra_point = _RUNS_PER_EXTRA_POINT_FAR if far else _RUNS_PER_EXTRA_POINT_NEAR
        size = max(count, 1 + len(history.trusted) // runs_per_extra_point)
        for case in sorted(unsettled, key=lambda case: -case.surrogate_half_width):
            points = choose_batch(case, function, history.pending_points, size, history.unrun_rows)
            if requests := self._request(points, "learn", case):
                return requests
        return []

    def _exploration_points(self, assessment: Assessment, count: int, *, settled: bool) -> Array:
        """Points in the study's standard space. Every learner ends by confirming that failure occurs."""
        history, state, explore = self._history, self._surrogate_state, self._components.exploration
        if not assessment.margin.posteriors:  # It reads no output, so no run can tell anything about it.
            return np.empty((0, self._study.inputs.dimension))
        if explore is not None:
            names, median = assessment.margin.limit_states.expressions, np.zeros(self._study.inputs.dimension)
            visited = VisitedPoints(
                points=history.visited,
                far_crashes=state.far_crashes,
                observed_margins=partial(history.observed_margins, names, median),
            )
            if not (study := self._study).solver_inputs.one_to_one:
                visited = replace(
                    visited, recorded=lambda u: study.to_solver_space(study.from_solver_space(u))
                )
            if len(points := explore(assessment, visited, count, settled=settled)):
                return self._study.from_solver_space(points)
        if settled and state.crash_region is None and not history.pending:
            return failure_confirmation_point(self._study, assessment, history)
        return np.empty((0, self._study.inputs.dimension))

    def _has_work_left(self, cases: list[Assessment]) -> bool:
        if unsettled_cases(cases, self._components, self._history.trusted):
            return True
        if self._components.learning is None:
            return False
        return len(self._exploration_points(cases[-1], count=1, settled=True)) > 0

    def _event_outcome(
        self, event: str | None, cases: list[Assessment], reason: str, corrected: bool
    ) -> Outcome:
        components, worst, fault = self._components, cases[-1], self._surrogate_state.noise_test.fault
        estimate = self._correction.estimate(event, cases, reason) if self._correction and corrected else None
        if estimate is None:
            objection = reason if corrected or self._has_work_left(cases) else fault or components.doubt()
            tolerance = self._study.method.tolerance
            estimate = final_estimate(cases, components, self._history.trusted, tolerance, objection)
        fields = components.sensitivity.of_probability(worst.margin, worst.pf, self._rng) if worst.pf else {}
        return Outcome(estimate, **fields)

    def _outcome(self, assessments: Assessments, reason: str) -> Outcome:
        """The study's outcome. ``reason`` is given for each event that has work left."""
        cov = self._components.cov * (_COARSER_IF_CORRECTED if self._correcting else 1)
        assessments = {
            event: assessments.get(event) or self._assess(event, cov) for event in self._events.names
        }
        margin, runs, outcomes = self._surrogate_state.margin(), self._history.trusted, {}
        corrected = self._correcting and self._corrects(assessments[None])
        for event, cases in assessments.items():
            why = self._events.why_no_runs(event, assessments) or reason
            outcomes[event] = self._event_outcome(event, cases, why, corrected)
        left_out = {name: posterior.leave_one_out()[0] for name, posterior in margin.posteriors.items()}
        validation = {
            name: scores(runs.output(name), mean) for name, mean in left_out.items() if len(mean) == len(runs)
        }
        system = self._events.outcome(outcomes, assessments, self._rng)
        return replace(
            system,
            estimate=replace(system.estimate, details={**system.estimate.details, "validation": validation}),
            rank_correlations=self._components.sensitivity.rank_correlations(margin, self._rng),
            warnings=system.warnings
            + self._surrogate_state.warnings()
            + self._components.warnings(self._history.good),
            posteriors=margin.posteriors,
            fitted_runs=runs,
            margins=tuple(case.margin for case in assessments[None]),
        )
