"""MF4: Kriging of the cheap solver, plus Kriging of the difference."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.published.corrections.workflow import correction_method
from limen.engine.study.method_options.corrections import IndirectOptions
from limen.engine.study.study import Study


def build(study: Study, options: IndirectOptions, context: Context) -> Method:
    """The model y(x) = cheap(x) + δ(x), with both kriged, so that the estimator costs no runs."""
    return correction_method(study, options, context.seed, ratio=False)
