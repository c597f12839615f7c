"""Nearly certain failure. β then rests on the small chance of survival, so that is what is estimated."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import UNASKED, Method, Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.formula.expression import Apply, Expression
from limen.engine.study.limit_states import LimitStates
from limen.engine.study.study import Study

_METHODS = ("auto", "importance", "subset")
"""Those that can estimate a rare event. The published methods stay as published."""
_NEARLY_CERTAIN = 0.9
"""Up to this pf, a learner's tolerance already holds for the chance of survival too."""
_MOST_RUNS = 100_000
"""The runs that are kept for the second estimate. A method that needs more has no likely failure."""
_OPPOSITE = {"failed": "safe", "safe": "failed", "unknown": "unknown"}


def with_survival(study: Study, build: Callable[[Study], Method]) -> Method:
    """The method that ``build`` makes, which goes on to estimate survival if failure is nearly certain."""
    conditional = study.given is not None or study.life is not None
    bounded = study.monotone or any(fidelity.mesh for fidelity in study.fidelities)
    if study.method.name not in _METHODS or conditional or bounded or study.components:
        return build(study)
    return FailureThenSurvival(build(study), lambda: build(survival_study(study)))


def survival_study(study: Study) -> Study:
    """The study that fails just where this one survives, by De Morgan's laws."""
    states, opposite = study.limit_states, copy.copy(study)
    negated = {name: _negated(expression) for name, expression in states.expressions.items()}
    logic = states.logic and states.logic.dual
    opposite.limit_states = LimitStates(negated, len(negated) > 1 and states.gate.least == 1, logic=logic)
    opposite.solver_failure = _OPPOSITE[study.solver_failure]
    return opposite


def _negated(margin: Expression) -> Expression:
    # A margin of exactly 0 fails, and so must not survive. A bare output keeps its root at 0 for the fit.
    tie = (1e-300, Apply("+", 2)) if len(margin.steps) > 1 else ()
    return Expression(f"-({margin.text})", (*margin.steps, -1.0, Apply("*", 2), *tie))


class FailureThenSurvival:
    """A ``Method`` that hands its runs to a second one, of survival, once failure proves nearly certain.

    Args:
        failure: The method for the study as it is.
        survival: Builds the method for its ``survival_study``.
    """

    def __init__(self, failure: Method, survival: Callable[[], Method]) -> None:
        self._method, self._survival = failure, survival
        self._told: list[Runs] = []
        self._count = 0
        self._failure: Outcome | None = None
        self._shown = (Estimate(), Estimate())
        """The second method's latest estimate, and the same as one of failure."""

    @property
    def so_far(self) -> Estimate:
        latest = self._method.so_far
        if self._failure is None:
            return latest
        if latest is not self._shown[0]:
            self._shown = (latest, _opposite(latest) if latest.pf else self._failure.estimate)
        return self._shown[1]

    def tell(self, runs: Runs, tickets: Array) -> None:
        self._count += len(runs)
        if self._count <= _MOST_RUNS:
            self._told.append(runs)
        self._method.tell(runs, tickets)

    def ask(self, idle: int) -> list[Request] | Outcome:
        reply = self._method.ask(idle)
        if not isinstance(reply, Outcome):
            return reply
        if reply.estimate.converged and self._turns_to_survival(reply):
            return self.ask(idle)
        return self._ended(reply)

    def conclude(self, reason: str) -> Outcome:
        outcome = self._method.conclude(reason)
        return self._ended(self._method.conclude(reason) if self._turns_to_survival(outcome) else outcome)

    def _turns_to_survival(self, outcome: Outcome) -> bool:
        likely = (outcome.estimate.pf or 0) > _NEARLY_CERTAIN
        if self._failure is not None or not likely or outcome.bounds or self._count > _MOST_RUNS:
            return False
        self._failure, self._method = outcome, self._survival()
        if len(runs := Runs.join(self._told)):
            self._method.tell(runs, np.full(len(runs), UNASKED))
        return True

    def _ended(self, outcome: Outcome) -> Outcome:
        return outcome if self._failure is None else _joined(self._failure, outcome)


def _opposite(estimate: Estimate) -> Estimate:
    interval = estimate.interval and (1 - estimate.interval[1], 1 - estimate.interval[0])
    return replace(estimate, pf=None if estimate.pf is None else 1 - estimate.pf, interval=interval)


def _joined(failure: Outcome, survival: Outcome) -> Outcome:
    """The outcome of failure, sharpened by that of survival. Its own convergence stands."""
    first, second = failure.estimate, survival.estimate
    if (first.pf or 0) <= _NEARLY_CERTAIN:
        return failure
    reason, rough = (
        first.reason,
        f"{first.reason}; the chance of survival, and so β, is rough: {second.reason}",
    )
    if second.pf is None or second.interval is None:
        return replace(failure, estimate=replace(first, reason=rough if first.converged else reason))
    if second.converged:
        reason = f"{second.reason}, relative to the chance of survival"
    elif first.converged:
        reason = rough if second.pf else f"{reason}; no survival was found"
    converged = first.converged or second.converged
    estimate = replace(_opposite(second), converged=converged, reason=reason, crash_share=first.crash_share)
    parts = {
        name: _joined(own, survival.limit_states[name]) if name in survival.limit_states else own
        for name, own in failure.limit_states.items()
    }
    return replace(
        survival,
        estimate=estimate,
        limit_states=parts,
        alpha=_reversed(survival.alpha),
        importance=_reversed(survival.importance),
        sensitivities=_of_failure(survival.sensitivities, second.pf),
        modes=None,
        crash_share=failure.crash_share,
        warnings=failure.warnings,
        margins=failure.margins,
    )


def _reversed(vector: Mapping[str, float] | None) -> dict[str, float] | None:
    return None if vector is None else {name: 0.0 - value for name, value in vector.items()}


def _of_failure(sensitivities: Mapping[str, Any] | None, survival: float) -> dict[str, Any] | None:
    if sensitivities is None:
        return None
    odds = survival / (1 - survival)
    return {
        name: {
            moment: {**found, "raw": -found["raw"], "normalised": -odds * found["normalised"]}
            for moment, found in moments.items()
        }
        for name, moments in sensitivities.items()
    }
