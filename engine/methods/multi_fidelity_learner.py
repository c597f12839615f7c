"""The default learner, for a study with several fidelities."""

from dataclasses import replace

from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.fidelity_allocation import FidelityAllocation
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import fails_by_sign, informed_components
from limen.engine.study.method_options.learners import DefaultLearnerOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.arrays.contest import reads_arrays
from limen.engine.surrogates.arrays.fidelities import ArrayCoKriging
from limen.engine.surrogates.co_kriging.surrogate import CoKriging

_FIRST_DESIGN = 4
"""The fewest runs of the top fidelity that fix its offset and its scale against the level below."""


def multi_fidelity_components(
    study: Study, options: DefaultLearnerOptions, context: Context
) -> LearnerComponents:
    """The components of ``auto`` with co-Kriging, and with a choice of fidelity for each point."""
    surrogates = {output: _co_kriging(study, output) for output in study.outputs}
    allocation = FidelityAllocation(study, surrogates, context.ledger, context.seed)
    components = informed_components(study, options, context, _FIRST_DESIGN)
    return replace(components, surrogates=surrogates, allocation=allocation, warnings=allocation.warnings)


def _co_kriging(study: Study, output: str) -> CoKriging:
    levels, signed = [fidelity.name for fidelity in study.fidelities], fails_by_sign(study, output)
    if reads_arrays(study, output):
        return ArrayCoKriging(study, output, signed)
    return CoKriging(study.solver_inputs, output, levels, signed, widens=True)
