"""Running an estimator of one margin on a study with one limit state or several."""

from collections.abc import Callable
from dataclasses import replace

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.estimators.protocol import Search, reduced
from limen.engine.study.limit_states import LimitStates, SystemMargin


def row(index: int) -> Callable[[Array], Array]:
    return lambda margins: margins[index]


def system_then_each(states: LimitStates, estimator: Callable[[], Search[Estimate]]) -> Search[Outcome]:
    """Every search starts from the same seed, so they share the runs that they can."""
    system = yield from reduced(estimator(), SystemMargin(states))
    outcome, each = Outcome(system), {}
    if len(states.expressions) > 1:
        for index, name in enumerate(states.expressions):
            each[name] = Outcome((yield from reduced(estimator(), row(index), system)))
    return replace(outcome, limit_states=each)
