"""AK-MCS (Echard, Gayton and Lemaire 2011)."""

from limen.engine.core.method import Method
from limen.engine.learning.learning_functions import expected_feasibility, u_function
from limen.engine.learning.stopping_rules import ErrorWithin, UCriterion
from limen.engine.methods.context import Context
from limen.engine.methods.population_learner import population_learner
from limen.engine.study.method_options.published_learners import AkMcsOptions
from limen.engine.study.study import Study

_LEAST_INITIAL = 12
"""AK-MCS starts from about a dozen points, and leaves the rest to the learning function."""


def build(study: Study, options: AkMcsOptions, context: Context) -> Method:
    """Kriging on a Monte Carlo population, refined by the U function or by expected feasibility (EFF)."""
    options = options.resolved()
    by_error = ErrorWithin(options.tolerance, options.sampling_cov)
    return population_learner(
        study,
        options,
        context,
        initial=options.initial or max(_LEAST_INITIAL, study.solver_inputs.dimension + 3),
        learning=u_function if options.learning == "u" else expected_feasibility,
        stopping=by_error if options.stop == "error" else UCriterion(options.least_u),
        calibrated=options.stop == "error",
    )
