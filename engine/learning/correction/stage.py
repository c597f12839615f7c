"""When a learner turns to random runs, when it has made enough, and what it then reports."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Request
from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import Order
from limen.engine.learning.assessment import Assessment, error_scale
from limen.engine.learning.components import CorrectionSettings, LearnerComponents
from limen.engine.learning.convergence import combined_estimate
from limen.engine.learning.correction.corrector import LEAST_RUNS, Corrector
from limen.engine.learning.crashes import WithCrashes
from limen.engine.learning.history import History
from limen.engine.learning.stall import StallDetector
from limen.engine.learning.stopping_rules import known_within
from limen.engine.study.study import Study

_FIRST_CHECK, _RUNS_PER_VARIABLE = 80, 1.5
"""With fewer runs than both of these give, nobody can tell how fast the learning will go."""
_CHECK_GROWTH = 1.1
"""Of the runs, between two comparisons of the costs."""
_NEW_NOISE_GROWTH = 2.0
"""Of the runs, before a newly found noise is judged. The earlier errors say nothing of its model."""
_PATIENT_RUNS = 300
"""Up to here the error is hoped to fall as fast as the runs grow, as it does once a fit finds its form.

A classifier always gets so many, since its error falls by fits and starts."""
_SMOOTHNESS = 3.0
"""The error of a fit to a smooth output in d variables falls at least as the power -3/d of the runs."""
_MOST_FITTED, _MOST_FITTED_IF_NOISY = 500, 1200
"""Beyond this many runs, the random ones go only to the models whose time is linear in them."""
_MANY_VARIABLES, _MOST_FITTED_IN_MANY = 20, 300
"""With more variables, Kriging's fits are slow and its error hardly falls."""


class CorrectionStage:
    """Takes over the system's runs from the learning function, once random runs are the cheaper way.

    It hands them back if the surrogate then meets its stopping rule and agrees with the random runs.
    """

    def __init__(
        self, study: Study, components: LearnerComponents, settings: CorrectionSettings, history: History
    ) -> None:
        self._study, self._history, self._ledger = study, history, settings.ledger
        self._controls = getattr(components.allocation, "controls", {})
        events = [None, *(event for event in study.limit_states.events if event is not None)]
        self._corrector = Corrector(study, settings, events, components.estimator)
        self._check_at = max(_FIRST_CHECK, _RUNS_PER_VARIABLE * study.solver_inputs.dimension)
        self._due = self._unfitted = self._warned = False
        self._noisy: set[str] = set()

    @property
    def started(self) -> bool:
        """Whether any random run has been drawn."""
        return self._corrector.started

    def to_fit(self, runs: Runs) -> Runs:
        """Takes in ``runs``, and returns those that the learner's own surrogates are to see."""
        random = self._corrector.tell(runs)
        many = self._study.solver_inputs.dimension > _MANY_VARIABLES
        most = _MOST_FITTED_IN_MANY if many else _MOST_FITTED_IF_NOISY if self._noisy else _MOST_FITTED
        beyond = random & (len(self._history.trusted) + np.cumsum(random) > most)
        self._unfitted |= bool(beyond.any())
        return runs.take(~beyond)

    def unfinished_round(self) -> list[Request]:
        """The runs of the last round that have been neither made nor asked for."""
        if (missing := self._corrector.missing()) is None:
            return []
        return [self._history.request(Order(self._study.top.name, missing[0], self._controls), missing[1])]

    def is_due(self, worst: Assessment, progress: StallDetector, rng: np.random.Generator) -> bool:
        """Whether an unsettled system is cheaper to correct than to learn. It then stays so."""
        runs, study = len(self._history.trusted), self._study
        if self._due or self.started:
            return True
        if not worst.failure_predicted or self._budget_left < LEAST_RUNS:
            return False
        if worst.margin.jumps:
            self._check_at = max(self._check_at, _PATIENT_RUNS)
        if worst.margin.noise.keys() - self._noisy:
            self._noisy |= worst.margin.noise.keys()
            self._check_at = max(self._check_at, min(_NEW_NOISE_GROWTH * runs, _PATIENT_RUNS))
        if runs < self._check_at and not progress.reached:
            return False
        self._check_at = _CHECK_GROWTH * runs
        rate = max(_SMOOTHNESS / study.solver_inputs.dimension, 1.0 if runs < _PATIENT_RUNS else 0.5)
        to_learn = progress.runs_to_reach(study.method.tolerance, 0.5 if worst.margin.noise else rate)
        to_correct = self._corrector.runs_needed(worst.margin, rng)
        self._due = to_correct < (np.inf if progress.reached else to_learn)
        if self._due:
            logging.getLogger("limen").warning(
                "The surrogate alone converges too slowly, so random runs now correct it. "
                + self._forecast(to_correct)
            )
        elif self._budget_left < to_learn < np.inf and not self._warned:
            self._warned = True
            logging.getLogger("limen").warning(f"The budget may not suffice. {self._forecast(to_learn)}")
        return self._due

    def overrules(self, cases: Sequence[Assessment]) -> bool:
        """Whether the system's corrected estimate stands even though the surrogate's rule is met."""
        if (corrected := self._corrected(None, cases)) is None:
            return False
        return self._unfitted or not _holds(corrected, combined_estimate(cases))

    def next_round(self, cases: Sequence[Assessment], rng: np.random.Generator) -> list[Request]:
        """The next random runs; none once the system's interval is within the tolerance."""
        found = self._corrector.estimate(None, _crash_fails(cases[-1]))
        error = np.inf if found is None else _error(found)
        enough = self._corrector.count >= LEAST_RUNS
        self._noisy |= cases[-1].margin.noise.keys()
        if enough and error <= self._study.method.tolerance:
            return []
        self._corrector.draw_round(
            cases[-1].margin, len(self._history.trusted), error if enough else np.inf, rng
        )
        return self.unfinished_round()

    def estimate(self, event: str | None, cases: Sequence[Assessment], reason: str) -> Estimate | None:
        """An event's corrected estimate, with ``reason`` if it has not converged; None with too few runs."""
        if self._corrector.count < LEAST_RUNS or (found := self._corrected(event, cases)) is None:
            return None
        tolerance, count = self._study.method.tolerance, self._corrector.count
        modelled = combined_estimate(cases)
        correction = {"runs": count, "pf": found.pf, "interval": found.interval, "surrogate_pf": modelled.pf}
        correction["reported"], details = True, {"correction": correction}
        if (error := _error(found)) <= tolerance:
            reason = f"{known_within(tolerance)}, by {count} random runs that correct the surrogate"
            return replace(found, converged=True, reason=reason, details=details)
        if self._history.stochastic and _holds(found, modelled) and _error(modelled) < error:
            assert modelled.interval is not None and found.interval is not None
            # Few runs understate a heavy tail, so the model may raise the upper end but never lower it.
            interval = modelled.interval[0], max(modelled.interval[1], found.interval[1])
            found, correction["reported"] = replace(modelled, interval=interval), False
            error = _error(found)
            reason = f"{reason}; the interval takes the scatter between runs to have one shape everywhere"
        if event is None and np.isfinite(error):
            more = count * ((error / tolerance) ** 2 - 1)
            reason = f"{reason}; up to about {_rounded(more)} more calls would meet the tolerance"
        return replace(found, reason=reason, details=details)

    @property
    def _budget_left(self) -> float:
        return self._study.method.max_calls - self._ledger.cost

    def _forecast(self, needed: float) -> str:
        tolerance, left = self._study.method.tolerance, self._budget_left
        text = f"A tolerance of {tolerance:g} may take up to {_rounded(needed)} more calls"
        if needed <= left:
            return f"{text}."
        reached = tolerance * (needed / left) ** 0.5
        return f"{text}; the {left:.0f} that are left would give about {reached:.2g}."

    def _corrected(self, event: str | None, cases: Sequence[Assessment]) -> Estimate | None:
        """The middle of the best and the worst crash case, with an interval that holds both."""
        found = [self._corrector.estimate(event, _crash_fails(case)) for case in cases]
        best, worst = found[0], found[-1]
        if best is None or worst is None:
            return None
        assert best.pf is not None and worst.pf is not None and best.interval and worst.interval
        return Estimate((best.pf + worst.pf) / 2, (best.interval[0], worst.interval[1]))


def _crash_fails(case: Assessment) -> bool | None:
    states = case.margin.limit_states
    return states.crash_fails if isinstance(states, WithCrashes) else None


def _holds(corrected: Estimate, modelled: Estimate) -> bool:
    """Whether the random runs leave the surrogate's probability standing."""
    assert corrected.interval is not None
    return corrected.interval[0] <= (modelled.pf or 0.0) <= corrected.interval[1]


def _error(estimate: Estimate) -> float:
    """The relative half-width of the interval."""
    assert estimate.pf is not None and estimate.interval is not None
    low, high = estimate.interval
    return (high - low) / 2 / error_scale(estimate.pf) if estimate.pf > 0 else np.inf


def _rounded(calls: float) -> str:
    return f"{float(f'{calls:.2g}'):,.0f}"
