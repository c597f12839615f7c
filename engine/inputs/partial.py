"""The variables that a solver takes, where they need not tell the point that they came from."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.conditional import Derived
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.rosenblatt import RosenblattInputs

_START_RADII = (1.5, 3.0, 4.5)
"""Searches start on each hidden axis at these distances, which span those of a study's runs."""
_RANDOM_STARTS = 32
"""Further starts, for a formula that needs several parents to move at once."""
_START_WEIGHT = 3.0
"""In choosing a start, missing a derived value by one spread counts as much as this distance in u."""
_WEIGHT = 1e3
"""The same in the search, which then meets a derived value to about a millionth of its spread."""
_STEPS = 12
"""Gauss-Newton steps. A linear formula needs one, and the result need only be close."""
_SHARES = np.array([1.0, 0.5, 0.2, 0.05, 0.0])
"""The shares of a step that are tried. The last keeps a point that no step improves."""
_SETTLED = 1e-3
"""A point that moves less than this is left. Exploration tells apart only points 0.1 apart."""
_DIFFERENCE = 1e-5
"""The step of the forward differences, in normal scores."""
_BLOCK_ENTRIES = 2_000_000
"""Points are searched in blocks with about this many trial coordinates, which bounds the memory."""


class PartialInputs(Inputs):
    """Some of the variables of ``whole``, over just the columns of its standard space that change them.

    So x has the shape (n, len(names)) and u the shape (n, dimension), and the two widths may differ. Where
    many u give one x, as when a solver takes a derived variable but not its parents, ``to_standard`` returns
    the likeliest. That places runs for a learner's exploration, and no probability is computed from it.

    Args:
        whole: All the study's random variables.
        names: Those that the solver takes.

    Attributes:
        kept: The columns of the whole standard space that make up this one.
    """

    nataf = False

    def __init__(self, whole: RosenblattInputs, names: Sequence[str]) -> None:
        super().__init__({name: whole.marginals[name] for name in names})
        self.whole, self.kept = whole, sorted({column for name in names for column in whole.sources[name]})
        self.dimension, self.factor = len(self.kept), whole.factor[np.ix_(self.kept, self.kept)]
        own = [whole.names[column] for column in self.kept]
        self._needed, self._order = whole.ancestry(names), whole.ancestry([*names, *own])
        self._hidden = [name for name in own if name not in names]
        self._derived = [name for name in names if isinstance(whole.variables[name], Derived)]
        self.discrete = {name: i for i, name in enumerate(own) if name in whole.discrete}
        self.one_to_one = not self.discrete and not self._hidden

    def embed(self, u: Array) -> Array:
        """Points (n, dimension) in the whole standard space, with its other columns at 0."""
        whole = np.zeros((len(u), self.whole.dimension))
        whole[:, self.kept] = u
        return whole

    def project(self, u: Array) -> Array:
        """Where ``to_standard`` puts the runs at points ``u`` (n, d) of the whole standard space."""
        return u[:, self.kept] if self.one_to_one else self.to_standard(self.to_physical(u[:, self.kept]))

    def scores_of(self, u: Array) -> Array:
        return self.whole.scores_of(self.embed(u))[:, self.kept]

    def standard_of(self, z: Array) -> Array:
        return self.whole.standard_of(self.embed(z))[:, self.kept]

    def to_physical(self, u: Array) -> Array:
        values = self.whole.evaluate(self.embed(u), self._needed)
        return np.array([values[name] for name in self.names]).T

    def to_standard(self, x: Array) -> Array:
        if not self._hidden or not len(x):
            return self._residuals(x, np.zeros((len(x), len(self._hidden))), 0.0)[:, : self.dimension]
        count = len(self._hidden)
        axes = [radius * sign * np.eye(count) for radius in _START_RADII for sign in (1, -1)]
        drawn = 2 * np.random.default_rng(0).standard_normal((_RANDOM_STARTS, count))
        starts = np.vstack([np.zeros(count), *axes, drawn])
        if not self._derived and not self.discrete.keys() & set(self._hidden):
            starts = starts[:1]  # There is then no jump to cross, and no flat place to leave.
        size = max(_BLOCK_ENTRIES // (len(starts) * self.whole.dimension), 1)
        return np.vstack([self._likeliest(x[i : i + size], starts) for i in range(0, len(x), size)])

    def _likeliest(self, x: Array, starts: Array) -> Array:
        """Minimises |u|² over the hidden variables' scores, with a penalty for missing a derived value."""
        count = len(self._hidden)
        hidden = self._best(x, np.broadcast_to(starts[:, None], (len(starts), len(x), count)), _START_WEIGHT)
        moves = np.vstack([np.zeros(count), _DIFFERENCE * np.eye(count)])[:, None]
        rows = np.arange(len(x))
        for _ in range(_STEPS):
            found = self._trials(x[rows], hidden[rows] + moves, _WEIGHT)
            slopes = (found[1:] - found[0]).transpose(1, 0, 2) / _DIFFERENCE
            normal = slopes @ slopes.transpose(0, 2, 1)
            # The damping lets a discrete variable, which has no slope, stay where it is.
            normal += np.eye(count) * (1e-6 + 1e-12 * normal.max(axis=(1, 2), keepdims=True))
            step = -np.linalg.solve(normal, slopes @ found[0][:, :, None])[:, :, 0].clip(-8, 8)
            best = self._best(x[rows], hidden[rows] + _SHARES[:, None, None] * step, _WEIGHT)
            moved = np.abs(best - hidden[rows]).max(axis=1) > _SETTLED
            hidden[rows] = best
            if not len(rows := rows[moved]):
                break
        return self._residuals(x, hidden, 0.0)[:, : self.dimension]

    def _best(self, x: Array, trials: Array, weight: float) -> Array:
        costs = np.sum(self._trials(x, trials, weight) ** 2, axis=2)
        return trials[costs.argmin(axis=0), np.arange(len(x))]

    def _trials(self, x: Array, trials: Array, weight: float) -> Array:
        """The residuals (k, n, r) of k trials (k, n, h) for each point."""
        flat = self._residuals(np.tile(x, (len(trials), 1)), trials.reshape(-1, trials.shape[2]), weight)
        return (
            np.nan_to_num(flat, nan=_WEIGHT**2).clip(-(_WEIGHT**2), _WEIGHT**2).reshape(*trials.shape[:2], -1)
        )

    def _residuals(self, x: Array, hidden: Array, weight: float) -> Array:
        """u, and then the weighted miss of each derived value, if the hidden scores are ``hidden`` (n, h)."""
        whole, given = self.whole, self.columns(x)
        values: dict[str, Any] = whole.constants | given
        scores = dict(zip(self._hidden, hidden.T, strict=True))
        misses, none = [], np.zeros(len(x))
        for name in self._order:
            if name not in given:
                values[name] = whole.value_of(name, scores.get(name, none), values)
            if name in given or name in self.discrete:
                scores[name] = whole.score_of(name, values[name], values)
            if weight and name in self._derived:
                wanted, found = (
                    self._scaled(name, v) for v in (given[name], whole.value_of(name, none, values))
                )
                misses.append(weight * (found - wanted))
        z = np.column_stack([scores[whole.names[column]] for column in self.kept])
        return np.column_stack([self.standard_of(z), *misses])

    def _scaled(self, name: str, x: Array) -> Array:
        """In spreads from the median, and logarithmic far out, so that a heavy tail is no harder to meet."""
        marginal = self.marginals[name]
        low, median, high = marginal.from_standard(np.array([-1.0, 0.0, 1.0]))
        return np.arcsinh((x - median) / ((high - low) / 2 or marginal.moments[1] or 1.0))


def solver_part(inputs: Inputs, names: Sequence[str]) -> Inputs:
    """The joint distribution of the variables ``names``, in its simplest form."""
    if not isinstance(inputs, RosenblattInputs):
        return inputs if len(names) == inputs.dimension else inputs.subset(names)
    joined = {name for copula in inputs.copulas for name in copula.variables}
    own = {name: inputs.variables[name] for name in names if name not in joined}
    if sum(v is inputs.marginals[n] and not isinstance(v, Discrete) for n, v in own.items()) == len(names):
        return inputs.subset(names)
    return PartialInputs(inputs, names)
