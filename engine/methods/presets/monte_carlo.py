"""Plain sampling of the solver."""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.method import Method, Outcome
from limen.engine.estimators.monte_carlo import binomial_estimate, monte_carlo
from limen.engine.estimators.protocol import Search, reduced
from limen.engine.methods.context import Context
from limen.engine.methods.direct import Direct
from limen.engine.study.method_options.direct import MonteCarloOptions
from limen.engine.study.study import Study


def build(study: Study, options: MonteCarloOptions, context: Context) -> Method:
    """Crude Monte Carlo on the top fidelity, until the tolerance is met or the budget is spent."""
    return Direct(study, _search(study, options, np.random.default_rng(context.seed)), representative=True)


def _search(study: Study, options: MonteCarloOptions, rng: np.random.Generator) -> Search[Outcome]:
    """The system decides when to stop, and each limit state is counted on the same points."""
    states = study.limit_states
    counts = np.zeros((len(states.expressions), 3), dtype=int)

    def count(margins: Array) -> Array:
        counts[:] += np.stack([margins <= 0, np.isnan(margins), np.ones(margins.shape, bool)]).sum(axis=2).T
        return states.combine(margins)

    search = monte_carlo(study.inputs.dimension, rng, options.tolerance, int(options.max_calls))
    system = yield from reduced(search, count)
    each = zip(states.expressions, counts.tolist(), strict=True)
    own = {
        name: Outcome(binomial_estimate(failed, unknown, total, options.tolerance))
        for name, (failed, unknown, total) in each
    }
    return Outcome(system, own if len(own) > 1 else {})
