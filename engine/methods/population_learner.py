"""What the papers' learners share: one Kriging model for each output, over a plain population."""

import numpy as np

from limen.engine.core.learning_function import LearningFunction
from limen.engine.learning.allocation import OneFidelity
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.first_designs import first_design
from limen.engine.learning.learner import Learner
from limen.engine.learning.monte_carlo_population import MonteCarloPopulation
from limen.engine.learning.stopping_criterion import ByRule
from limen.engine.learning.stopping_rules import DescribedRule
from limen.engine.methods.context import Context
from limen.engine.methods.user_learner import with_user_components
from limen.engine.sensitivity.on_surrogate import SurrogateSensitivity
from limen.engine.study.method_options.common import PopulationOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.single import SingleKriging


def population_learner(
    study: Study,
    options: PopulationOptions,
    context: Context,
    *,
    initial: int,
    learning: LearningFunction | None,
    stopping: DescribedRule,
    batch: int = 1,
    calibrated: bool = True,
) -> Learner:
    """A learner of the AK-MCS family, on a Monte Carlo population.

    Args:
        study: The study, whose top fidelity is run.
        options: Gives the kind of design, the kernel, the trend and the population's size.
        context: The seed and the services of the run.
        initial: The number of points in the first design.
        learning: The learning function, or None to run the first design alone.
        stopping: The stopping rule.
        batch: The least number of points that each step adds.
        calibrated: Whether the standard deviations widen after the surrogate has been overconfident.
    """
    rng, dimension = np.random.default_rng(context.seed), study.inputs.dimension
    components = LearnerComponents(
        design=first_design(options.design, initial, study.solver_inputs.dimension, rng),
        surrogates={
            o: SingleKriging(study.solver_inputs, o, options.kernel, options.trend) for o in study.outputs
        },
        estimator=MonteCarloPopulation(
            dimension, rng, context.scorer, options.population, options.max_population
        ),
        learning=learning,
        stopping=ByRule(stopping, options.tolerance),
        sensitivity=SurrogateSensitivity(),
        cov=options.sampling_cov,
        allocation=OneFidelity(study.top.name),
        batch=batch,
        calibrated=calibrated,
    )
    return Learner(study, with_user_components(components, study, context.seed), rng)
