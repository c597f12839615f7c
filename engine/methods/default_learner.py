"""The components of the default learner on one fidelity. ``docs/methods.md`` gives the reasons."""

from dataclasses import replace

import numpy as np

from limen.engine.core.surrogate import RunSurrogate
from limen.engine.learning.allocation import OneFidelity
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.exploration.axis_cover import axis_group_size
from limen.engine.learning.exploration.foreseen_failures import UnforeseenModeSearch
from limen.engine.learning.exploration.hidden_modes import HiddenModeSearch
from limen.engine.learning.first_designs import axis_design, first_design
from limen.engine.learning.importance_population import ImportancePopulation
from limen.engine.learning.learning_functions import error_reduction, expected_feasibility, u_function
from limen.engine.learning.many_modes import ManyModePopulation
from limen.engine.learning.margin import fails_by_sign as fails_by_sign
from limen.engine.learning.stopping_criterion import ByRule
from limen.engine.learning.stopping_rules import ErrorWithin
from limen.engine.methods.context import Context
from limen.engine.methods.user_learner import with_user_components
from limen.engine.sensitivity.on_surrogate import SurrogateSensitivity
from limen.engine.study.method_options.learners import DefaultLearnerOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.arrays.contest import array_surrogate, reads_arrays
from limen.engine.surrogates.arrays.features import leading_inputs
from limen.engine.surrogates.widening import WideningEnsemble

_LEARNING_FUNCTIONS = {"error": error_reduction, "u": u_function, "eff": expected_feasibility}
_MOST_VARIABLES_TO_FOLLOW_ALL = 30
"""Following a far failure takes a run for each variable. With more, those that were foreseen are let be."""
_TOLERANCE_PER_COV = 7
"""The 95% sampling error is then 0.28 of the tolerance, which leaves 0.96 of it to the surrogate."""


def default_components(study: Study, options: DefaultLearnerOptions, context: Context) -> LearnerComponents:
    """The components of ``auto`` on the top fidelity's values, with any that the user has replaced.

    They are a wide first design, an ensemble of Kriging models for each output, importance sampling on it, a
    stopping rule on the probability's error, and a search for hidden failure modes.
    """
    rng, inputs = np.random.default_rng([context.seed, 1]), study.solver_inputs
    cov = options.tolerance / _TOLERANCE_PER_COV
    components = LearnerComponents(
        design=first_design(
            "wide", options.initial or max(leading_inputs(study) + 3, 5), inputs.dimension, rng
        ),
        surrogates={name: _surrogate(study, name) for name in study.outputs},
        estimator=(ManyModePopulation if _has_arrays(study) else ImportancePopulation)(rng, context.scorer),
        learning=_LEARNING_FUNCTIONS[options.learning],
        stopping=ByRule(ErrorWithin(options.tolerance, cov), options.tolerance),
        sensitivity=SurrogateSensitivity(),
        cov=cov,
        run_worth=inputs.dimension / max(leading_inputs(study), 1),
        allocation=OneFidelity(study.top.name),
        exploration=_hidden_mode_search(study, options, context.seed, explained=False),
    )
    return with_user_components(components, study, context.seed)


def informed_components(
    study: Study, options: DefaultLearnerOptions, context: Context, first: int
) -> LearnerComponents:
    """The default components, for a learner that has gradients or a cheaper fidelity.

    Its first design lies on the axes, so it serves the search for hidden failure modes too. That design is
    asked for ``first`` points, unless the options give ``initial``.
    """
    components, dimension = default_components(study, options, context), study.solver_inputs.dimension
    rng = np.random.default_rng([context.seed, 3])
    return replace(
        components,
        design=axis_design(
            options.initial or first, dimension, axis_group_size(dimension, explained=True), rng
        ),
        exploration=_hidden_mode_search(study, options, context.seed, explained=True),
    )


def _has_arrays(study: Study) -> bool:
    return any(reads_arrays(study, output) for output in study.outputs)


def _surrogate(study: Study, output: str) -> RunSurrogate:
    signed = fails_by_sign(study, output)
    plain = WideningEnsemble(study.solver_inputs, output, signed)
    return array_surrogate(study, output, plain, signed) if reads_arrays(study, output) else plain


def _hidden_mode_search(
    study: Study, options: DefaultLearnerOptions, seed: int, *, explained: bool
) -> HiddenModeSearch | None:
    if not options.checks:
        return None
    costly = _has_arrays(study) or study.solver_inputs.dimension > _MOST_VARIABLES_TO_FOLLOW_ALL
    search = UnforeseenModeSearch if costly else HiddenModeSearch
    return search(study, seed, explained, thorough=options.checks == "thorough")
