"""What the papers' learners share: Kriging of each output, over a plain Monte Carlo population."""

import copy
from dataclasses import replace

import numpy as np

from limen.engine.core.learning_function import LearningFunction
from limen.engine.core.method import Outcome, Request
from limen.engine.core.surrogate import RunSurrogate
from limen.engine.learning.allocation import OneFidelity
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.exploration.hidden_modes import HiddenModeSearch
from limen.engine.learning.first_designs import first_design
from limen.engine.learning.learner import Learner
from limen.engine.learning.monte_carlo_population import MonteCarloPopulation
from limen.engine.learning.stopping_criterion import ByRule
from limen.engine.learning.stopping_rules import DescribedRule
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import fails_by_sign
from limen.engine.methods.outcomes import with_warnings
from limen.engine.methods.published.as_published import PAPERS_INTERVAL
from limen.engine.methods.published.limit_state_runs import LimitStateRuns
from limen.engine.methods.published.unrun_points import on_unrun_points
from limen.engine.methods.user_learner import with_user_components
from limen.engine.sensitivity.on_surrogate import SurrogateSensitivity
from limen.engine.study.method_options.common import PopulationOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.ensemble import Ensemble
from limen.engine.surrogates.single import SingleKriging

_MOST_VARIABLES_SEARCHED = 3
"""Up to this many, the search for hidden modes takes a few runs. Beyond, it may take as many as learning."""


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

    One that learns, and is neither ``as_published`` nor stopped by its paper's rule, is *checked*: it
    averages several Kriging models unless a kernel or a trend is stated, and it makes ``LimitStateRuns``.

    Args:
        study: The study, whose top fidelity is run.
        options: The resolved keys. They give the design, the kernel, the trend and the population's size.
        context: The seed and the services of the run.
        initial: The number of points in the first design.
        learning: The learning function, or None to run the first design alone.
        stopping: The stopping rule.
        batch: The least number of points that each step adds.
        calibrated: Whether the standard deviations widen after the surrogate has been overconfident. It is
            false under a paper's own stopping rule.
    """
    study = copy.copy(study)
    study.method = options  # The learner reads its tolerance there, which resolving may have widened.
    rng, inputs = np.random.default_rng(context.seed), study.solver_inputs
    calibrated = calibrated and not options.as_published
    checked = calibrated and learning is not None
    searched = checked and inputs.dimension <= _MOST_VARIABLES_SEARCHED

    def surrogate(output: str) -> RunSurrogate:
        if checked and not {"kernel", "trend"} & options.model_fields_set:
            return Ensemble(inputs, output, fails_by_sign(study, output))
        return SingleKriging(inputs, output, options.kernel, options.trend)

    components = LearnerComponents(
        design=first_design(options.design, initial, inputs.dimension, rng),
        surrogates={output: surrogate(output) for output in study.outputs},
        estimator=MonteCarloPopulation(
            study.inputs.dimension, rng, context.scorer, options.population, options.max_population
        ),
        learning=learning,
        stopping=ByRule(stopping, options.tolerance),
        sensitivity=SurrogateSensitivity(),
        cov=options.sampling_cov,
        allocation=OneFidelity(study.top.name),
        batch=batch,
        calibrated=calibrated,
    )
    if checked:
        search = HiddenModeSearch(study, context.seed) if searched else None
        components = replace(components, exploration=LimitStateRuns(study, context.seed, search))
    components = with_user_components(on_unrun_points(components, study), study, context.seed)
    return _AdvisingLearner(study, components, rng, searched=searched)


class _AdvisingLearner(Learner):
    """A learner whose result says what it has not checked, and when ``auto`` is the method to use."""

    def __init__(
        self, study: Study, components: LearnerComponents, rng: np.random.Generator, *, searched: bool
    ) -> None:
        super().__init__(study, components, rng)
        self._name, self._searched, self._calibrated = study.method.name, searched, components.calibrated

    def ask(self, idle: int) -> list[Request] | Outcome:
        reply = super().ask(idle)
        return self._advised(reply) if isinstance(reply, Outcome) else reply

    def conclude(self, reason: str) -> Outcome:
        return self._advised(super().conclude(reason))

    def _advised(self, outcome: Outcome) -> Outcome:
        notes = [] if self._calibrated else [PAPERS_INTERVAL]
        if not outcome.estimate.converged:
            notes.append(
                f"{self._name} suits a smooth limit state with a probability above about 1e-4. For any "
                "other, use the method auto, which takes over this folder's runs."
            )
        elif not self._searched:
            notes.append(
                f"{self._name} has not searched for failure modes that its runs did not meet. If there may "
                "be several, use the method auto, which takes over this folder's runs."
            )
        return with_warnings(outcome, *(note for note in notes if note not in outcome.warnings))
