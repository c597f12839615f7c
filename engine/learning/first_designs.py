"""First designs, in standard normal space."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import FirstDesign

_WIDE_RADIUS = 4.0
"""In standard deviations. It is the reliability index of pf = 3e-5, so a design reaches usual failures."""
_REPULSION_STEPS = 60
"""Steps that push the directions apart. They need only be well spread, so nothing tests convergence."""


def first_design(kind: FirstDesign, count: int, dimension: int, rng: np.random.Generator) -> Array:
    """A design of experiments, of shape (count, dimension).

    ``random`` and ``lhs`` (a Latin hypercube) follow the inputs' own distribution. ``wide`` is the median
    point, then points about four standard deviations out along directions that are as far apart as can be,
    so that it sees into the tails. From ten variables up it goes further, to stay outside the bulk at √d.
    """
    if kind == "random":
        return rng.standard_normal((count, dimension))
    if kind == "lhs":
        return ndtri(qmc.LatinHypercube(dimension, seed=rng).random(count))
    if dimension == 1:
        line = np.linspace(-_WIDE_RADIUS, _WIDE_RADIUS, count)
        return line[np.argsort(np.abs(line)), None] + rng.uniform(-0.1, 0.1)
    directions = _spread_directions(count - 1, dimension, rng)
    radius = max(_WIDE_RADIUS, 1.3 * np.sqrt(dimension))
    radii = radius * rng.permutation(np.linspace(0.75, 1.1, count - 1))
    return np.vstack([np.zeros(dimension), directions * radii[:, None]])


def _spread_directions(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Random unit vectors, each pushed again and again away from the mean of its near neighbours."""
    directions = rng.standard_normal((count, dimension))
    for _ in range(_REPULSION_STEPS):
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        nearness = np.exp(4 * (directions @ directions.T - 1))
        np.fill_diagonal(nearness, 0)
        directions -= 0.3 * nearness @ directions / np.maximum(nearness.sum(axis=1, keepdims=True), 1e-9)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def axis_design(count: int, dimension: int, together: int, rng: np.random.Generator) -> Array:
    """The median point, then points far out along ``together`` variables at a time, no two the same way.

    Its shape is (count, dimension). It tells little of interactions, but serves the axis cover too.
    """
    design, used = np.zeros((count, dimension)), np.zeros((2, dimension))
    for point in design[1:]:
        # The least used axes go first, each on its less used side. Ties are broken at random.
        usage = used + rng.random(used.shape)
        axes = np.argsort(usage.min(axis=0))[:together]
        sides = usage.argmin(axis=0)[axes]
        point[axes] = (2 * sides - 1) * _WIDE_RADIUS * rng.uniform(0.85, 1.0, together)
        used[sides, axes] += 1
    return design
