"""Where the runs of a round go: with the density φ √(π(1 - π)), for a chance of failure π.

That has the least variance if the chances are right (Choe, Byon and Chen 2015). They never quite are, so a
third of the runs go by the surrogate's ranking alone. A large importance sample stands for the inputs'
distribution, and the runs are drawn from it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture, defensive_mixture, effective_size, find_modes
from limen.engine.learning.assessment import error_scale
from limen.engine.learning.margin import Margin
from limen.engine.learning.thin_values import draw_with_thin_values, thin_values

_SLOPE_SCATTER, _OFFSET_SCATTER = 0.4, 0.3
"""The prior of the link, about a surrogate that is right in its mean and its standard deviation."""
_OUTLIERS = 0.003
"""The chance of a run that contradicts any score. A few such runs then do not flatten the link."""
_WIDENING = 1.3
"""The runs are drawn as if the surrogate were this much less sure, since its errors have heavy tails."""
_BY_RANK = 0.3
"""Of the runs go evenly to each decade of probability beyond the limit state, in the order of the scores."""
_ANYWHERE = 0.05
"""Of the runs go evenly over the sample, which bounds the weights where the surrogate is wrongly sure."""
_PILOT_POINTS = 12_000
"""They fit the importance density to the chances."""


@dataclass(frozen=True)
class Link:
    """The chance of failure at a score z: Φ(``offset`` - ``slope`` z)."""

    offset: float = 0.0
    slope: float = 1.0

    def __call__(self, scores: Array) -> Array:
        return ndtr(self.offset - self.slope * scores)

    def widened(self, scores: Array) -> Array:
        """The chances to draw by. Runs near the limit state cannot show that far ones are any surer."""
        return ndtr((self.offset / self.slope - scores) * min(self.slope, 1.0) / _WIDENING)

    @classmethod
    def fitted(cls, scores: Array, failed: Array) -> "Link":
        """The likeliest link, given the ``scores`` (n,) of some runs from before they were made."""
        signs = np.where(failed, 1.0, -1.0)

        def loss(theta: Array) -> float:
            prior = (theta[0] / _OFFSET_SCATTER) ** 2 + (theta[1] / _SLOPE_SCATTER) ** 2
            chances = ndtr(signs * (theta[0] - np.exp(theta[1]) * scores))
            return float(prior / 2 - np.log(chances + _OUTLIERS).sum())

        offset, log_slope = optimize.minimize(loss, np.zeros(2)).x
        return cls(float(offset), float(np.exp(log_slope)))


@dataclass(frozen=True)
class Pool:
    """An importance sample of N points.

    Attributes:
        points: Shape (N, d), in the study's standard space.
        masses: The probability (N,) that each stands for.
        scores: The system's z (N,) at each.
        link: Gives its chance of failure from that.
    """

    points: Array
    masses: Array
    scores: Array
    link: Link

    @classmethod
    def of(
        cls, margin: Margin, modes: Mixture | None, link: Link, rng: np.random.Generator, size: int
    ) -> "Pool":
        """``size`` points about the ``modes`` of ``margin``, which are None where failure is common."""
        values = thin_values(margin.inputs)

        def drawn(density: Mixture, count: int) -> "Pool":
            points, weights = draw_with_thin_values(density, values, rng, count)
            return cls(points, weights / count, margin.scores(points), link)

        if modes is None:
            return drawn(Mixture.standard(margin.inputs.dimension), size)
        pilot = drawn(defensive_mixture(modes), _PILOT_POINTS)
        wanted = pilot.masses * link.widened(pilot.scores)
        if effective_size(wanted) > 10 * margin.inputs.dimension:
            modes = modes.blend(find_modes(pilot.points, wanted), 0.5)
        return drawn(defensive_mixture(modes), size)

    @cached_property
    def chances(self) -> Array:
        """The chance of failure (N,) at each point."""
        return self.link(self.scores)

    @property
    def pf(self) -> float:
        """The mean of the chances."""
        return float(self.masses @ self.chances)

    @cached_property
    def _density(self) -> Array:
        """The chance (N,) of each point to be drawn."""
        widened, order = self.link.widened(self.scores), np.argsort(self.scores)
        ideal = self.masses * np.sqrt(widened * (1 - widened)) + 1e-300
        weaker = np.empty(len(order))
        weaker[order] = np.cumsum(self.masses[order])
        by_rank = self.masses / (np.abs(weaker - self.pf) + max(error_scale(self.pf), 1e-300))
        mixed = (1 - _BY_RANK - _ANYWHERE) * ideal / ideal.sum() + _BY_RANK * by_rank / by_rank.sum()
        return mixed + _ANYWHERE / len(order)

    @property
    def deviation(self) -> float:
        """The standard deviation of one run's term, were the chances right."""
        return float(np.sqrt(np.sum(self.masses**2 * self.chances * (1 - self.chances) / self._density)))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """The rows (count,) of the runs, in a random order, and the probability that each stands for."""
        # Systematic sampling in the order of the scores gives each point its chance, with less variance.
        density, order = self._density, np.argsort(self.scores)
        edges = np.cumsum(density[order])
        rows = order[np.searchsorted(edges[:-1], (np.arange(count) + rng.random()) / count, side="right")]
        rows = rng.permutation(rows)
        return rows, self.masses[rows] / density[rows]
