"""Running an estimator of one margin on a study with one limit state or several."""

from collections.abc import Callable
from dataclasses import replace

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.estimators.protocol import Search, reduced
from limen.engine.study.limit_states import LimitStates, SystemMargin


def margin_row(index: int) -> Callable[[Array], Array]:
    """A function that takes the margins (limit states, n) to those (n,) of one limit state."""
    return lambda margins: margins[index]


def system_then_each(states: LimitStates, estimator: Callable[[], Search[Estimate]]) -> Search[Outcome]:
    """Estimates the system's probability, and then that of each limit state if there are several.

    ``estimator`` should start each search from the same seed, so that they share the runs that they can.
    """
    system = yield from reduced(estimator(), SystemMargin(states))
    outcome, each = Outcome(system), {}
    if len(states.expressions) > 1:
        for index, name in enumerate(states.expressions):
            each[name] = Outcome((yield from reduced(estimator(), margin_row(index), system)))
    return replace(outcome, limit_states=each)
