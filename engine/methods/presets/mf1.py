"""MF1: the cheap solver, times Kriging of the ratio."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.published.corrections.workflow import correction_method
from limen.engine.study.method_options.corrections import CorrectionOptions
from limen.engine.study.study import Study


def build(study: Study, options: CorrectionOptions, context: Context) -> Method:
    """The model y(x) = cheap(x) r(x), with r kriged. The cheap solver runs at every point."""
    return correction_method(study, options, context.seed, ratio=True)
