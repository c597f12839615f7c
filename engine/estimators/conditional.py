"""A conditional probability, P(failure | condition) = P(failure and condition)/P(condition)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.study.condition import LEAST_CONDITION

TOLERANCE_SHARE = math.sqrt(0.5)
"""Of the study's tolerance, for each of the two probabilities, since their errors add in quadrature."""


def refusal(condition: Estimate) -> str:
    """Why nothing can be said given an event of this probability; empty if something can."""
    if condition.pf is None:
        return f"the probability of the condition (given) is not known: {condition.reason}"
    if condition.pf >= LEAST_CONDITION:
        return ""
    high = condition.interval[1] if condition.interval else 1.0
    if high >= LEAST_CONDITION and not condition.converged:
        return f"the condition (given) was hardly ever met, so it may be too unlikely: {condition.reason}"
    size = f"about {condition.pf:.2g}" if condition.pf else f"below {high:.2g}"
    return (
        f"the condition (given) is too unlikely to estimate: its probability is {size}, and the least is "
        f"{LEAST_CONDITION:g}. If it was observed, the study does not describe this structure"
    )


def conditional_estimate(joint: Estimate, condition: Estimate) -> Estimate:
    """The ratio of two estimates, which has converged if both have.

    Their errors are taken as independent. That errs on the wide side, since the condition's error is in both.
    """
    if reason := refusal(condition):
        return Estimate(reason=reason)
    if joint.pf is None or joint.interval is None or condition.pf is None or condition.interval is None:
        return Estimate(reason=joint.reason)
    pf, (least, most) = min(joint.pf / condition.pf, 1.0), condition.interval
    below = math.hypot((joint.pf - joint.interval[0]) / condition.pf, pf * (1 - condition.pf / most))
    above = math.hypot(
        (joint.interval[1] - joint.pf) / max(least, 1e-300), pf * (condition.pf / max(least, 1e-300) - 1)
    )
    interval = (max(pf - below, 0.0), min(pf + above, 1.0))
    found = replace(joint, pf=pf, interval=interval)
    if not joint.converged:
        return found
    if not condition.converged:
        return replace(found, converged=False, reason=f"for the condition (given), {condition.reason}")
    error = (interval[1] - interval[0]) / 2 / max(pf, 1e-300)
    return replace(found, reason=f"the conditional probability is known within {100 * error:.2g}%")


def conditional_outcome(joint: Outcome, condition: Outcome) -> Outcome:
    """``joint`` given the condition. Its design point is the likeliest way to meet that and to fail."""
    estimate = conditional_estimate(joint.estimate, condition.estimate)
    if estimate.pf is None:
        return Outcome(estimate)
    sensitivities = None
    if joint.sensitivities and condition.sensitivities and joint.estimate.pf and condition.estimate.pf:
        probabilities = joint.estimate.pf, condition.estimate.pf
        sensitivities = _of_ratio(joint.sensitivities, condition.sensitivities, *probabilities)
    return replace(joint, estimate=estimate, sensitivities=sensitivities)


def _of_ratio(
    joint: Mapping[str, Any], condition: Mapping[str, Any], numerator: float, denominator: float
) -> dict[str, Any]:
    """The sensitivities of a ratio, by the quotient rule: its elasticity is the difference of the two."""
    found: dict[str, Any] = {name: {} for name in joint}
    for moment in ("mean", "std"):
        top, bottom = (
            np.array(
                [[own[name][moment][key] for name in joint] for key in ("raw", "normalised")], dtype=float
            )
            for own in (joint, condition)
        )
        raw, normalised = (top[0] - bottom[0] * numerator / denominator) / denominator, top[1] - bottom[1]
        shares = np.abs(normalised) / max(np.nansum(np.abs(normalised)), 1e-300)
        for i, name in enumerate(joint):
            found[name][moment] = {"raw": raw[i], "normalised": normalised[i], "share": shares[i]}
    return found
