"""The events whose probabilities a learner estimates, and the answer that they make together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.estimators.conditional import conditional_estimate, refusal
from limen.engine.estimators.system_outcome import moved, system_outcome
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.common_sample import common_probabilities
from limen.engine.learning.convergence import combined_estimate
from limen.engine.learning.lasting_condition import CHANGING_CONDITION, changes_with_time
from limen.engine.learning.life_table import life_rows, life_table, target_crossings
from limen.engine.learning.periods import Periods
from limen.engine.learning.postponed_fits import idle_outputs
from limen.engine.study.limit_states import GIVEN
from limen.engine.study.study import Study

_NEGLIGIBLE_SHARE = 1e-4
"""A limit state with less of the system's pf cannot change the answer, and gets no runs of its own."""
FEW_LIMIT_STATES = 4
"""Up to this many in series or parallel are taken as separate checks, and each gets runs of its own."""
_SAME_SYSTEM = 0.1
"""The common sample speaks for the parts if it gives the system's pf to within this share."""
_NO_TABLE = (
    "The probabilities of the single periods are left out, since their sample missed part of the failures."
)

Assessments = Mapping[str | None, Sequence[Assessment]]
"""By event, one assessment for each crash case."""


class Events:
    """Any condition (``GIVEN``), the system (None) and each limit state, in the order that they are learnt.

    With a condition, the other events are joint with it. In a service life, their assessments are per period
    (see ``periods``). ``so_far`` and ``outcome`` turn these into what the study asks for.

    Attributes:
        names: The events.
        learnt: Those that may get runs of their own. The others are assessed only at the end.
    """

    def __init__(self, study: Study) -> None:
        self._study, self._periods = study, Periods.of(study.life, study.inputs)
        self.names = study.limit_states.events
        parts = () if _learns_each(study) else study.limit_states.parts
        self.learnt = tuple(event for event in self.names if event not in parts)

    def why_no_runs(self, event: str | None, assessments: Assessments) -> str:
        """Why an event gets no runs of its own; else empty. It and the events before it are assessed."""
        if self._condition_changes(assessments):
            return CHANGING_CONDITION
        if event == GIVEN:
            return ""
        if GIVEN in assessments and (reason := refusal(combined_estimate(assessments[GIVEN]))):
            return reason
        if event is None:
            return ""
        if assessments[event][-1].interval[1] < _NEGLIGIBLE_SHARE * assessments[None][0].pf:
            return "it is negligible in the system"
        return "" if event in self.learnt else "runs were spent on the system alone"

    def idle_outputs(self, cases: Sequence[Assessment]) -> set[str]:
        """The outputs whose next fit can wait, by the system's assessment in each crash case."""
        study = self._study
        if len(study.outputs) <= FEW_LIMIT_STATES or len(self.learnt) == len(self.names):
            return set()
        # The choice of a fidelity or a mesh reads every output's latest fit.
        if len(study.fidelities) > 1 or study.top.mesh or study.monotone or study.components:
            return set()
        return idle_outputs(cases) - set(study.given.margin.names if study.given else ())

    def so_far(self, assessments: Assessments) -> Estimate:
        """The study's answer, from the assessments of the system and of any condition."""
        estimate = self._of_whole_life(combined_estimate(assessments[None]))
        if GIVEN in assessments:
            return conditional_estimate(estimate, combined_estimate(assessments[GIVEN]))
        return estimate

    def outcome(
        self, outcomes: Mapping[str | None, Outcome], assessments: Assessments, rng: np.random.Generator
    ) -> Outcome:
        """The study's outcome, from each event's own."""
        if self._condition_changes(assessments):
            return Outcome(Estimate(reason=CHANGING_CONDITION))
        states, outcomes = self._study.limit_states, dict(outcomes)
        if self._periods is not None:
            for event in (None, *states.parts):
                # Sensitivities would be those of an average period, and not of the whole life.
                estimate = self._of_whole_life(outcomes[event].estimate)
                outcomes[event] = replace(outcomes[event], estimate=estimate, sensitivities=None)
        elif states.parts:
            outcomes |= _on_common_sample(outcomes, {e: assessments[e] for e in (None, *states.parts)}, rng)
        found = system_outcome(states, outcomes)
        if self._study.life is None or found.estimate.pf is None:
            return found
        condition = outcomes[GIVEN].estimate if GIVEN in outcomes else None
        return self._with_life(found, assessments[None], condition, rng)

    def _condition_changes(self, assessments: Assessments) -> bool:
        if self._periods is None or GIVEN not in assessments:
            return False
        return changes_with_time(assessments[GIVEN][0], self._periods)

    def _of_whole_life(self, estimate: Estimate) -> Estimate:
        if self._periods is None or estimate.pf is None or estimate.interval is None:
            return estimate
        pf, low, high = (min(self._periods.count * p, 1.0) for p in (estimate.pf, *estimate.interval))
        return replace(estimate, pf=pf, interval=(low, high))

    def _with_life(
        self,
        found: Outcome,
        cases: Sequence[Assessment],
        condition: Estimate | None,
        rng: np.random.Generator,
    ) -> Outcome:
        whole = found.estimate
        assert whole.pf is not None and whole.interval is not None
        table: Any = np.array([[[whole.pf, *whole.interval]]] * 2)
        if self._periods is not None:
            table = life_table(self._periods, cases, whole, condition, rng)
        if table is None:
            return replace(found, warnings=(*found.warnings, _NO_TABLE))
        if (target := self._study.target_beta) is not None:
            details = {**whole.details, "target_crossed": target_crossings(table, target)}
            found = replace(found, estimate=replace(whole, details=details))
        return replace(found, life=life_rows(table))


def _learns_each(study: Study) -> bool:
    """Whether each limit state is to meet the tolerance, as well as the system."""
    states = study.limit_states
    if (stated := getattr(study.method, "each_limit_state", None)) is not None:
        return bool(stated)
    if states.logic is not None or study.life is not None:
        return False
    return study.method.name != "auto" or len(states.parts) <= FEW_LIMIT_STATES


def _on_common_sample(
    outcomes: Mapping[str | None, Outcome], assessments: Assessments, rng: np.random.Generator
) -> dict[str | None, Outcome]:
    """The parts, each at the system's pf times the ratio of their probabilities on one sample."""
    common, system = common_probabilities(assessments, rng), outcomes[None].estimate.pf
    if system is None or None not in common or abs(system / common[None] - 1) > _SAME_SYSTEM:
        return {}
    return {
        event: replace(
            outcomes[event], estimate=moved(outcomes[event].estimate, min(system * (p / common[None]), 1.0))
        )
        for event, p in common.items()
        if event is not None
    }
