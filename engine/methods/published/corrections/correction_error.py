"""The correction's error, carried into the answer."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.study.method_options.corrections import CorrectionOptions


def with_correction_error(
    found: Outcome, others: list[Outcome], options: CorrectionOptions, shortfall: str
) -> Outcome:
    """``found``, with the correction's error in the interval and in the test of convergence.

    Args:
        found: The analysis of the corrected outputs' means.
        others: The analyses of the worst margins, of the best and, for FORM and SORM, FORM's of the mean.
        options: Gives the estimator and the tolerance.
        shortfall: A reason not to call it converged however narrow the interval, or empty.
    """
    missing = Outcome(Estimate())
    each = {
        name: with_correction_error(
            own, [other.limit_states.get(name, missing) for other in others], options, shortfall
        )
        for name, own in found.limit_states.items()
    }
    estimate = _with_error(found.estimate, [other.estimate for other in others], options, shortfall)
    return replace(found, estimate=estimate, limit_states=each)


def _with_error(
    found: Estimate, others: list[Estimate], options: CorrectionOptions, shortfall: str
) -> Estimate:
    if (pf := found.pf) is None:
        return found
    share = f"{100 * options.tolerance:.3g}%"
    if options.samples_inputs:
        ends = _sampled_ends(found, *others)
        errors, caveat = "the correction's error and the sampling error together are", ""
        found = replace(found, interval=ends)
    else:
        ends = _shifted_ends(pf, *others)
        errors, caveat = "the correction's error is", f"; {options.estimator.upper()} does not know its own"
        found = replace(found, details={**found.details, "correction_interval": ends})
    if not pf or not (found.converged or options.samples_inputs):
        return replace(found, converged=False)
    if shortfall or ends is None:
        return replace(
            found, converged=False, reason=shortfall or "the correction's error could not be bounded"
        )
    if ends[1] - ends[0] <= 2 * options.tolerance * pf:
        return replace(found, converged=True, reason=f"{errors} within {share}{caveat}")
    advice = "raise samples, or use the method auto" if found.converged else found.reason
    return replace(found, converged=False, reason=f"{errors} above {share}: {advice}")


def _sampled_ends(found: Estimate, worst: Estimate, best: Estimate) -> tuple[float, float] | None:
    if found.interval is None or worst.interval is None or best.interval is None:
        return None
    return min(best.interval[0], found.interval[0]), max(worst.interval[1], found.interval[1])


def _shifted_ends(pf: float, worst: Estimate, best: Estimate, form: Estimate) -> tuple[float, float] | None:
    """The index moves as far as FORM's does, so SORM's curvatures are found only once."""
    if not (worst.pf and best.pf and form.pf):
        return None
    ends = np.r_[pf, ndtr(ndtri(pf) + ndtri([best.pf, worst.pf]) - ndtri(form.pf))]
    return (float(ends.min()), float(ends.max())) if np.isfinite(ends).all() else None
