"""Where further runs would tighten the bounds on the probability most.

The surrogate only chooses the points, and a weighted sample only ranks them: neither enters the bounds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from limen.engine.bounds.envelope import Envelope, below
from limen.engine.bounds.intervals import Interval, margin_interval
from limen.engine.bounds.mesh_hierarchy import MeshHierarchy, MeshLevel
from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.estimators.mixture import Mixture, defensive_mixture
from limen.engine.learning.assessment import Assessment
from limen.engine.study.study import Study

_POPULATION = 40_000
"""Few points of the sample stay undecided as the bounds close, so it starts large."""
_UNDECIDED = 2500
"""The most undecided points that judge a candidate. More rank the candidates better, and more slowly."""
_CANDIDATES = 300
"""Every candidate is tried against every undecided point, so the time of a choice is in proportion."""
_TAIL_SHARE = 0.2
"""The share of the sample that goes far along each axis, and so is taken from the failure modes."""
_PF_OFFSET = 1e-3
"""This share of pf is added to both bounds: it keeps their ratio finite, and hardly moves a useful one."""
_REACH = 1.5
"""New bounds are expected within this many half-widths of the surrogate, which need not be their middle."""
_LEAST_GAIN = 0.005
"""A run must promise to take this share off the logarithm of the ratio."""


@dataclass(frozen=True)
class _UndecidedSample:
    """Sampled points that the envelopes leave undecided."""

    x: Array
    scores: Array
    weights: Array
    values: dict[str, Any]
    bounds: dict[str, Interval]
    failed: float
    """The probability that is already sure to fail."""


class Tightener:
    """Chooses runs greedily, to lower ln(high/low) of the bounds on the probability.

    Args:
        study: A study with ``monotone`` outputs.
        hierarchy: The mesh levels to choose among.
        assessment: The surrogate's probability, which must be positive, and its failure modes.
        rng: Draws the importance sample that ranks the candidates.
    """

    def __init__(
        self, study: Study, hierarchy: MeshHierarchy, assessment: Assessment, rng: np.random.Generator
    ) -> None:
        self._study, self._hierarchy, self._pf = study, hierarchy, assessment.pf
        dimension = study.inputs.dimension
        density = Mixture.standard(dimension)
        if assessment.modes is not None:
            # Beyond the outermost run nothing is known, on the safe side too.
            axes = -ndtri(assessment.pf) * np.vstack([np.eye(dimension), -np.eye(dimension)])
            tails = Mixture(axes, np.ones(len(axes)), np.full(len(axes), 1 / len(axes)))
            density = defensive_mixture(assessment.modes).blend(tails, _TAIL_SHARE)
        u, weights = density.draw(rng, _POPULATION)
        self._weights, self._x = weights / _POPULATION, study.inputs.to_physical(u)
        self._scores = (u @ study.inputs.factor.T)[:, study.inputs.positions(study.solver_inputs.names)]
        self._chosen_before = np.zeros((0, study.solver_inputs.dimension))

    def _undecided(self, envelopes: Mapping[str, Envelope]) -> _UndecidedSample:
        study = self._study
        bounds = {name: envelope.between(self._scores, self._scores) for name, envelope in envelopes.items()}
        low, high = margin_interval(study.limit_states, study.values(self._x) | bounds)
        undecided = np.flatnonzero((low <= 0) & (high > 0))
        rows = undecided[:_UNDECIDED]
        return _UndecidedSample(
            study.solver_points(self._x[rows]),
            self._scores[rows],
            self._weights[rows] * len(undecided) / max(len(rows), 1),
            study.values(self._x[rows]),
            {name: Interval(lower[rows], upper[rows]) for name, (lower, upper) in bounds.items()},
            float(self._weights[high <= 0].sum()),
        )

    def _log_ratio(self, sample: _UndecidedSample, bounds: Mapping[str, Interval]) -> Array:
        """ln(high/low) if the outputs had these bounds. A little is added to both, since low starts at 0."""
        low, high = margin_interval(self._study.limit_states, {**sample.values, **bounds})
        base = sample.failed + _PF_OFFSET * self._pf
        return np.log((base + (low <= 0) @ sample.weights) / (base + (high <= 0) @ sample.weights))

    def sampled_log_ratio(self, envelopes: Mapping[str, Envelope]) -> float:
        """ln(high/low) under these envelopes, as the importance sample estimates it."""
        sample = self._undecided(envelopes)
        return float(self._log_ratio(sample, sample.bounds))

    def choose(
        self,
        envelopes: Mapping[str, Envelope],
        posteriors: Mapping[str, FullPosterior],
        runs: Runs,
        target: float,
        count: int,
    ) -> tuple[MeshLevel, Array]:
        """The next runs to make.

        Args:
            envelopes: Each output's envelope now.
            posteriors: Each output's surrogate, which predicts what a run would give.
            runs: The runs with bounds, which predict how wide a run's bounds would be.
            target: The ln(high/low) to reach.
            count: The most points to choose.

        Returns:
            A mesh level, and the solver points (n, d) to run on it. There are none if no run would help.
        """
        sample = self._undecided(envelopes)
        if not len(sample.x):
            return self._hierarchy.levels[0], sample.x
        predicted = {name: posterior.predict(sample.x) for name, posterior in posteriors.items()}
        means = {name: mean for name, (mean, _) in predicted.items()}
        level, widths = self._mesh(sample, means, runs, target)
        rows = self._candidates(sample, means)
        expected = {}
        for name, (mean, std) in predicted.items():
            reach = _REACH * widths[name] + std
            expected[name] = Interval((mean - reach)[rows, None], (mean + reach)[rows, None])
        reached = {
            name: _reached(e.signs, sample.scores[rows], sample.scores) for name, e in envelopes.items()
        }
        bounds, now, chosen = sample.bounds, float(self._log_ratio(sample, sample.bounds)), list[int]()
        while len(chosen) < count and now > target and len(rows):
            after = {name: _narrowed(bounds[name], expected[name], *reached[name]) for name in bounds}
            left = self._log_ratio(sample, after)
            best = int(np.argmin(left))
            if left[best] > (1 - _LEAST_GAIN) * now:
                break
            bounds = {name: Interval(low[best], high[best]) for name, (low, high) in after.items()}
            now = float(left[best])
            chosen.append(rows[best])
        self._chosen_before = np.vstack([self._chosen_before, sample.scores[chosen]])
        return level, sample.x[chosen]

    def _mesh(
        self, sample: _UndecidedSample, means: Mapping[str, Array], runs: Runs, target: float
    ) -> tuple[MeshLevel, dict[str, Array]]:
        """The coarsest level whose bounds, were they known everywhere, would take up half of ``target``."""
        widths = {name: np.zeros(len(sample.x)) for name in means}
        for level in self._hierarchy.choices():
            # Of a fidelity that has never run, expect bounds a quarter as wide as the last level's.
            widths = self._hierarchy.half_widths(level, runs, sample.x) or {
                n: w / 4 for n, w in widths.items()
            }
            everywhere = {
                n: Interval(means[n] - _REACH * w, means[n] + _REACH * w) for n, w in widths.items()
            }
            if self._log_ratio(sample, everywhere) <= target / 2:
                break
        return level, widths

    def _candidates(self, sample: _UndecidedSample, means: Mapping[str, Array]) -> Array:
        """Undecided points at every distance from the limit state, most of them near it."""
        states = self._study.limit_states
        order = np.argsort(np.abs(states.combine(states.margins({**sample.values, **means}, len(sample.x)))))
        rows = order[np.unique((np.linspace(0, 1, _CANDIDATES) ** 2 * (len(order) - 1)).astype(int))]
        return rows[~(sample.scores[rows, None] == self._chosen_before).all(axis=2).any(axis=1)]


def _reached(signs: Array, run_points: Array, points: Array) -> tuple[Array, Array]:
    """The points that each run would bound from below, and from above."""
    return below(run_points * signs, points * signs), below(-run_points * signs, -points * signs)


def _narrowed(bounds: Interval, new: Interval, raised: Array, lowered: Array) -> Interval:
    return Interval(
        np.where(raised, np.maximum(bounds.low, new.low), bounds.low),
        np.where(lowered, np.minimum(bounds.high, new.high), bounds.high),
    )


def log_ratio(bounds: tuple[float, float]) -> float:
    """ln(high/low), which is infinite while the lower bound is zero."""
    return math.log(bounds[1] / bounds[0]) if bounds[0] > 0 else math.inf
