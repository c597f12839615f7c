"""Where the runs of a verification go, and the weights that keep its estimate unbiased.

A large importance sample stands for the inputs' distribution, and the runs are drawn from it. So any rule
may choose among its points, so long as each has a known chance above zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture, defensive_mixture, effective_size
from limen.engine.learning.margin import Margin
from limen.engine.learning.population_summary import STD_WIDENING
from limen.engine.study.limit_states import SystemMargin

_LEAST_PF = 1e-10
"""Levels are measured against at least this, so that they exist where the surrogate predicts no failure."""
_INWARD = 0.8
"""A second copy of each mode stands at this share of its distance, for a limit state that is truly nearer."""
_HIGHEST_LEVEL = 6.0
"""The band fades beyond where six times pf would fail, which is a shift of about 0.6 in β."""
_BAND_CORE = 0.15
"""The band's density halves this far from level 1. Less favours small shifts, and more favours large ones."""
_NEAR = 0.05
"""In levels. The interval allows for an error that was missed at this distance from the limit state."""
_LEAST_POINTS = 200
"""A part of the density that rests on fewer points, as for an exact surrogate, would only repeat them."""
_SHARES = {"uncertain": 0.35, "band": 0.4, "shell": 0.22, "anywhere": 0.03}
"""Of the runs. The first part serves a surrogate that knows its error, and the others one that does not."""


@dataclass(frozen=True)
class SampledSurrogate:
    """An importance sample of N points, and what a surrogate says of each.

    Attributes:
        points: Shape (N, d), in the study's standard normal space.
        masses: The probability that each stands for, of shape (N,). They sum to about 1.
        margins: The system's predicted margin, of shape (N,).
        scores: That margin over its standard deviation, of shape (N,).
    """

    points: Array
    masses: Array
    margins: Array
    scores: Array

    @classmethod
    def of(
        cls, margin: Margin, modes: Mixture | None, rng: np.random.Generator, size: int
    ) -> "SampledSurrogate":
        """``size`` points about the surrogate's failure ``modes``, which are None where failure is common."""
        density = Mixture.standard(margin.inputs.dimension)
        if modes is not None:
            inward = Mixture(_INWARD * modes.centres, modes.scales, modes.shares)
            # The second defensive share covers the directions where a mode may have been missed.
            density = defensive_mixture(modes.blend(inward, 0.3))
            density = density.blend(Mixture(density.centres[-2:-1], density.scales[-2:-1], np.ones(1)), 0.2)
        points, weights = density.draw(rng, size)
        means, stds = margin.each(points)
        with np.errstate(all="ignore"):
            scores = margin.limit_states.combine(np.where(stds > 0, means / stds, np.where(means > 0, 9, -9)))
        return cls(points, weights / size, SystemMargin(margin.limit_states)(means), scores)

    @property
    def fails(self) -> Array:
        """Whether (N,) the surrogate predicts failure at each point."""
        return self.margins <= 0

    @cached_property
    def pf(self) -> float:
        """The probability of predicted failure."""
        return float(self.masses[self.fails].sum())

    @property
    def pf_error(self) -> float:
        """The standard error of ``pf``, from the size of the sample."""
        return float(np.std(self.masses * self.fails) * np.sqrt(len(self.masses)))

    @property
    def _scale(self) -> float:
        return max(self.pf, _LEAST_PF)

    @cached_property
    def levels(self) -> Array:
        """The probability of a margin below each point's, over that of failure: 1 on the limit state.

        They use only the order of the predicted margins, so they hold however sure the surrogate is.
        """
        order, levels = np.argsort(self.margins), np.empty(len(self.masses))
        levels[order] = (np.cumsum(self.masses[order]) - self.masses[order] / 2) / self._scale
        return levels

    @cached_property
    def _parts(self) -> dict[str, Array]:
        """For each part of the sampling density that exists, the chance (N,) of drawing each point."""
        widened, beta = ndtr(-self.scores / STD_WIDENING), max(-float(ndtri(min(self._scale, 0.5))), 0)
        intensities = {
            # This has the least variance if the surrogate's chances are right
            # (Choe, Byon and Chen 2015).
            "uncertain": np.sqrt(widened * (1 - widened)),
            "band": 1 / (_BAND_CORE + np.abs(self.levels - 1)) / np.hypot(1, self.levels / _HIGHEST_LEVEL),
            # No plane failure mode that is smaller than the predicted ones reaches inside this sphere.
            "shell": (self.margins > 0) & (np.linalg.norm(self.points, axis=1) >= beta),
            "anywhere": np.ones(len(self.masses)),
        }
        weighted = {name: self.masses * intensity for name, intensity in intensities.items()}
        return {
            name: weights / weights.sum()
            for name, weights in weighted.items()
            if effective_size(weights) >= _LEAST_POINTS
        }

    @cached_property
    def density(self) -> Array:
        """The chance (N,) of drawing each point for the final runs."""
        density = np.sum([_SHARES[name] * part for name, part in self._parts.items()], axis=0)
        return density / density.sum()

    def draw(self, rng: np.random.Generator, count: int, *parts: str) -> Array:
        """The rows (count,) of points from ``density``, or from an even mix of the named ``parts`` of it."""
        density = (
            np.sum([self._parts.get(name, self.density) for name in parts], axis=0) if parts else self.density
        )
        # Systematic sampling in a random order gives each point its chance, and seldom draws one twice.
        order = rng.permutation(len(density))
        edges = np.cumsum(density[order]) / density.sum()
        return order[np.searchsorted(edges[:-1], (np.arange(count) + rng.random()) / count, side="right")]

    @cached_property
    def weights(self) -> Array:
        """The probability (N,) that a single run at each point stands for."""
        return self.masses / np.maximum(self.density, 1e-300)

    @property
    def near_weight(self) -> float:
        """The weight of a run a little way from the limit state, on the side where that is greater."""
        return max(
            float(np.median(self.weights[np.argsort(np.abs(self.levels - level))[:25]]))
            for level in (1 - _NEAR, 1 + _NEAR)
        )
