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
from limen.engine.bounds.ladder import Ladder, MeshLevel
from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.estimators.mixture import Mixture, defended
from limen.engine.learning.assessment import Assessment
from limen.engine.study.study import Study

_POPULATION, _UNDECIDED, _CANDIDATES = 40_000, 2500, 300
_REACH = 1.5
"""New bounds are expected within this many half-widths of the surrogate, which need not be their middle."""
_LEAST_GAIN = 0.005
"""A run must promise to take this share off the logarithm of the ratio."""


@dataclass(frozen=True)
class _Open:
    """Sampled points that the envelopes leave undecided."""

    x: Array
    scores: Array
    weights: Array
    values: dict[str, Any]
    bounds: dict[str, Interval]
    failed: float
    """The probability that is already sure to fail."""


class Tightener:
    def __init__(self, study: Study, ladder: Ladder, found: Assessment, rng: np.random.Generator) -> None:
        self._study, self._ladder, self._pf = study, ladder, found.pf
        dimension = study.inputs.dimension
        density = Mixture.standard(dimension)
        if found.modes is not None:
            # Beyond the outermost run nothing is known, on the safe side too.
            axes = -ndtri(found.pf) * np.vstack([np.eye(dimension), -np.eye(dimension)])
            tails = Mixture(axes, np.ones(len(axes)), np.full(len(axes), 1 / len(axes)))
            density = defended(found.modes).blend(tails, 0.2)
        u, weights = density.draw(rng, _POPULATION)
        self._weights, self._x = weights / _POPULATION, study.inputs.to_physical(u)
        self._scores = (u @ study.inputs.factor.T)[:, study.inputs.positions(study.solver_inputs.names)]
        self._spent = np.zeros((0, study.solver_inputs.dimension))

    def _open(self, envelopes: Mapping[str, Envelope]) -> _Open:
        study = self._study
        bounds = {name: envelope.between(self._scores, self._scores) for name, envelope in envelopes.items()}
        low, high = margin_interval(study.limit_states, study.values(self._x) | bounds)
        undecided = np.flatnonzero((low <= 0) & (high > 0))
        rows = undecided[:_UNDECIDED]
        return _Open(
            study.solver_points(self._x[rows]),
            self._scores[rows],
            self._weights[rows] * len(undecided) / max(len(rows), 1),
            study.values(self._x[rows]),
            {name: Interval(lower[rows], upper[rows]) for name, (lower, upper) in bounds.items()},
            float(self._weights[high <= 0].sum()),
        )

    def _looseness(self, open_: _Open, bounds: Mapping[str, Interval]) -> Array:
        """ln(high/low) if the outputs had these bounds. A little is added to both, since low starts at 0."""
        low, high = margin_interval(self._study.limit_states, {**open_.values, **bounds})
        base = open_.failed + 1e-3 * self._pf
        return np.log((base + (low <= 0) @ open_.weights) / (base + (high <= 0) @ open_.weights))

    def looseness(self, envelopes: Mapping[str, Envelope]) -> float:
        open_ = self._open(envelopes)
        return float(self._looseness(open_, open_.bounds))

    def choose(
        self,
        envelopes: Mapping[str, Envelope],
        posteriors: Mapping[str, FullPosterior],
        runs: Runs,
        aim: float,
        count: int,
    ) -> tuple[MeshLevel, Array]:
        """A mesh, and up to ``count`` solver points to run on it, to bring the looseness down to ``aim``."""
        open_ = self._open(envelopes)
        if not len(open_.x):
            return self._ladder.rungs[0], open_.x
        predicted = {name: posterior.predict(open_.x) for name, posterior in posteriors.items()}
        means = {name: mean for name, (mean, _) in predicted.items()}
        rung, widths = self._mesh(open_, means, runs, aim)
        rows = self._candidates(open_, means)
        expected = {}
        for name, (mean, deviation) in predicted.items():
            reach = _REACH * widths[name] + deviation
            expected[name] = Interval((mean - reach)[rows, None], (mean + reach)[rows, None])
        reached = {name: _reached(e.signs, open_.scores[rows], open_.scores) for name, e in envelopes.items()}
        bounds, now, chosen = open_.bounds, float(self._looseness(open_, open_.bounds)), list[int]()
        while len(chosen) < count and now > aim and len(rows):
            after = {name: _narrowed(bounds[name], expected[name], *reached[name]) for name in bounds}
            left = self._looseness(open_, after)
            if left[best := int(np.argmin(left))] > (1 - _LEAST_GAIN) * now:
                break
            bounds = {name: Interval(low[best], high[best]) for name, (low, high) in after.items()}
            now = float(left[best])
            chosen.append(rows[best])
        self._spent = np.vstack([self._spent, open_.scores[chosen]])
        return rung, open_.x[chosen]

    def _mesh(
        self, open_: _Open, means: Mapping[str, Array], runs: Runs, aim: float
    ) -> tuple[MeshLevel, dict[str, Array]]:
        """The coarsest whose bounds, were they known everywhere, would take up half of ``aim``."""
        widths = {name: np.zeros(len(open_.x)) for name in means}
        for rung in self._ladder.choices():
            # Of a fidelity that has never run, hope the best: the next round will know.
            widths = self._ladder.half_widths(rung, runs, open_.x) or {n: w / 4 for n, w in widths.items()}
            everywhere = {
                n: Interval(means[n] - _REACH * w, means[n] + _REACH * w) for n, w in widths.items()
            }
            if self._looseness(open_, everywhere) <= aim / 2:
                break
        return rung, widths

    def _candidates(self, open_: _Open, means: Mapping[str, Array]) -> Array:
        """Undecided points at every distance from the limit state, most of them near it."""
        states = self._study.limit_states
        order = np.argsort(np.abs(states.combine(states.margins({**open_.values, **means}, len(open_.x)))))
        rows = order[np.unique((np.linspace(0, 1, _CANDIDATES) ** 2 * (len(order) - 1)).astype(int))]
        return rows[~(open_.scores[rows, None] == self._spent).all(axis=2).any(axis=1)]


def _reached(signs: Array, places: Array, points: Array) -> tuple[Array, Array]:
    """The points that a run at each place would bound from below, and from above."""
    return below(places * signs, points * signs), below(-places * signs, -points * signs)


def _narrowed(bounds: Interval, new: Interval, raised: Array, lowered: Array) -> Interval:
    return Interval(
        np.where(raised, np.maximum(bounds.low, new.low), bounds.low),
        np.where(lowered, np.minimum(bounds.high, new.high), bounds.high),
    )


def looseness_of(bounds: tuple[float, float]) -> float:
    return math.log(bounds[1] / bounds[0]) if bounds[0] > 0 else math.inf
