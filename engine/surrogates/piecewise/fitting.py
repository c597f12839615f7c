"""Fitting the piecewise model: assigning the samples to branches, which share their hyperparameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from limen.engine.core.arrays import Array
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.fitting import search_rows
from limen.engine.surrogates.kriging import Kriging, standardise
from limen.engine.surrogates.piecewise.branches import (
    PiecewisePosterior,
    branch,
    log_hazard,
    lower_bound_samples,
)
from limen.engine.surrogates.piecewise.split import MOST_BRANCHES, splits

_SEARCH_GROWTH = 1.25
"""Of the samples between fresh searches for branches, whose time is traded against finding one late."""
_REFIT_GROWTH = 1.1
"""Of the samples between searches for hyperparameters, which cost less and so come sooner."""
_ROUNDS = 4
"""The most reassignments in one fit. The next fit carries on from where they end."""
_ITERATIONS = 15
"""Of each search for hyperparameters. They are few, since every assignment that is tried needs one."""
_UNKNOWN = (9.0, 3.0)
"""The mean and standard deviation of a branch without its only sample: high, and vague."""
_NEW_BRANCH = 1e-3
"""The chance that a sample starts a branch of its own. It is small, so that the others must clearly miss."""
SURPRISE = 4.0
"""An error, in standard deviations, that chance hardly gives and that so counts against the model."""


@dataclass(frozen=True)
class _Assignment:
    """The branch of each sample. ``y`` is standardised, and signed to be the least of the branches."""

    x: Array
    y: Array
    sign: float
    labels: Array
    shared: Hyperparameters
    log_prior: float

    @cached_property
    def members(self) -> list[Array]:
        return [self.labels == label for label in np.unique(self.labels)]

    @cached_property
    def pooled(self) -> tuple[float, float]:
        """The branches' common σ, and their restricted log likelihood."""
        alone = [(Kriging(self.x[m], self.y[m], self.shared, "constant").factor, m) for m in self.members]
        freedom = max(len(self.y) - len(alone), 1)
        variance = sum(factor.misfit * standardise(self.y[m])[1] ** 2 for factor, m in alone) / freedom
        determinant = sum(factor.log_determinant for factor, _ in alone)
        return np.sqrt(variance), -(freedom * (np.log(variance) + 1) + determinant) / 2

    @cached_property
    def models(self) -> list[Kriging]:
        return [branch(self.x[m], self.y[m], self.shared, self.pooled[0]) for m in self.members]

    def expected(self, x: Array) -> tuple[Array, Array]:
        """What a run would give on each branch, noise included: (branches, m)."""
        means, deviations = np.transpose([model.predict(x) for model in self.models], (1, 0, 2))
        return means, np.hypot(deviations, [[model.noise] for model in self.models])

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        means, deviations = self.expected(self.x)
        for k, (model, member) in enumerate(zip(self.models, self.members, strict=True)):
            means[k, member], deviations[k, member] = model.leave_one_out() if member.sum() > 1 else _UNKNOWN
        return means, deviations

    @cached_property
    def shortfalls(self) -> Array:
        """In standard deviations, wherever a branch is expected below another's sample."""
        means, deviations = self.left_out
        scores = np.where(self.members, np.inf, (means - self.y) / deviations)
        return scores[scores < 0]

    @property
    def refuted(self) -> bool:
        """No branch can lie below a sample. The output then jumps, or is a least of greatests."""
        return bool(np.any(self.shortfalls < -SURPRISE))

    @property
    def evidence(self) -> float:
        """With the chance that those branches lie above the samples all the same."""
        return (
            self.pooled[1]
            + self.log_prior
            + float(log_ndtr(np.maximum(self.shortfalls, -2 * SURPRISE)).sum())
        )

    def relabelled(self) -> Array:
        """A sample is on the branch that is likeliest to have its value, given that none is lower."""
        return _likeliest(*self.left_out, self.y)


def _likeliest(means: Array, deviations: Array, y: Array) -> Array:
    chances = log_hazard((means - y) / deviations) - np.log(deviations)
    labels, unexplained = chances.argmax(axis=0), chances.max(axis=0) < np.log(_NEW_BRANCH)
    if unexplained.any() and len(means) < MOST_BRANCHES:
        labels[chances.max(axis=0).argmin()] = len(means)
    return labels


def _with_hyperparameters(
    x: Array, y: Array, sign: float, labels: Array, start: Hyperparameters | None
) -> _Assignment:
    from limen.engine.surrogates.likelihood import Likelihood  # Torch takes seconds to import.

    rows = search_rows(len(y))
    constants = (labels[rows, None] == np.unique(labels[rows])).astype(float)
    likelihood = Likelihood("gaussian", x[rows], polynomial=True, linked=constants @ constants.T)
    starts = [likelihood.start()] + ([] if start is None else [start])
    found = (likelihood.maximise(one, constants, y[rows], None, iterations=_ITERATIONS) for one in starts)
    best = max(found, key=lambda optimum: optimum.log_posterior)
    return _Assignment(x, y, sign, labels, best.hyperparameters, best.log_prior)


def _reassigned(assignment: _Assignment, *, retune: bool) -> _Assignment:
    for _ in range(_ROUNDS):
        labels = assignment.relabelled()
        if np.array_equal(labels, np.unique(assignment.labels, return_inverse=True)[1]):
            break
        moved = (
            _with_hyperparameters(assignment.x, assignment.y, assignment.sign, labels, assignment.shared)
            if retune
            else _Assignment(
                assignment.x, assignment.y, assignment.sign, labels, assignment.shared, assignment.log_prior
            )
        )
        if moved.evidence <= assignment.evidence:
            break
        assignment = moved
    return assignment


class PiecewiseFitter:
    """Fits the piecewise model to one growing set of samples again and again, as ``KrigingFitter`` does."""

    def __init__(self) -> None:
        self._last: _Assignment | None = None
        self._searched_at = self._tuned_at = 0

    def fit(self, x: Array, y: Array) -> PiecewisePosterior | None:
        """The posterior given ``x`` (n, d) of order one and ``y`` (n,).

        It is None where the samples show only one branch, or refute the piecewise model.
        """
        centre, spread = standardise(y)
        standard = (y - centre) / spread
        found = self._extend_last(x, standard)
        if not self._searched_at <= len(y) < self._searched_at * _SEARCH_GROWTH:
            self._searched_at, rng = len(y), np.random.default_rng(len(y))
            guesses = [
                _with_hyperparameters(x, sign * standard, sign, labels, None)
                for sign in (1.0, -1.0)
                for labels in splits(x, sign * standard, rng)
            ]
            if guesses:
                found.append(_reassigned(max(guesses, key=lambda guess: guess.evidence), retune=True))
        sound = (assignment for assignment in found if len(assignment.members) > 1 and not assignment.refuted)
        self._last = best = max(sound, key=lambda assignment: assignment.evidence, default=None)
        return None if best is None else _posterior(best, best.sign * centre, spread)

    def _extend_last(self, x: Array, standard: Array) -> list[_Assignment]:
        last = self._last
        if last is None or not np.array_equal(last.x, x[: len(last.x)]):
            return []
        y, old = last.sign * standard, len(last.x)
        before = _Assignment(last.x, y[:old], last.sign, last.labels, last.shared, last.log_prior)
        means, deviations = before.expected(x[old:])
        labels = np.r_[np.unique(last.labels, return_inverse=True)[1], _likeliest(means, deviations, y[old:])]
        surprised = np.any(np.min(np.abs(means - y[old:]) / deviations, axis=0) > SURPRISE)
        if surprised or len(y) >= self._tuned_at * _REFIT_GROWTH:
            self._tuned_at = len(y)
            return [_reassigned(_with_hyperparameters(x, y, last.sign, labels, last.shared), retune=True)]
        return [_reassigned(_Assignment(x, y, last.sign, labels, last.shared, last.log_prior), retune=False)]


def _posterior(assignment: _Assignment, centre: float, spread: float) -> PiecewisePosterior:
    x, y, branches = assignment.x, assignment.y, []
    for model, member in zip(assignment.models, assignment.members, strict=True):
        rows, values, noise = lower_bound_samples(model, x[~member], y[~member])
        branches.append(
            branch(
                np.vstack([x[member], x[~member][rows]]),
                centre + spread * np.r_[y[member], values],
                assignment.shared,
                spread * assignment.pooled[0],
                spread * np.r_[np.zeros(member.sum()), noise],
            )
        )
    means, deviations = assignment.left_out
    left_out = centre + spread * means, spread * deviations
    return PiecewisePosterior(
        branches, assignment.sign, left_out, assignment.evidence - (len(y) - 1) * np.log(spread)
    )
