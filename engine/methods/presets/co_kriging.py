"""Autoregressive co-Kriging on a fixed design, then subset simulation."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import fails_by_sign
from limen.engine.methods.published.fixed_design.method import FixedDesign, Surrogates
from limen.engine.methods.published.fixed_design.options import several_fidelities
from limen.engine.methods.tuned import tuned_kriging, tuning_for
from limen.engine.study.method_options.fixed_designs import FixedOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.co_kriging.many_runs import MOST_IN_FULL
from limen.engine.surrogates.co_kriging.ordinary import OrdinaryCoKriging
from limen.engine.surrogates.co_kriging.surrogate import CoKriging

_MOST_CHEAP_RUNS = 8000
"""Of each cheaper fidelity, as in the thesis. Their covariance takes 512 MB while it is factored."""


def build(study: Study, options: FixedOptions, context: Context) -> Method:
    """Co-Kriging of all the study's fidelities, on a design that grows until its test error is met."""
    options = options.resolved()
    levels, tuning = several_fidelities(study, options), tuning_for(options, context)

    def surrogates() -> Surrogates:
        if options.as_published:
            return {o: OrdinaryCoKriging(study.solver_inputs, o, levels) for o in study.outputs}
        plain = {o: CoKriging(study.solver_inputs, o, levels, fails_by_sign(study, o)) for o in study.outputs}
        return {output: tuned_kriging(study, output, model, tuning) for output, model in plain.items()}

    most = dict.fromkeys(levels, _MOST_CHEAP_RUNS) | {levels[-1]: MOST_IN_FULL}
    return FixedDesign(study, options, context, levels, surrogates, tuning, most)
