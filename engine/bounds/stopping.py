"""When to stop where the finest mesh is too coarse for the tolerance, and what to say then."""

from dataclasses import dataclass, replace

import numpy as np

from limen.engine.bounds.surrogate import BoundedPosterior, ExactPosterior
from limen.engine.core.estimate import Estimate
from limen.engine.core.runs import Runs
from limen.engine.learning.assessment import Assessment, error_scale
from limen.engine.learning.stopping_criterion import StoppingCriterion
from limen.engine.learning.stopping_rules import DescribedRule

_IRREDUCIBLE_SHARE = 0.8
"""Once this share of the standard deviation is the finest mesh's own, runs can remove a fifth at most."""
_TOLERANCE_SLACK = 1.05
"""The interval is sampled, so one that is barely wider than the tolerance is not blamed on the mesh."""


@dataclass
class OrMeshLimited:
    """Stops when ``criterion`` is met, or when the error that remains is that of the finest mesh."""

    criterion: StoppingCriterion
    mesh_limited: bool = False
    """Whether the finest mesh has ever ended learning before the criterion was met."""

    @property
    def rule(self) -> DescribedRule:
        return self.criterion.rule

    def met(self, assessment: Assessment, runs: Runs) -> bool:
        if self.criterion.met(assessment, runs):
            return True
        limited = _is_mesh_limited(assessment)
        self.mesh_limited |= limited
        return limited


def _is_mesh_limited(assessment: Assessment) -> bool:
    """Whether the margin's standard deviation near the limit state is mostly beyond any run's reach."""
    margin, uncertain = assessment.margin, assessment.summary.uncertain
    best = {name: p.at_best() for name, p in margin.posteriors.items() if isinstance(p, BoundedPosterior)}
    if not best or not len(uncertain.points):
        return False
    exact = {name: ExactPosterior(p.mean) for name, p in margin.posteriors.items()}
    means, stds = margin.each(uncertain.points)
    irreducible = replace(margin, posteriors=exact | best).each(uncertain.points)[1]
    stds = np.maximum(stds, 1e-300)
    governing = margin.limit_states.governing(np.clip(means, -1e6 * stds, 1e6 * stds) / stds)
    rows = governing, np.arange(len(governing))
    weights = uncertain.masses * np.exp(-(uncertain.scores**2) / 2)
    return bool(weights @ (irreducible / stds)[rows] > _IRREDUCIBLE_SHARE * weights.sum())


def flag_mesh_limited(estimate: Estimate, tolerance: float) -> Estimate:
    """``estimate``, marked as not converged if the finest mesh left its interval wider than ``tolerance``."""
    if not estimate.converged or not estimate.pf or estimate.interval is None:
        return estimate
    error = (estimate.interval[1] - estimate.interval[0]) / 2 / error_scale(estimate.pf)
    if error <= _TOLERANCE_SLACK * tolerance:
        return estimate
    reason = (
        f"the bounds on the finest mesh leave the probability known only within {100 * error:.0f}%; "
        "add a finer mesh, or raise the tolerance"
    )
    return replace(estimate, converged=False, reason=reason)
