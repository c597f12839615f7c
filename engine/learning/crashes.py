"""Telling a solver that fails now and then from one that fails in a region, and counting that region in.

Points are in the standard space of the solver's inputs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.learning.margin import Margin
from limen.engine.study.limit_states import LimitStates
from limen.engine.surrogates.classifier import Classifier
from limen.engine.surrogates.scaling import Scaled

RUNS = "<the solver runs>"
"""The name of the classifier's latent function among the outputs. No formula can spell it."""
FAR = 1.1
"""A failure is far beyond a radius if it is this many times as far out."""
_TWIN = 0.01
_CHANCE = 1e-3
_MOST_POINTS = 400


@dataclass(frozen=True)
class Crashes:
    lasting: Array
    """Failed points that chance does not explain."""
    retry: Array
    """Points to run next, each right beside a failure that chance still might explain."""


def sort_crashes(
    good: Array, attempts: Array, failed: Array, retries: int, rng: np.random.Generator
) -> Crashes:
    """A failure is chance if a run beside it worked. It lasts once so many beside it have failed that, at
    the rate of chance failures seen so far, they would all do so once in a thousand times."""
    if not len(failed):
        return Crashes(failed, failed)
    near = 4 * _TWIN
    by_chance = cdist(failed, good).min(axis=1, initial=np.inf) < near
    # Bad luck may strike each attempt, or each point however often it is tried.
    slips = attempts.sum() / (attempts.sum() + len(good) + 1)
    rate = max(slips ** (retries + 1), (by_chance.sum() + 0.5) / (by_chance.sum() + len(good) + 16))
    failed = failed[~by_chance]
    neighbours = cdist(failed, failed) < near
    lasting = rate ** neighbours.sum(axis=1) < _CHANCE
    if lasting.any() and not slips and by_chance.sum() <= lasting.sum() / 4:
        return Crashes(failed, failed[:0])
    doubtful = failed[~lasting & ~np.tril(neighbours, -1).any(axis=1)]
    offsets = rng.standard_normal(doubtful.shape)
    return Crashes(
        failed[lasting], doubtful + _TWIN * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    )


def pulled_in(far: Array, tried: Array, radius: float) -> Array:
    """For each failure far beyond ``radius``, the point at that radius on the way to it, if still untried.

    If the solver runs there, what it does further out can matter little.
    """
    inward = radius * far / np.linalg.norm(far, axis=1, keepdims=True)
    return inward[cdist(inward, tried).min(axis=1, initial=np.inf) > (FAR - 1) * radius]


@dataclass(frozen=True)
class WithCrashes(LimitStates):
    """The limit states and, as a last row, the edge of the region where the solver fails."""

    crash_fails: bool = True

    def margins(self, values: Mapping[str, Any], count: int) -> Array:
        return np.vstack(
            [super().margins(values, count), values[RUNS] if self.crash_fails else -values[RUNS]]
        )

    @property
    def key(self) -> object:
        return super().key, self.crash_fails

    def governing(self, margins: Array) -> Array:
        own = super().combine(margins[:-1])
        edge = margins[-1] < own if self.crash_fails else margins[-1] > own
        return np.where(edge, len(margins) - 1, super().governing(margins[:-1]))

    def combine(self, margins: Array) -> Array:
        return margins[self.governing(margins), np.arange(margins.shape[1])]


def learn_region(inputs: Inputs, good: Array, lasting: Array) -> Scaled:
    """Of many points, the classifier sees those nearest the other kind."""
    distances = cdist(good, lasting)
    good, lasting = (
        p[np.argsort(distances.min(axis=1 - i))[: _MOST_POINTS // 2]] for i, p in enumerate((good, lasting))
    )
    classifier = Classifier(np.vstack([good, lasting]), np.arange(len(good) + len(lasting)) < len(good))
    return Scaled(classifier, lambda x: np.clip(inputs.to_standard(x), -9, 9))


def readings(margin: Margin, region: Scaled | None, policy: str) -> list[Margin]:
    """The margin under the user's policy. If that is ``unknown``: its best and its worst reading."""
    if region is None:
        return [margin]
    states, posteriors = margin.limit_states, {**margin.posteriors, RUNS: region}
    return [
        replace(
            margin,
            posteriors=posteriors,
            limit_states=WithCrashes(states.expressions, states.parallel, fails),
        )
        for fails in {"safe": [False], "failed": [True], "unknown": [False, True]}[policy]
    ]
