"""Sorting the samples into branches, which share one set of hyperparameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from limen.engine.core.arrays import Array
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.fitting import search_rows
from limen.engine.surrogates.kriging import Kriging, standardise
from limen.engine.surrogates.piecewise.branches import Least, branch, floors, log_hazard
from limen.engine.surrogates.piecewise.split import MOST_BRANCHES, splits

_SEARCH_GROWTH, _REFIT_GROWTH = 1.25, 1.1
_ROUNDS = 4
_UNKNOWN = (9.0, 3.0)
"""The mean and deviation of a branch without its only sample: high, and vague."""
_NEW_BRANCH = 1e-3
"""The chance that a sample founds a branch of its own."""
SURPRISE = 4.0
"""In deviations."""


@dataclass(frozen=True)
class _Sorting:
    """``y`` is standardised, and turned so that it is the least of the branches."""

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
        """In deviations, wherever a branch is expected below another's sample."""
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
    labels, strays = chances.argmax(axis=0), chances.max(axis=0) < np.log(_NEW_BRANCH)
    if strays.any() and len(means) < MOST_BRANCHES:
        labels[chances.max(axis=0).argmin()] = len(means)
    return labels


def _tuned(x: Array, y: Array, sign: float, labels: Array, start: Hyperparameters | None) -> _Sorting:
    from limen.engine.surrogates.likelihood import Likelihood  # Torch takes seconds to import.

    rows = search_rows(len(y))
    constants = (labels[rows, None] == np.unique(labels[rows])).astype(float)
    likelihood = Likelihood("gaussian", x[rows], polynomial=True, linked=constants @ constants.T)
    starts = [likelihood.start()] + ([] if start is None else [start])
    found = (likelihood.maximise(one, constants, y[rows], None, iterations=15) for one in starts)
    best = max(found, key=lambda optimum: optimum.log_posterior)
    return _Sorting(x, y, sign, labels, best.hyperparameters, best.log_prior)


def _settled(sorting: _Sorting, retune: bool) -> _Sorting:
    for _ in range(_ROUNDS):
        labels = sorting.relabelled()
        if np.array_equal(labels, np.unique(sorting.labels, return_inverse=True)[1]):
            break
        moved = (
            _tuned(sorting.x, sorting.y, sorting.sign, labels, sorting.shared)
            if retune
            else _Sorting(sorting.x, sorting.y, sorting.sign, labels, sorting.shared, sorting.log_prior)
        )
        if moved.evidence <= sorting.evidence:
            break
        sorting = moved
    return sorting


class KinkFitter:
    """Fits one growing set of samples again and again, as ``KrigingFitter`` does."""

    def __init__(self) -> None:
        self._last: _Sorting | None = None
        self._searched_at = self._tuned_at = 0

    def fit(self, x: Array, y: Array) -> Least | None:
        """None where the samples show no kink, or refute it."""
        centre, spread = standardise(y)
        standard = (y - centre) / spread
        found = self._carried(x, standard)
        if not self._searched_at <= len(y) < self._searched_at * _SEARCH_GROWTH:
            self._searched_at, rng = len(y), np.random.default_rng(len(y))
            guesses = [
                _tuned(x, sign * standard, sign, labels, None)
                for sign in (1.0, -1.0)
                for labels in splits(x, sign * standard, rng)
            ]
            if guesses:
                found.append(_settled(max(guesses, key=lambda guess: guess.evidence), retune=True))
        sound = (sorting for sorting in found if len(sorting.members) > 1 and not sorting.refuted)
        self._last = best = max(sound, key=lambda sorting: sorting.evidence, default=None)
        return None if best is None else _posterior(best, best.sign * centre, spread)

    def _carried(self, x: Array, standard: Array) -> list[_Sorting]:
        last = self._last
        if last is None or not np.array_equal(last.x, x[: len(last.x)]):
            return []
        y, old = last.sign * standard, len(last.x)
        before = _Sorting(last.x, y[:old], last.sign, last.labels, last.shared, last.log_prior)
        means, deviations = before.expected(x[old:])
        labels = np.r_[np.unique(last.labels, return_inverse=True)[1], _likeliest(means, deviations, y[old:])]
        surprised = np.any(np.min(np.abs(means - y[old:]) / deviations, axis=0) > SURPRISE)
        if surprised or len(y) >= self._tuned_at * _REFIT_GROWTH:
            self._tuned_at = len(y)
            return [_settled(_tuned(x, y, last.sign, labels, last.shared), retune=True)]
        return [_settled(_Sorting(x, y, last.sign, labels, last.shared, last.log_prior), retune=False)]


def _posterior(sorting: _Sorting, centre: float, spread: float) -> Least:
    x, y, branches = sorting.x, sorting.y, []
    for model, member in zip(sorting.models, sorting.members, strict=True):
        rows, values, noise = floors(model, x[~member], y[~member])
        branches.append(
            branch(
                np.vstack([x[member], x[~member][rows]]),
                centre + spread * np.r_[y[member], values],
                sorting.shared,
                spread * sorting.pooled[0],
                spread * np.r_[np.zeros(member.sum()), noise],
            )
        )
    means, deviations = sorting.left_out
    left_out = centre + spread * means, spread * deviations
    return Least(branches, sorting.sign, left_out, sorting.evidence - (len(y) - 1) * np.log(spread))
