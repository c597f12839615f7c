"""Running an estimator of one margin on a study with one limit state or several."""

from collections.abc import Callable, Mapping

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.estimators.conditional import conditional_estimate, refusal
from limen.engine.estimators.monte_carlo import binomial_estimate
from limen.engine.estimators.protocol import Search, reduced
from limen.engine.estimators.system_outcome import system_outcome
from limen.engine.study.limit_states import GIVEN, LimitStates, SystemMargin


def margin_row(index: int) -> Callable[[Array], Array]:
    """A function that takes the margins (limit states, n) to those (n,) of one limit state."""
    return lambda margins: margins[index]


def event_margin(states: LimitStates, event: str | None) -> Callable[[Array], Array]:
    """A function that takes the margins (limit states, n) to those (n,) of one of ``states.events``."""
    own = states if event is None else states.only(event)
    rows, system = states.rows(own.expressions), SystemMargin(own)
    return lambda margins: system(margins[rows])


def system_then_each(states: LimitStates, estimator: Callable[[], Search[Estimate]]) -> Search[Outcome]:
    """Estimates the probability of any condition, of the system, and of each limit state if it has several.

    ``estimator`` should start each search from the same seed, so that they share the runs that they can.
    """
    outcomes: dict[str | None, Outcome] = {}
    for event in states.events:
        search = reduced(estimator(), event_margin(states, event))
        outcomes[event] = Outcome((yield from _reporting(search, states, outcomes)))
        if event == GIVEN and refusal(outcomes[event].estimate):
            return system_outcome(states, outcomes | {None: Outcome(Estimate())})
    return system_outcome(states, outcomes)


def counting_each(states: LimitStates, search: Search[Estimate], tolerance: float) -> Search[Outcome]:
    """Plain sampling by ``search``: the system decides when to stop, and each event is counted too."""
    margins_of = {event: event_margin(states, event) for event in states.events}
    counts = {event: np.zeros(3, dtype=int) for event in states.events}

    def count(margins: Array) -> Array:
        each = {event: margin_of(margins) for event, margin_of in margins_of.items()}
        for event, own in each.items():
            counts[event] += np.sum(own <= 0), np.isnan(own).sum(), len(own)
        return each[None]

    def counted(event: str | None) -> Estimate:
        failed, unknown, total = counts[event].tolist()
        return binomial_estimate(failed, unknown, total, tolerance)

    def so_far(joint: Estimate) -> Estimate:
        return conditional_estimate(joint, counted(GIVEN)) if GIVEN in counts else joint

    system = yield from _with_so_far(reduced(search, count), so_far)
    return system_outcome(states, {e: Outcome(system if e is None else counted(e)) for e in states.events})


def _reporting(
    search: Search[Estimate], states: LimitStates, earlier: Mapping[str | None, Outcome]
) -> Search[Estimate]:
    """The search for the next event, whose queries carry the study's answer so far."""

    def so_far(own: Estimate) -> Estimate:
        system = earlier[None].estimate if None in earlier else own
        if GIVEN not in states.events:
            return system
        return conditional_estimate(system, earlier[GIVEN].estimate) if earlier else Estimate()

    return _with_so_far(search, so_far)


def _with_so_far(search: Search[Estimate], so_far: Callable[[Estimate], Estimate]) -> Search[Estimate]:
    try:
        query = next(search)
        while True:
            query = search.send((yield query._replace(so_far=so_far(query.so_far))))
    except StopIteration as end:
        found: Estimate = end.value
        return found
