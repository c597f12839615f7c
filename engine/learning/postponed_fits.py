"""Fitting only the outputs that decide a system of many limit states, until the answer is nearly known."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.margin import Margin

_IDLE_SHARE = 0.1
"""The limit states of least influence, which together have this share of the doubt, decide nothing."""
_MOST_GROWTH = 1.3
"""An idle output is fitted again once the runs have grown by this factor."""
_SURPRISE = 3.0
"""In standard deviations. A new run that an idle output's fit misses by more has it fitted again."""
_CERTAIN = 40.0
"""A score whose sign is beyond doubt."""


def influences(case: Assessment) -> Array:
    """The probability (k,) that each limit state has the wrong sign where that changes the system's.

    It is Birnbaum's importance at each uncertain point, times the chance of a wrong sign there.
    """
    margin, uncertain = case.margin, case.summary.uncertain
    count = len(margin.limit_states.expressions)
    if not len(uncertain.points):
        return np.zeros(count)
    means, stds = margin.each(uncertain.points)
    with np.errstate(over="ignore"):
        scores = np.clip(means / np.maximum(stds, 1e-300), -_CERTAIN, _CERTAIN)

    def chance_of_failure(row: int, score: float) -> Array:
        forced = scores.copy()
        forced[row] = score
        return ndtr(-margin.limit_states.combine(forced))

    critical = [chance_of_failure(row, -_CERTAIN) - chance_of_failure(row, _CERTAIN) for row in range(count)]
    return (ndtr(-np.abs(scores[:count])) * critical) @ uncertain.masses / case.summary.count


def idle_outputs(cases: Sequence[Assessment]) -> set[str]:
    """The outputs that only limit states of little influence read. There are none until failure is found."""
    margin, each = cases[-1].margin, np.sum([influences(case) for case in cases], axis=0)
    if not cases[-1].failure_predicted or not each.any():
        return set()
    order, formulas = np.argsort(each), list(margin.limit_states.expressions.values())
    deciding = order[np.cumsum(each[order]) > _IDLE_SHARE * each.sum()]
    return set(margin.posteriors) - {name for row in deciding for name in formulas[row].names}


class PostponedFits:
    """Says which outputs may keep their last fit. That is still a posterior, only of fewer runs.

    Attributes:
        idle: The outputs that decide nothing at present.
        behind: Whether the last fit kept any.
    """

    def __init__(self) -> None:
        self.idle: Collection[str] = ()
        self.behind = False
        self._fitted_at: dict[str, int] = {}

    def kept(self, last: Margin | None, x: Array, runs: Runs) -> dict[str, FullPosterior]:
        """Those of the ``last`` posteriors that can stand, given all ``runs`` and their points (n, d)."""
        found, noisy = {}, last.noise if last else {}
        for name, posterior in last.posteriors.items() if last else ():
            count = self._fitted_at.get(name, 0)
            if name in self.idle and name not in noisy and count <= len(runs) < _MOST_GROWTH * count:
                mean, std = posterior.predict(x[count:])
                if np.all(np.abs(runs.output(name)[count:] - mean) <= _SURPRISE * std):
                    found[name] = posterior
        self._fitted_at = {
            name: self._fitted_at[name] if name in found else len(runs) for name in runs.outputs
        }
        self.behind = bool(found)
        return found
