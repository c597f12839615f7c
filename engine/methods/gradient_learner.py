"""The default learner, for a solver that returns its gradients."""

import math
from dataclasses import replace

from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import OneFidelity
from limen.engine.learning.components import LearnerComponents
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import fails_by_sign, informed_components
from limen.engine.models.derivatives import asking
from limen.engine.study.method_options.learners import DefaultLearnerOptions
from limen.engine.study.study import Study

_FIRST_DESIGN = 3
"""Each run gives d + 1 numbers, so a few are enough for a first fit."""
_FAR_CHEAPER = 0.1
"""At this share of the top fidelity's cost, one run of that buys ten of the cheap fidelity."""


def gradients_pay(study: Study) -> bool:
    """Whether the top fidelity gives its gradients at no more than the cost of d + 1 plain runs.

    A fidelity that is stated to be far cheaper gives gradients for less still, so fusing is better.
    """
    top = study.top
    has_cheap_fidelity = any(
        level.cost and level.cost <= _FAR_CHEAPER * (top.cost or 1) for level in study.fidelities[:-1]
    )
    return (
        top.derivatives > 0
        and (top.gradient_cost or 1) <= study.solver_inputs.dimension + 1
        and not has_cheap_fidelity
    )


def gradient_components(study: Study, options: DefaultLearnerOptions, context: Context) -> LearnerComponents:
    """The components of ``auto`` with gradient-enhanced Kriging. Every run is asked for its gradient."""
    from limen.engine.surrogates.gradients.ensemble import GradientEnsemble  # It imports torch.

    surrogates = {o: GradientEnsemble(study.solver_inputs, o, fails_by_sign(study, o)) for o in study.outputs}

    def warnings(runs: Runs) -> tuple[str, ...]:
        advice = "its values alone predict it better. Check them with `limen evaluate --check`."
        return tuple(
            f"The gradients of {o!r} were dropped: {advice}" for o, s in surrogates.items() if not s.helps
        )

    return replace(
        informed_components(study, options, context, _FIRST_DESIGN),
        surrogates=surrogates,
        warnings=warnings,
        allocation=OneFidelity(study.top.name, asking(1)),
        # The d + 1 numbers of a run all come from one place, so they count for less than as many runs.
        run_worth=math.sqrt(study.solver_inputs.dimension + 1),
    )
