"""Which family fits a set of test results best, and how much the choice matters in the tails."""

import math
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.distribution import Distribution
from limen.engine.inputs.families import FAMILIES
from limen.engine.inputs.fitting import PREDICTIVE, check_results

TAIL = 1e-4
"""The probability at which tails are compared: about that of a design value, at β = 3.7."""
AS_GOOD = 2.0
"""Data cannot tell apart two families whose AICc differ by less (Burnham and Anderson's rule of thumb)."""

_DISAGREEMENT = 2.0
"""Tails disagree where their probabilities differ by this factor, which is about 0.2 in β."""
_POOR_FIT = {1: 1.96, 2: 1.04}
"""The 1% points of Anderson and Darling's A², with one fitted parameter (exponential) and with two."""


@dataclass(frozen=True)
class RankedFit:
    """One family's fit.

    Attributes:
        point: The distribution with the fitted parameters.
        predictive: The distribution that also holds their uncertainty.
        log_likelihood: At its maximum.
        aicc: -2 ln L + 2k + 2k(k + 1)/(n - k - 1), for k parameters and n results. Less is better.
        anderson_darling: A² of the point fit.
    """

    point: Distribution
    predictive: Distribution
    log_likelihood: float
    aicc: float
    anderson_darling: float


def rank_families(values: Array) -> tuple[list[RankedFit], dict[str, str]]:
    """The fits to ``values`` (n,), best first, and the reason for each family that has none."""
    check_results(values, fewest=4)  # AICc divides by n - 3.
    fits, refused = [], {}
    for name in PREDICTIVE:
        try:
            with np.errstate(all="ignore"):
                fits.append(_fit(FAMILIES[name], np.sort(values)))
        except InputError as error:
            refused[name] = str(error)
    return sorted(fits, key=lambda fit: fit.aicc), refused


def _fit(family: type[Distribution], x: Array) -> RankedFit:
    point, count, k = family(data=x, predictive=False), len(x), _fitted_count(family)
    likelihood = float(point.law.logpdf(x).sum())
    if point.family in ("normal", "lognormal"):
        # Their point fit divides by n - 1, where the maximum divides by n.
        likelihood += count / 2 * math.log(count / (count - 1)) - 0.5
    aicc = -2 * likelihood + 2 * k + 2 * k * (k + 1) / (count - k - 1)
    terms = (2 * np.arange(count) + 1) * (point.law.logcdf(x) + point.law.logsf(x[::-1]))
    return RankedFit(point, family(data=x), likelihood, aicc, -count - float(terms.mean()))


def _fitted_count(family: type[Distribution]) -> int:
    return len(family.own) or 2


def ranking_warnings(fits: list[RankedFit]) -> list[str]:
    """That even the best family fits poorly, or that those which fit as well disagree in a tail."""
    best, found = fits[0], []
    if best.anderson_darling > (limit := _POOR_FIT[_fitted_count(type(best.point))]):
        found.append(
            f"Even the best family, {best.point.family}, fits poorly: its Anderson-Darling statistic is "
            f"{best.anderson_darling:.3g}, and chance gives more than {limit} about once in a hundred. "
            "Look in its plot for an outlier, or for two populations."
        )
    rivals = [fit for fit in fits if fit.aicc - best.aicc <= AS_GOOD]
    for side, word, level in (("lower", "below", TAIL), ("upper", "above", 1 - TAIL)):
        value = best.predictive.quantile(level)
        chances = {
            fit.point.family: float(
                (fit.predictive.law.cdf if side == "lower" else fit.predictive.law.sf)(value)
            )
            for fit in rivals
        }
        if max(chances.values()) > _DISAGREEMENT * min(chances.values()):
            listed = ", ".join(f"{chance:.2g} by {name}" for name, chance in chances.items())
            found.append(
                f"Families that fit equally well disagree in the {side} tail. The probability of a value "
                f"{word} {value:.4g} is {listed}. The data cannot choose, so if that tail matters, choose "
                "by the physics or the code, or run the study with each."
            )
    return found
