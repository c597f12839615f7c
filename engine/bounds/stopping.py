"""When to stop where the finest mesh is too coarse for the tolerance, and what to say then."""

from dataclasses import dataclass, replace

import numpy as np

from limen.engine.bounds.surrogate import Bounded, Certain
from limen.engine.core.estimate import Estimate
from limen.engine.core.runs import Runs
from limen.engine.learning.assessment import Assessment, error_scale
from limen.engine.learning.stopping_criterion import StoppingCriterion
from limen.engine.learning.stopping_rules import DescribedRule

_FLOOR = 0.8
"""Learning ends once this share of the doubt is beyond the reach of any run."""


@dataclass
class OrAtFloor:
    """Stops when ``criterion`` is met, or when the finest mesh's bounds leave no run anything to teach."""

    criterion: StoppingCriterion
    floored: bool = False
    """Whether the floor has ever stood in for the rule."""

    @property
    def rule(self) -> DescribedRule:
        return self.criterion.rule

    def met(self, assessment: Assessment, runs: Runs) -> bool:
        if self.criterion.met(assessment, runs):
            return True
        stuck = _at_floor(assessment)
        self.floored |= stuck
        return stuck


def _at_floor(assessment: Assessment) -> bool:
    margin, doubtful = assessment.margin, assessment.survey.doubtful
    best = {name: p.at_best() for name, p in margin.posteriors.items() if isinstance(p, Bounded)}
    if not best or not len(doubtful.points):
        return False
    exact = {name: Certain(p.mean) for name, p in margin.posteriors.items()}
    means, deviations = margin.each(doubtful.points)
    floors = replace(margin, posteriors=exact | best).each(doubtful.points)[1]
    deviations = np.maximum(deviations, 1e-300)
    at = margin.limit_states.governing(np.clip(means, -1e6 * deviations, 1e6 * deviations) / deviations)
    rows = at, np.arange(len(at))
    stakes = doubtful.masses * np.exp(-(doubtful.scores**2) / 2)
    return bool(stakes @ (floors / deviations)[rows] > _FLOOR * stakes.sum())


def owned_up(estimate: Estimate, tolerance: float) -> Estimate:
    """An estimate that stopped at the floor has not converged."""
    if not estimate.converged or not estimate.pf or estimate.interval is None:
        return estimate
    error = (estimate.interval[1] - estimate.interval[0]) / 2 / error_scale(estimate.pf)
    if error <= 1.05 * tolerance:
        return estimate
    reason = (
        f"the bounds on the finest mesh leave the probability known only within {100 * error:.0f}%; "
        "add a finer mesh, or raise the tolerance"
    )
    return replace(estimate, converged=False, reason=reason)
