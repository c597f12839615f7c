"""A two-stage bi-fidelity network for each output (Lima 2023, chapter 3)."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.published.networks import network_method
from limen.engine.study.method_options.fixed_designs import NetworkOptions
from limen.engine.study.study import Study


def build(study: Study, options: NetworkOptions, context: Context) -> Method:
    """BF-DNN on a fixed design, or in the active learner if ``active`` is set."""
    return network_method(study, options, context, multi_task=False)
