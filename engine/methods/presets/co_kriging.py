"""Autoregressive co-Kriging on a fixed design, then subset simulation."""

from limen.engine.core.method import Method
from limen.engine.learning.history import MOST_SAMPLES
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import fails_by_sign
from limen.engine.methods.published.fixed_design.method import FixedDesign, Surrogates
from limen.engine.methods.published.fixed_design.options import several_fidelities
from limen.engine.methods.tuned import tuned_kriging, tuning_for
from limen.engine.study.method_options.fixed_designs import FixedOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.co_kriging.surrogate import CoKriging


def build(study: Study, options: FixedOptions, context: Context) -> Method:
    """Co-Kriging of all the study's fidelities, on a design that grows until its test error is met."""
    levels, tuning = several_fidelities(study, options), tuning_for(options, context)

    def surrogates() -> Surrogates:
        plain = {o: CoKriging(study.solver_inputs, o, levels, fails_by_sign(study, o)) for o in study.outputs}
        return {output: tuned_kriging(study, output, model, tuning) for output, model in plain.items()}

    return FixedDesign(study, options, context, levels, surrogates, tuning, MOST_SAMPLES)
