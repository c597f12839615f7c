"""The default learner, for a solver that returns its gradients."""

import math
from collections.abc import Mapping
from dataclasses import replace

from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import OneFidelity
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.fidelity_allocation import FidelityAllocation
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import fails_by_sign, informed_components
from limen.engine.models.derivatives import asking
from limen.engine.study.method_options.learners import DefaultLearnerOptions
from limen.engine.study.study import Study

_FIRST_DESIGN = 3
"""Each run gives d + 1 numbers, so a few are enough for a first fit."""


def gradients_pay(study: Study) -> bool:
    """Whether the top fidelity gives its gradients at no more than the cost of d + 1 plain runs."""
    return study.top.derivatives > 0 and (study.top.gradient_cost or 1) <= study.solver_inputs.dimension + 1


def gradient_components(study: Study, options: DefaultLearnerOptions, context: Context) -> LearnerComponents:
    """The components of ``auto`` with gradient-enhanced Kriging. Every top run is asked for its gradient.

    Any cheaper fidelities are fused with it, and each point goes to the level that suits it.
    """
    from limen.engine.surrogates.gradients.ensemble import GradientEnsemble  # Both import torch.
    from limen.engine.surrogates.gradients.fidelities import GradientCoKriging

    inputs, levels = study.solver_inputs, [fidelity.name for fidelity in study.fidelities]
    surrogates: Mapping[str, GradientEnsemble | GradientCoKriging]
    allocation: OneFidelity | FidelityAllocation
    if len(levels) > 1:
        fused = {o: GradientCoKriging(inputs, o, levels, fails_by_sign(study, o)) for o in study.outputs}
        surrogates, allocation = (
            fused,
            FidelityAllocation(study, fused, context.ledger, context.seed, asking(1)),
        )
    else:
        surrogates = {o: GradientEnsemble(inputs, o, fails_by_sign(study, o)) for o in study.outputs}
        allocation = OneFidelity(study.top.name, asking(1))

    def warnings(runs: Runs) -> tuple[str, ...]:
        advice = "its values alone predict it better. Check them with `limen evaluate --check`."
        dropped = [
            f"The gradients of {o!r} were dropped: {advice}" for o, s in surrogates.items() if not s.helps
        ]
        return (*dropped, *(allocation.warnings(runs) if isinstance(allocation, FidelityAllocation) else ()))

    return replace(
        informed_components(study, options, context, _FIRST_DESIGN),
        surrogates=surrogates,
        warnings=warnings,
        allocation=allocation,
        # The d + 1 numbers of a run all come from one place, so they count for less than as many runs.
        run_worth=math.sqrt(study.solver_inputs.dimension + 1),
    )
