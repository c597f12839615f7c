"""MF2: the cheap solver, plus Kriging of the difference."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.published.corrections.workflow import corrected
from limen.engine.study.method_options.corrections import CorrectionOptions
from limen.engine.study.study import Study


def build(study: Study, options: CorrectionOptions, context: Context) -> Method:
    return corrected(study, options, context.seed, ratio=False)
