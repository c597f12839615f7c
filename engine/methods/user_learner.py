"""A learner's components, with those that the user has replaced."""

from dataclasses import replace

from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.stopping_criterion import ByRule
from limen.engine.learning.user_adapters import UserLearningFunction, UserStoppingRule, UserSurrogate
from limen.engine.study.study import Study


def with_user_components(components: LearnerComponents, study: Study, seed: int) -> LearnerComponents:
    """``components``, with the study's own ``surrogate``, ``learning`` and ``stop`` in their places."""
    if own := study.components.get("surrogate"):
        models = {name: UserSurrogate(own.value, study.solver_inputs, name, seed) for name in study.outputs}
        unused = [key for key in ("kernel", "trend") if key in study.method.model_fields_set]
        notes = [f"The study's own surrogate does not use method.{key}." for key in unused]
        components = replace(
            components,
            warnings=lambda runs: (*notes, *(text for model in models.values() for text in model.warnings())),
            surrogates=models,
            doubt=lambda: "; ".join(filter(None, (model.doubt() for model in models.values()))),
        )
    if own := study.components.get("learning"):
        components = replace(components, learning=UserLearningFunction(own.value))
    if own := study.components.get("stop"):
        components = replace(components, stopping=ByRule(UserStoppingRule(own.value), study.method.tolerance))
    return components
