"""The first-order reliability method."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.design_points import on_solver
from limen.engine.study.method_options.direct import FormOptions
from limen.engine.study.study import Study


def build(study: Study, options: FormOptions, context: Context) -> Method:
    return on_solver(study, options, context.seed, None)
