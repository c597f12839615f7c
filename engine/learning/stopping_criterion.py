"""A stopping rule, applied to a learner's assessment."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.stopping_rule import LearningState
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.margin import Margin
from limen.engine.learning.stopping_rules import DescribedRule
from limen.engine.study.limit_states import LimitStates


class StoppingCriterion(Protocol):
    """What a learner asks whether it may stop."""

    @property
    def rule(self) -> DescribedRule:
        """The rule that it applies."""

    def met(self, assessment: Assessment, runs: Runs) -> bool:
        """Whether learning may stop, given the good top-fidelity ``runs``."""


@dataclass(frozen=True)
class ByRule:
    """A ``StoppingCriterion`` that is met just when ``rule`` says so. ``tolerance`` is the study's."""

    rule: DescribedRule
    tolerance: float

    def met(self, assessment: Assessment, runs: Runs) -> bool:
        state = LearningState(
            pf=assessment.pf,
            interval=assessment.interval,
            tolerance=self.tolerance,
            runs=len(runs),
            failure_predicted=assessment.failure_predicted,
            surrogate_half_width=assessment.surrogate_half_width,
            surrogate_error=assessment.surrogate_error,
            misclassified=assessment.misclassified,
            z=assessment.summary.uncertain.scores.copy(),
            leave_one_out=partial(_left_out_margins, assessment.margin, runs),
        )
        return self.rule(state)


def _left_out_margins(margin: Margin, runs: Runs) -> tuple[Array, Array]:
    """The observed and the leave-one-out margins, with variables outside the solver at their medians."""
    medians = margin.inputs.columns(margin.inputs.to_physical(np.zeros((1, margin.inputs.dimension))))
    values = {**medians, **runs.inputs, **margin.constants}
    left_out = {name: posterior.leave_one_out()[0] for name, posterior in margin.posteriors.items()}
    # A classifier of crashes has samples of its own, and the runs that gave a result say nothing of its edge.
    limit_states = LimitStates(margin.limit_states.expressions, margin.limit_states.parallel)
    return (
        limit_states.margins({**runs.outputs, **values}, len(runs)),
        limit_states.margins(values | left_out, len(runs)),
    )
