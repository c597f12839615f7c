"""One bi-fidelity network for all outputs, its stages trained together (Lima 2023, chapter 4)."""

from limen.engine.core.method import Method
from limen.engine.methods.context import Context
from limen.engine.methods.published.networks import network_method
from limen.engine.study.method_options.fixed_designs import NetworkOptions
from limen.engine.study.study import Study


def build(study: Study, options: NetworkOptions, context: Context) -> Method:
    """BFMT-DNN on a fixed design, or in the active learner if ``active`` is set."""
    return network_method(study, options, context, multi_task=True)
