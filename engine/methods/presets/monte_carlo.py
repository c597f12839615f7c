"""Plain sampling of the solver."""

import numpy as np

from limen.engine.core.method import Method
from limen.engine.estimators.monte_carlo import monte_carlo
from limen.engine.methods.context import Context
from limen.engine.methods.direct import Direct
from limen.engine.methods.systems import counting_each
from limen.engine.study.method_options.direct import MonteCarloOptions
from limen.engine.study.study import Study


def build(study: Study, options: MonteCarloOptions, context: Context) -> Method:
    """Crude Monte Carlo on the top fidelity, until the tolerance is met or the budget is spent."""
    rng = np.random.default_rng(context.seed)
    search = monte_carlo(study.inputs.dimension, rng, options.tolerance, int(options.max_calls))
    return Direct(study, counting_each(study.limit_states, search, options.tolerance), representative=True)
