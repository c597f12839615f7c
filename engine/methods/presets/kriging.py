"""Kriging on a fixed design: the papers' baseline."""

from limen.engine.core.method import Method
from limen.engine.learning.stopping_rules import ErrorWithin
from limen.engine.methods.context import Context
from limen.engine.methods.population_learner import population_learner
from limen.engine.methods.published.fixed_design.options import default_sample_count
from limen.engine.study.method_options.published_learners import KrigingOptions
from limen.engine.study.study import Study


def build(study: Study, options: KrigingOptions, context: Context) -> Method:
    """One fit to ``samples`` runs, then Monte Carlo on it. No point is added."""
    options = options.resolved()
    samples = options.samples or min(default_sample_count(study), max(int(options.max_calls), 1))
    stopping = ErrorWithin(options.tolerance, options.sampling_cov)
    return population_learner(study, options, context, initial=samples, learning=None, stopping=stopping)
