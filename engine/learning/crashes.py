"""Telling a solver that crashes now and then from one that crashes in a region, and counting that region in.

Points are in the solver's standard space.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.learning.exploration.axis_cover import SMALLEST_BOUND
from limen.engine.learning.exploration.geometry import HIDDEN_SHARE, distance_to_nearest
from limen.engine.learning.margin import CLASSIFIER_OUTPUT, Margin
from limen.engine.study.limit_states import LimitStates
from limen.engine.surrogates.classification.fitting import ClassifierFitter
from limen.engine.surrogates.scaling import Scaled

FAR_CRASH_FACTOR = 1.1
"""A crash is far beyond this many relevant radii. Above 1, so that a retest on the radius is not far too."""
_RETEST_SHIFT = 0.01
"""A retest is this far from its crash: a new input to the solver, but seldom across a region's edge."""
_SAME_PLACE = 4 * _RETEST_SHIFT
"""Runs this close test the same place. It holds a crash and its retests, on whichever side they lie."""
_EDGE_SCORE = 2.0
"""Below this z the classifier is not sure that the solver runs."""
_SIGNIFICANCE = 1e-3
"""Crashes that are less likely than this by chance are persistent. A lower level costs more retests."""


@dataclass(frozen=True)
class SortedCrashes:
    """What is known of the crashes so far.

    Attributes:
        persistent: The crashes (n, d) that chance does not explain.
        retests: Points (m, d) to run next, each right beside a crash that chance still might explain.
    """

    persistent: Array
    retests: Array


def sort_crashes(
    good: Array,
    attempts: Array,
    crashed: Array,
    retries: int,
    rng: np.random.Generator,
    at_edge: Array | bool = False,
) -> SortedCrashes:
    """Tells chance crashes from persistent ones.

    A crash was chance if a run beside it worked, unless both lie at the edge of a crash region. k crashes in
    one place are persistent once rate^k is below the significance level, at the rate of chance crashes.

    Args:
        good: The points (n, d) that gave a result.
        attempts: How many attempts (n,) crashed at each before it did.
        crashed: The points (m, d) that crashed on every attempt.
        retries: How often a crashed attempt is repeated.
        rng: For the directions of the retests.
        at_edge: Whether (m,) each crash lies in or beside a known region (see ``near_region``).
    """
    if not len(crashed):
        return SortedCrashes(persistent=crashed, retests=crashed)
    beside_good = distance_to_nearest(crashed, good) < _SAME_PLACE
    by_chance, on_edge = beside_good & ~np.asarray(at_edge), beside_good & at_edge
    # Chance may strike each attempt, or each point however often it is tried. The latter starts at 1 in 32.
    attempt_rate = attempts.sum() / (attempts.sum() + len(good) + 1)
    point_rate = (by_chance.sum() + 0.5) / (by_chance.sum() + len(good) + 16)
    rate = max(attempt_rate ** (retries + 1), point_rate)
    crashed = crashed[~by_chance]
    neighbours = cdist(crashed, crashed) < _SAME_PLACE
    persistent = (rate ** neighbours.sum(axis=1) < _SIGNIFICANCE) | on_edge[~by_chance]
    # With a region shown and little sign of chance, the other crashes are taken as persistent untested.
    if persistent.any() and not attempt_rate and by_chance.sum() <= persistent.sum() / 4:
        return SortedCrashes(persistent=crashed, retests=crashed[:0])
    first_in_place = ~np.tril(neighbours, -1).any(axis=1)
    undecided = crashed[~persistent & first_in_place]
    offsets = rng.standard_normal(undecided.shape)
    retests = undecided + _RETEST_SHIFT * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    return SortedCrashes(persistent=crashed[persistent], retests=retests)


def near_region(region: Scaled | None, x: Array) -> Array:
    """Whether (m,) the classifier of a crash ``region`` allows for a crash at each physical point (m, d)."""
    if region is None or not len(x):
        return np.zeros(len(x), dtype=bool)
    mean, std = region.predict(x)
    return mean < _EDGE_SCORE * std


def relevant_radius(pf: float, dimension: int) -> float:
    """The radius r beyond which too little probability lies to matter: P(χ² > r²) = ``HIDDEN_SHARE`` pf."""
    return math.sqrt(chdtri(dimension, max(HIDDEN_SHARE * pf, SMALLEST_BOUND)))


def inward_retests(far_crashes: Array, visited: Array, radius: float) -> Array:
    """For each far crash (n, d), the point at ``radius`` on the way to it, unless a run has been near that.

    If the solver runs there, what it does further out can matter little.
    """
    inward = radius * far_crashes / np.linalg.norm(far_crashes, axis=1, keepdims=True)
    return inward[distance_to_nearest(inward, visited) > (FAR_CRASH_FACTOR - 1) * radius]


@dataclass(frozen=True)
class WithCrashes(LimitStates):
    """The limit states and, as a last row, the edge of the crash region.

    Attributes:
        crash_fails: Whether the structure fails throughout that region. If not, it is safe throughout.
    """

    crash_fails: bool = True

    def margins(self, values: Mapping[str, Any], count: int) -> Array:
        latent = values[CLASSIFIER_OUTPUT]
        return np.vstack([super().margins(values, count), latent if self.crash_fails else -latent])

    @property
    def key(self) -> object:
        return super().key, self.crash_fails

    def governing(self, margins: Array) -> Array:
        own = super().combine(margins[:-1])
        edge_governs = margins[-1] < own if self.crash_fails else margins[-1] > own
        return np.where(edge_governs, len(margins) - 1, super().governing(margins[:-1]))

    def combine(self, margins: Array) -> Array:
        return margins[self.governing(margins), np.arange(margins.shape[1])]


def fit_crash_region(
    inputs: Inputs, good: Array, persistent: Array, fitter: ClassifierFitter | None = None
) -> Scaled:
    """A classifier over physical points: positive at ``good`` points (n, d), negative at crashes (m, d).

    A ``fitter`` starts from its last fit.
    """
    x = inputs.to_physical(np.vstack([good, persistent]))
    return (fitter or ClassifierFitter(inputs)).fit(x, np.arange(len(x)) < len(good))


def crash_cases(margin: Margin, region: Scaled | None, policy: str) -> list[Margin]:
    """The margin with a crash ``region`` counted as the study's ``solver_failure`` policy says.

    There is one case, unless the policy is ``unknown``. Then the best case, in which the region is safe,
    comes before the worst, in which it fails.
    """
    if region is None:
        return [margin]
    states, posteriors = margin.limit_states, {**margin.posteriors, CLASSIFIER_OUTPUT: region}
    return [
        replace(
            margin,
            posteriors=posteriors,
            limit_states=WithCrashes(states.expressions, states.parallel, fails, logic=states.logic),
        )
        for fails in {"safe": [False], "failed": [True], "unknown": [False, True]}[policy]
    ]
