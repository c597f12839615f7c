"""The default method: the learner that suits what the solver offers."""

from dataclasses import replace

import numpy as np

from limen.engine.bounds.enclosures import declares_bounds
from limen.engine.core.errors import InputError
from limen.engine.core.method import Method
from limen.engine.learning.components import CorrectionSettings, LearnerComponents
from limen.engine.learning.surrogate_state import LEAST_SAMPLES
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import default_components
from limen.engine.methods.gradient_learner import gradient_components, gradients_pay
from limen.engine.methods.multi_fidelity_learner import multi_fidelity_components
from limen.engine.methods.presets import importance
from limen.engine.methods.published.mesh_refinement.choice import method_for_bounds
from limen.engine.methods.tuned import NOT_TUNED, TunedLearner, tuning_for
from limen.engine.study.method_options.direct import ImportanceOptions
from limen.engine.study.method_options.learners import AutoOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.co_kriging.surrogate import CoKriging
from limen.engine.surrogates.ensemble import Ensemble

_COSTLY_GRADIENTS = "The solver's gradients are not used, since they cost more than finite differences would."
_TRIAL_POINTS = 500
"""Spread out to three times the inputs' scatter, they meet any value that has a probability above 1e-9."""


def build(study: Study, options: AutoOptions, context: Context) -> Method:
    """The learner on a user's surrogate, on error bounds, or on the values, gradients and fidelities."""
    if _has_too_few_points(study) and not any(fidelity.mesh for fidelity in study.fidelities):
        return importance.build(
            study, ImportanceOptions(name="importance", tolerance=options.tolerance), context
        )
    if "surrogate" in study.components:
        return _on_user_surrogate(study, options, context)
    notes: tuple[str, ...] = (NOT_TUNED,) if options.tune else ()
    if study.top.derivatives:
        notes += ("The solver's gradients are not used, since they have no error bounds as its values do.",)
    return method_for_bounds(study, options, context, lambda: _without_bounds(study, options, context), notes)


def _has_too_few_points(study: Study) -> bool:
    """Whether the solver's inputs take too few values to fit, so that it is best just to run each."""
    inputs = study.solver_inputs
    if inputs.one_to_one or study.top.stochastic:
        return False
    u = np.random.default_rng(0).standard_normal((_TRIAL_POINTS, inputs.dimension))
    x = inputs.to_physical(u * np.linspace(1, 3, _TRIAL_POINTS)[:, None])
    return len(np.unique(x, axis=0)) < LEAST_SAMPLES


def _without_bounds(study: Study, options: AutoOptions, context: Context) -> Method:
    if gradients_pay(study):
        components = gradient_components(study, options, context)
    else:
        by_values = multi_fidelity_components if len(study.fidelities) > 1 else default_components
        components = by_values(study, options, context)
    if study.top.derivatives and not gradients_pay(study):
        own = components.warnings
        components = replace(components, warnings=lambda runs: (*own(runs), _COSTLY_GRADIENTS))
    rng = np.random.default_rng(context.seed)
    return TunedLearner(study, _for_any_solver(components, study, context), rng, tuning_for(options, context))


def _for_any_solver(components: LearnerComponents, study: Study, context: Context) -> LearnerComponents:
    """With jumps, noise and the correction. That counts whole events, and leaves a user's own rule alone."""
    corrects = not (study.life or study.given or study.components)
    correction = CorrectionSettings(context.folder, context.ledger) if corrects else None

    def presume_noise(output: str) -> None:
        if isinstance(surrogate := components.surrogates[output], Ensemble | CoKriging):
            surrogate.presume_noise()

    return replace(components, rough=True, presume_noise=presume_noise, correction=correction)


def _on_user_surrogate(study: Study, options: AutoOptions, context: Context) -> Method:
    """A user's surrogate sees the top fidelity's values alone, and the result says what is left unused."""
    if any(fidelity.mesh for fidelity in study.fidelities) or study.monotone:
        raise InputError(
            "method.surrogate cannot go with a mesh or with [monotone], since Limen's own surrogate is what "
            "takes in bounds. Remove one or the other."
        )
    offered = {
        "the cheaper fidelities": len(study.fidelities) > 1,
        "the solver's gradients": study.top.derivatives > 0,
        "the solver's error bounds": declares_bounds(study, study.top),
    }
    notes = tuple(f"The study's own surrogate does not use {what}." for what, has in offered.items() if has)
    own = default_components(study, options, context)
    components = replace(own, warnings=lambda runs: (*notes, *own.warnings(runs)))
    return TunedLearner(study, components, np.random.default_rng(context.seed), tuning_for(options, context))
