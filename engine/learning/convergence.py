"""Whether the estimate of an event has converged, and what to say of it.

An *event* is the failure of the system, or of one limit state. It has one assessment for each *crash case*:
usually one, but two where the solver crashes in a region of unknown safety. The best case, with that region
safe, comes first, and the worst last. A case is *settled* once it needs no more runs of a learning function.
"""

from collections.abc import Sequence
from dataclasses import replace

from limen.engine.core.estimate import Estimate
from limen.engine.core.runs import Runs
from limen.engine.learning.assessment import Assessment, error_scale
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.exploration.axis_cover import SMALLEST_BOUND
from limen.engine.learning.stopping_rules import LEAST_TOLERANCE, known_within

_CRASH_REGION_ERROR = 0.1
"""This share of a crash region's probability is added, since a classifier is rougher than Kriging."""


def combined_estimate(cases: Sequence[Assessment]) -> Estimate:
    """The middle of the best and the worst case, with an interval that holds both."""
    best, worst = cases[0], cases[-1]
    high = min(worst.interval[1] + _CRASH_REGION_ERROR * max(worst.pf - best.pf, 0), 1)
    high = max(high, best.interval[1], 0 if worst.failure_predicted else SMALLEST_BOUND)
    return Estimate((best.pf + worst.pf) / 2, (min(best.interval[0], worst.interval[0]), high))


def unsettled_cases(
    cases: Sequence[Assessment], components: LearnerComponents, runs: Runs
) -> list[Assessment]:
    """The cases that miss the stopping rule, but for those known to within half the gap between cases."""
    gap = cases[-1].pf - cases[0].pf
    return [
        case
        for case in cases
        if not components.stopping.met(case, runs) and not 0 < case.surrogate_half_width < gap / 2
    ]


def final_estimate(
    cases: Sequence[Assessment], components: LearnerComponents, runs: Runs, tolerance: float, objection: str
) -> Estimate:
    """The estimate of one event, with whether it has converged and its stop reason.

    Args:
        cases: The event's last assessments.
        components: The learner's.
        runs: The trusted runs.
        tolerance: The study's.
        objection: What the learner already holds against convergence, such as a spent budget; or empty.
    """
    estimate, rule = combined_estimate(cases), components.stopping.rule
    if limitation := _limitation(cases, tolerance):
        return replace(estimate, reason=f"{objection}; {limitation}" if objection else limitation)
    if objection or unsettled_cases(cases, components, runs):
        return replace(estimate, reason=objection or "the surrogate is not sure enough")
    if max(case.sampling_cov for case in cases) > max(2 * components.cov, tolerance / 2):
        return replace(estimate, reason="the largest population leaves too much sampling error")
    if rule.ignores_interval and min(case.error for case in cases) > 2 * tolerance:
        return replace(estimate, reason=f"{rule.reason}, but the interval is far wider than the tolerance")
    assert estimate.pf is not None and estimate.interval is not None
    error = (estimate.interval[1] - estimate.interval[0]) / 2 / max(error_scale(estimate.pf), 1e-300)
    if error <= tolerance or rule.ignores_interval:
        return replace(estimate, converged=True, reason=rule.reason)
    if tolerance < LEAST_TOLERANCE:
        reason = (
            f"{known_within(error)}, and a surrogate vouches for no tolerance below {LEAST_TOLERANCE:g}; "
            "the method importance can go further"
        )
        return replace(estimate, reason=reason)
    # A region of crashes, or the sampling error, has left the interval a little wider than the rule foresaw.
    reason = rule.reason.replace(known_within(tolerance), known_within(error))
    return replace(estimate, converged=True, reason=reason)


def _limitation(cases: Sequence[Assessment], tolerance: float) -> str:
    """Why pf can only be bounded, however good the surrogate is; empty if it can be estimated."""
    best, worst = cases[0], cases[-1]
    if not worst.failure_predicted:
        return "no failure was found, so the interval is an upper bound"
    gap = worst.pf - best.pf
    if gap > tolerance * error_scale(worst.pf):
        return (
            f"the solver gives no result in a region that could add about {gap:.2g} to the probability; "
            "set solver_failure to 'failed' or 'safe' if you know which it is"
        )
    return ""
