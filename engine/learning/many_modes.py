"""Importance sampling where many entries of an array can each fail, in many variables.

Clustering failed points cannot tell dozens of modes apart in dozens of dimensions. The tangent plane at one
failed point gives its mode's design point at once, and the density is a mixture on those.
"""

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture, defensive_mixture, effective_size
from limen.engine.learning.importance_population import ImportancePopulation
from limen.engine.learning.margin import Margin
from limen.engine.study.limit_states import SystemMargin
from limen.engine.surrogates.scorer import Scorer

_FEW_VARIABLES = 8
"""With no more, clusters serve."""
_TRIAL_SIZE = 2000
"""Points that test a density, and that lead to its next modes."""
_EFFICIENT = 0.07
"""A density is kept if this share of its points is effective. On one half-space it is about 0.15."""
_PLANES = 48
"""New tangent planes in each estimate. Each costs a prediction for every variable."""
_STEP = 0.02
"""Of the differences that give a plane, in standard deviations."""
_SAME_MODE = 0.92
"""The cosine between design points that share a component."""
_MOST_MODES = 300
"""Each adds a little to the cost of every weight."""
_FADING = 0.85
"""The share of a mode that is not met again is multiplied by this, since the surrogate has moved on."""
_CLUSTERED_SHARE = 0.15
"""Of the density that leads to new modes. It comes from a search that starts afresh."""


class ManyModePopulation(ImportancePopulation):
    """An ``ImportancePopulation`` that turns to design points where those sample better than its clusters."""

    def __init__(self, rng: np.random.Generator, scorer: Scorer) -> None:
        super().__init__(rng, scorer)
        # For each set of limit states: design points, each with the probability beyond its plane.
        self._planes: dict[object, Mixture] = {}

    def _update_modes(self, margin: Margin, *, precise: bool) -> tuple[Mixture, bool]:
        clusters, common = super()._update_modes(margin, precise=precise)
        inputs, key = margin.inputs, margin.limit_states.key
        if common or inputs.dimension <= _FEW_VARIABLES or inputs.discrete:
            return clusters, common
        known = self._planes.pop(key, None)
        leading = clusters if known is None else _normalised(known).blend(clusters, _CLUSTERED_SHARE)
        u, weights = self._failures(margin, leading)
        before = effective_size(weights)
        if not len(u) or (known is None and before >= _EFFICIENT * _TRIAL_SIZE):
            return clusters, common
        chances = np.sqrt(weights) / np.sqrt(weights).sum()
        rows = self._rng.choice(len(u), min(_PLANES, len(u)), replace=False, p=chances)
        if (planes := _merged(_design_points(margin, u[rows]), known)) is None:
            return clusters, common
        modes = _normalised(planes).blend(clusters, _CLUSTERED_SHARE / 3)
        # A plane misleads where several limit states must fail together, or where one is much curved.
        if known is None and effective_size(self._failures(margin, modes)[1]) < before:
            return clusters, common
        self._planes[key] = planes
        return modes, common

    def _failures(self, margin: Margin, modes: Mixture) -> tuple[Array, Array]:
        """The points of a trial about ``modes`` that are predicted to fail, and their weights."""
        u, weights = defensive_mixture(modes).draw(self._rng, _TRIAL_SIZE)
        failed = ~margin.predicts_safe(u) & (weights > 0)
        return u[failed], weights[failed]


def _design_points(margin: Margin, u: Array) -> Mixture:
    """A unit normal just beyond the tangent plane at each of ``u`` (k, d), with that plane's probability."""
    count, dimension = u.shape
    stencils = u[:, None] + _STEP * np.vstack([np.zeros(dimension), np.eye(dimension)])
    g = SystemMargin(margin.limit_states)(margin.each_mean(stencils.reshape(-1, dimension))).reshape(
        count, -1
    )
    gradients = (g[:, 1:] - g[:, :1]) / _STEP
    sloped = (slopes := np.linalg.norm(gradients, axis=1)) > 0
    alpha = -gradients[sloped] / slopes[sloped, None]
    beta = np.clip(np.sum(alpha * u[sloped], axis=1) + g[sloped, 0] / slopes[sloped], 1, 8)
    return Mixture(alpha * (beta + 0.5 / beta)[:, None], np.ones(len(beta)), ndtr(-beta))


def _merged(new: Mixture, known: Mixture | None) -> Mixture | None:
    """The likeliest of each group of like modes, where a ``new`` one goes before a ``known`` one."""
    order = np.argsort(-new.shares)
    centres, shares = new.centres[order], new.shares[order]
    if known is not None:
        centres, shares = np.vstack([centres, known.centres]), np.r_[shares, _FADING * known.shares]
    unit = centres / np.linalg.norm(centres, axis=1, keepdims=True)
    alike, kept = unit @ unit.T > _SAME_MODE, list[int]()
    for row in range(len(centres)):
        if not alike[row, kept].any():
            kept.append(row)
    kept = sorted(kept, key=lambda row: -shares[row])[:_MOST_MODES]
    return Mixture(centres[kept], np.ones(len(kept)), shares[kept]) if kept else None


def _normalised(modes: Mixture) -> Mixture:
    return Mixture(modes.centres, modes.scales, modes.shares / modes.shares.sum())
