"""Adaptive importance sampling on the solver."""

import numpy as np

from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Method
from limen.engine.estimators.importance import importance_sampling
from limen.engine.estimators.protocol import Search
from limen.engine.methods.context import Context
from limen.engine.methods.direct import Direct
from limen.engine.methods.strata import stratified
from limen.engine.methods.systems import system_then_each
from limen.engine.study.method_options.direct import ImportanceOptions
from limen.engine.study.study import Study


def build(study: Study, options: ImportanceOptions, context: Context) -> Method:
    """Importance sampling of the top fidelity, for the system and then for each limit state."""

    def search() -> Search[Estimate]:
        rng, dimension = np.random.default_rng(context.seed), study.inputs.dimension
        return importance_sampling(dimension, rng, options.tolerance, options.samples, int(options.max_calls))

    return Direct(study, system_then_each(study.limit_states, stratified(study, search, options.tolerance)))
