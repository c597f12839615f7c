"""One outcome from those of a study's events: the system, each limit state, and any condition."""

from collections.abc import Mapping
from dataclasses import replace

from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.estimators.conditional import conditional_outcome
from limen.engine.study.limit_states import GIVEN, LimitStates


def system_outcome(states: LimitStates, outcomes: Mapping[str | None, Outcome]) -> Outcome:
    """The system's outcome with those of its parts, in the order that its logic implies, given any condition.

    A part that fails the system by itself is then never likelier than the system, and one without which the
    system cannot fail is never less likely.

    Args:
        states: The limit states, with any condition among them.
        outcomes: By event (see ``LimitStates.events``). Parts may be missing.
    """
    system, parts = outcomes[None], {name: outcomes[name] for name in states.parts if name in outcomes}
    orders = {name: _orders(states, name) for name in parts}
    for name, part in parts.items():
        system = replace(system, estimate=_heeding(system.estimate, part.estimate, name, orders[name]))
    for name, part in parts.items():
        if _out_of_order(system.estimate, part.estimate, orders[name]):
            parts[name] = replace(part, estimate=moved(part.estimate, system.estimate.pf))
    if (condition := outcomes.get(GIVEN)) is not None:
        system = conditional_outcome(system, condition)
        given = {"probability": condition.estimate.pf, "interval": condition.estimate.interval}
        details = {**system.estimate.details, "given": given}
        system = replace(system, estimate=replace(system.estimate, details=details))
        parts = {name: conditional_outcome(part, condition) for name, part in parts.items()}
    unused = [name for name in states.parts if name not in states.gate.names]
    notes = (f"The system leaves out these limit states: {', '.join(unused)}.",) if unused else ()
    return replace(system, limit_states=parts, warnings=(*system.warnings, *notes))


def moved(estimate: Estimate, pf: float | None) -> Estimate:
    """``estimate`` at another probability, with its interval stretched to hold that."""
    if pf is None or estimate.interval is None:
        return replace(estimate, pf=pf)
    return replace(estimate, pf=pf, interval=(min(estimate.interval[0], pf), max(estimate.interval[1], pf)))


def _orders(states: LimitStates, name: str) -> tuple[bool, bool]:
    """Whether the limit state's failure is enough to fail the system, and whether it is needed."""
    gate = states.gate
    return gate.fails_with({name, GIVEN}), not gate.fails_with(states.expressions.keys() - {name})


def _out_of_order(system: Estimate, part: Estimate, orders: tuple[bool, bool]) -> bool:
    if system.pf is None or part.pf is None:
        return False
    enough, needed = orders
    return (enough and part.pf > system.pf) or (needed and part.pf < system.pf)


def _heeding(system: Estimate, part: Estimate, name: str, orders: tuple[bool, bool]) -> Estimate:
    """The system's estimate gives way to a converged part, unless it has converged too and the two agree."""
    if not (part.converged and part.interval and system.interval and _out_of_order(system, part, orders)):
        return system
    if system.converged and part.interval[0] <= system.interval[1] and system.interval[0] <= part.interval[1]:
        return system
    ends = (*system.interval, *part.interval)
    reason = f"the estimate for the limit state {name} contradicts the system's"
    reason = reason if system.converged else system.reason
    return replace(system, pf=part.pf, interval=(min(ends), max(ends)), converged=False, reason=reason)
