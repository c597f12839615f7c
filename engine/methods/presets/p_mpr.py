"""Kriging refined in the probabilistic most probable region (Zhang, Lu and Wang 2015)."""

from limen.engine.core.method import Method
from limen.engine.learning.learning_functions import most_probable_uncertain
from limen.engine.learning.stopping_rules import Both, ErrorWithin, PressWithin
from limen.engine.methods.context import Context
from limen.engine.methods.population_learner import population_learner
from limen.engine.study.method_options.published_learners import PMprOptions
from limen.engine.study.study import Study


def build(study: Study, options: PMprOptions, context: Context) -> Method:
    """P_MPR, which stops on RPRESS, and with ``stop = "both"`` on the probability's error too."""
    options = options.resolved()
    press = PressWithin(options.e_given, options.rpress_floor)
    both = Both(press, ErrorWithin(options.tolerance, options.sampling_cov))
    return population_learner(
        study,
        options,
        context,
        initial=options.initial,
        learning=most_probable_uncertain,
        stopping=both if options.stop == "both" else press,
        batch=options.batch,
        calibrated=options.stop == "both",
    )
