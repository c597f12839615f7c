"""Subset simulation on the solver."""

import numpy as np

from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Method
from limen.engine.estimators.protocol import Search
from limen.engine.estimators.subset import subset_simulation
from limen.engine.methods.context import Context
from limen.engine.methods.direct import Direct
from limen.engine.methods.strata import stratified
from limen.engine.methods.systems import system_then_each
from limen.engine.study.method_options.direct import SubsetOptions
from limen.engine.study.study import Study


def build(study: Study, options: SubsetOptions, context: Context) -> Method:
    """Subset simulation of the top fidelity, for the system and then for each limit state."""

    def search() -> Search[Estimate]:
        rng, dimension = np.random.default_rng(context.seed), study.inputs.dimension
        most = int(options.max_calls)
        return subset_simulation(dimension, rng, options.tolerance, options.samples, options.sampler, most)

    return Direct(study, system_then_each(study.limit_states, stratified(study, search, options.tolerance)))
