"""The second-order reliability method."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.design_points import on_solver
from limen.engine.study.method_options.direct import SormOptions
from limen.engine.study.study import Study


def build(study: Study, options: SormOptions, context: Context) -> Method:
    return on_solver(study, options, context.seed, options.formula, options.hessian == "diagonal")
