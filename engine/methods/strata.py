"""Sampling each rare value of a discrete variable by itself.

Subset simulation and importance sampling follow the margin downhill, and nothing leads them to a defect that
is there one time in ten thousand. So pf = Σ P(stratum) pf(stratum), with a stratum for the rare values.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.estimators.protocol import Query, Search, sampling_reason
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.rosenblatt import RosenblattInputs
from limen.engine.study.study import Study

_RARE = 0.01
"""Values within this factor in probability share a stratum. A level of 500 points then meets each."""
_GRADUAL = 0.9
"""A count whose likeliest value has less probability than this leads a sampler into its tail step by step."""
_NEGLIGIBLE = 1e-3
"""A stratum with less probability than this share of pf is not sampled, and widens the interval instead."""


class Stratum(NamedTuple):
    """A part of standard space: its probability and, by column, the distribution of u within it."""

    probability: float
    columns: dict[int, Discrete]

    def moved(self, u: Array) -> Array:
        """Standard normal points (n, d), taken into the stratum."""
        u = u.copy()
        for column, scores in self.columns.items():
            u[:, column] = scores.from_standard(u[:, column])
        return u


def strata_of(study: Study) -> list[Stratum]:
    """A partition, likeliest first. In a rare stratum, the variables before its own have common values."""
    inputs, rare, common, read = study.inputs, list[Stratum](), Stratum(1.0, {}), study.read_names
    for name, column in inputs.discrete.items():
        variable = inputs.marginals[name]
        if name not in read or not isinstance(variable, Discrete) or not _is_independent(study, name):
            continue
        p = variable.probabilities
        if variable.count and p.max() < _GRADUAL:
            continue
        bands = np.floor(np.log(p / p.max()) / np.log(_RARE))
        parts = [
            Stratum(
                common.probability * float(p[rows].sum()),
                common.columns | {column: Discrete(variable.scores[rows], p[rows])},
            )
            for rows in (bands == band for band in np.unique(bands))
        ]
        if len(parts) > 1:
            common, rare = parts[0], [*rare, *parts[1:]]
    return sorted([common, *rare], key=lambda stratum: -stratum.probability)


def _is_independent(study: Study, name: str) -> bool:
    assert isinstance(study.inputs, RosenblattInputs)
    joined = [
        *(pair for pair, r in study.correlation.items() if r),
        *(c.variables for c in study.inputs.copulas),
    ]
    return not any(name in names for names in joined)


def stratified(
    study: Study, estimator: Callable[[], Search[Estimate]], tolerance: float
) -> Callable[[], Search[Estimate]]:
    """``estimator``, run once in each stratum. With no rare value it is returned as it is."""
    strata = strata_of(study)
    return estimator if len(strata) == 1 else lambda: _sum_over(strata, estimator, tolerance)


def _sum_over(
    strata: list[Stratum], estimator: Callable[[], Search[Estimate]], tolerance: float
) -> Search[Estimate]:
    """The strata share a seed, so their errors are added as if they went together."""
    pf, low, high, reasons = 0.0, 0.0, 0.0, []
    for index, stratum in enumerate(strata):
        left = sum(later.probability for later in strata[index:])
        if left < _NEGLIGIBLE * pf:
            high += left
            break
        so_far = Estimate(pf, (low, min(high + left, 1.0))) if index else Estimate()
        found = yield from _within(stratum, estimator(), so_far)
        ends = found.interval or (0.0, 1.0)
        pf += stratum.probability * (found.pf or 0.0)
        low, high = low + stratum.probability * ends[0], high + stratum.probability * ends[1]
        reasons += [] if found.converged else [found.reason]
    converged = pf > 0 and (not reasons or high - low <= 2 * tolerance * pf)
    estimate = Estimate(min(pf, 1.0), (low, min(high, 1.0)), converged, details={"strata": len(strata)})
    return replace(estimate, reason=sampling_reason(True, tolerance) if converged else reasons[0])


def _within(stratum: Stratum, search: Search[Estimate], so_far: Estimate) -> Search[Estimate]:
    try:
        query = next(search)
        while True:
            query = search.send((yield Query(stratum.moved(query.points), so_far)))
    except StopIteration as end:
        found: Estimate = end.value
        return found
