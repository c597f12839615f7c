"""The first-order reliability method."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.design_points import design_point_method
from limen.engine.study.method_options.direct import FormOptions
from limen.engine.study.study import Study


def build(study: Study, options: FormOptions, context: Context) -> Method:
    """FORM on the top fidelity: pf = Φ(-β), with β the signed distance to the nearest design point."""
    return design_point_method(study, options, context.seed, formula=None)
