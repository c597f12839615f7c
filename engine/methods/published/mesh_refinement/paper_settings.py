"""The components that Mell, Rey and Schoefs (2020) take from AK-MCS, in place of Limen's own."""

from dataclasses import replace
from itertools import count, product

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.monte_carlo_population import MonteCarloPopulation
from limen.engine.learning.stopping_criterion import ByRule
from limen.engine.learning.stopping_rules import UCriterion
from limen.engine.methods.context import Context
from limen.engine.methods.published.as_published import PAPERS_INTERVAL
from limen.engine.methods.published.unrun_points import on_unrun_points
from limen.engine.study.method_options.learners import DefaultLearnerOptions
from limen.engine.study.method_options.published_learners import MeshPaperOptions
from limen.engine.study.study import Study

LEAST_U = 2.0
"""The paper's threshold on U (its table 1), at which the chance of a wrong sign is 2.3%."""
_COV = 0.01
"""The paper's limit on the coefficient of variation of the Monte Carlo estimate."""
_POPULATION = (100_000, 30_000_000)
"""The first and the largest size, as for ``ak-mcs``. The paper starts from 1,000, which saves only time."""
_FIRST_POINTS = 5
"""The size of the paper's first design, a factorial one."""
_REACH = 3.0
"""Of that design, in standard deviations: about the range of the paper's first population."""
_MOST_FACTORS = 6
"""The paper has one variable. With more than this many, the corners alone cost more than most studies."""


def stops_on_u(options: DefaultLearnerOptions) -> bool:
    """Whether the options ask for the paper's stopping rule. Those of ``auto`` cannot."""
    return isinstance(options, MeshPaperOptions) and options.stop == "u"


def is_as_published(options: DefaultLearnerOptions) -> bool:
    """Whether the options ask for the paper's surrogate. Those of ``auto`` cannot."""
    return isinstance(options, MeshPaperOptions) and options.as_published


def factorial_design(least: int, dimension: int) -> Array:
    """The smallest full grid (n, d) in standard normal space with ``least`` points or more."""
    levels = next(k for k in count(2) if k**dimension >= least)
    return np.array(list(product(np.linspace(-_REACH, _REACH, levels), repeat=dimension)))


def with_paper_settings(
    components: LearnerComponents, study: Study, options: DefaultLearnerOptions, context: Context
) -> LearnerComponents:
    """``components``, with what ``stop = "u"`` and ``as_published`` change besides the surrogate.

    The rule settles the sign of every point of one population, so it comes with a fixed Monte Carlo one.
    """
    if stops_on_u(options):
        rng = np.random.default_rng([context.seed, 6])
        components = replace(
            components,
            estimator=MonteCarloPopulation(study.inputs.dimension, rng, context.scorer, *_POPULATION),
            cov=min(_COV, options.tolerance / 2),
        )
        if "stop" not in study.components:
            components = replace(components, stopping=ByRule(UCriterion(LEAST_U), options.tolerance))
            components = on_unrun_points(components, study)
    if not is_as_published(options):
        return components
    if (dimension := study.solver_inputs.dimension) <= _MOST_FACTORS:
        components = replace(components, design=factorial_design(options.initial or _FIRST_POINTS, dimension))
    own = components.warnings
    return replace(components, calibrated=False, warnings=lambda runs: (*own(runs), PAPERS_INTERVAL))
