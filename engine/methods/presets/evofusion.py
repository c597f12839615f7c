"""Evofusion with AK-MCS's U, as Mell, Rey and Schoefs (2020) set it up for comparison."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.published.mesh_refinement.evofusion import Evofusion
from limen.engine.study.method_options.published_learners import EvofusionOptions
from limen.engine.study.study import Study


def build(study: Study, options: EvofusionOptions, context: Context) -> Method:
    """Evofusion of the study's coarsest mesh level and its finest. Those between are not run."""
    return Evofusion(study, options.resolved(), context)
