"""The second-order reliability method."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.design_points import design_point_method
from limen.engine.study.method_options.direct import SormOptions
from limen.engine.study.study import Study


def build(study: Study, options: SormOptions, context: Context) -> Method:
    """SORM on the top fidelity: FORM, corrected for the curvatures at the design point by ``formula``."""
    return design_point_method(
        study, options, context.seed, options.formula, diagonal=options.hessian == "diagonal"
    )
