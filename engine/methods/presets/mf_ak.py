"""MF-AK (Mell, Rey and Schoefs 2020), for solvers that bound their own mesh error."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.published.mesh_refinement.choice import method_for_bounds
from limen.engine.study.method_options.published_learners import MfAkOptions
from limen.engine.study.study import Study


def build(study: Study, options: MfAkOptions, context: Context) -> Method:
    """MF-AK, with guaranteed bounds on the probability if the study has ``monotone`` outputs."""
    return method_for_bounds(study, options.resolved(), context)
