"""Whether a question is settled, and what to say of it.

A question is the system or one limit state. It has one assessment, or two where the solver fails in a
region of unknown safety: with that region as safe, then as failed.
"""

from collections.abc import Sequence
from dataclasses import replace

from limen.engine.core.estimate import Estimate
from limen.engine.core.runs import Runs
from limen.engine.learning.assessment import Assessment, error_scale
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.exploration.axis_cover import UNPROBED

_EDGE_ERROR = 0.1
"""The size of a region of crashes rests on a classifier, whose deviations are rougher than Kriging's."""


def combined(found: Sequence[Assessment]) -> Estimate:
    """Between two readings, the estimate is their middle."""
    best, worst = found[0], found[-1]
    high = min(worst.interval[1] + _EDGE_ERROR * max(worst.pf - best.pf, 0), 1)
    high = max(high, best.interval[1], 0 if worst.survey.failed else UNPROBED)
    return Estimate((best.pf + worst.pf) / 2, (min(best.interval[0], worst.interval[0]), high))


def unsettled(found: Sequence[Assessment], components: LearnerComponents, runs: Runs) -> list[Assessment]:
    """The readings that need more runs. None need be sharper than the gap between them warrants."""
    gap = found[-1].pf - found[0].pf
    return [
        a for a in found if not components.stopping.met(a, runs) and not 0 < a.surrogate_half_width < gap / 2
    ]


def verdict(
    found: Sequence[Assessment], components: LearnerComponents, runs: Runs, tolerance: float, doubt: str
) -> Estimate:
    """``doubt`` is why learning ended with work left, or empty if it did not."""
    estimate, gap = combined(found), found[-1].pf - found[0].pf
    if not found[-1].survey.failed:
        reason = "no failure was found, so the interval is an upper bound"
        return replace(estimate, reason=f"{doubt}; {reason}" if doubt else reason)
    if gap > tolerance * error_scale(found[-1].pf):
        reason = (
            f"the solver gives no result in a region that could add about {gap:.2g} to the probability; "
            "set solver_failure to 'failed' or 'safe' if you know which it is"
        )
        return replace(estimate, reason=f"{doubt}; {reason}" if doubt else reason)
    if doubt or unsettled(found, components, runs):
        return replace(estimate, reason=doubt or "the surrogate is not sure enough")
    if max(assessment.sampling_cov for assessment in found) > max(2 * components.cov, tolerance / 2):
        return replace(estimate, reason="the largest population leaves too much sampling error")
    if (
        components.stopping.rule.ignores_interval
        and min(assessment.error for assessment in found) > 2 * tolerance
    ):
        return replace(
            estimate,
            reason=f"{components.stopping.rule.reason}, but the interval is far wider than the tolerance",
        )
    return replace(estimate, converged=True, reason=components.stopping.rule.reason)
