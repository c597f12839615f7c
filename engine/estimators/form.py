"""FORM: the points of the limit state that lie nearest the origin of standard normal space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.estimators.differences import Derivatives, GradientEstimate
from limen.engine.estimators.protocol import Query, Search

_OFF_SURFACE = 1e-5
"""The distance from the limit state, in standard deviations, at which β has more digits than are reported."""
_OFF_NORMAL = 1e-4
"""The angle between u and the normal at convergence. It can be looser, since β depends on its square."""
_FORWARD_OFF_SURFACE = 1e-3
"""The distance accepted with forward differences. The tangent plane corrects β for all but 1% of it."""
_FORWARD_ITERATIONS = 15
"""A search that needs more is given central differences."""
_NOISY_OFF_SURFACE = 0.02
"""The distance accepted once no step goes downhill. The tangent plane corrects β for it to first order."""
_NOISY_OFF_NORMAL = 0.04
"""The angle accepted then, whose cosine is within 0.1% of one."""
_LONGEST_STEP = 4.0
"""In standard deviations. It reaches a usual β at once, and keeps a flat margin from throwing the search far.
"""
_FARTHEST = 37.0
"""Φ(-37) is about 10⁻³⁰⁰, near the least number that a float holds."""
_LINE_SEARCH_TRIES = 7
"""Each halves the step and costs a solver run, so the last tries a 64th of it."""
_SUFFICIENT_DECREASE = 1e-4
"""The share of the predicted fall that a step must achieve. It is small, so that nearly any fall counts."""
_WORST_CONDITION = 1e4
"""A BFGS matrix beyond this starts afresh, which trades learnt curvature against wild steps."""
_CROSSING_STEP = 0.1
"""How far to each side the margin's sign is tested: well beyond the distance accepted from the limit state.
"""
_SAME_POINT = 0.2
"""Design points within this share of β are one, which is well above the scatter of noisy searches."""
_SAME_NORMAL, _NO_NEARER = 0.97, 0.95
"""A search heads for a known design point once its tangent plane has this cosine with that one's, and at
least this share of its β."""
_START_DIRECTIONS = 200
"""The random directions that a new start is chosen from. They cost no solver runs."""
_USUAL_BETA = 3.0
"""The distance of a new start while no design point is known, which is that of a probability near 10⁻³."""


@dataclass(frozen=True)
class DesignPoint:
    """A design point, or most probable point: ``u`` (d,), with the margin and its gradient there."""

    u: Array
    margin: float
    slope: GradientEstimate

    @property
    def alpha(self) -> Array:
        """The unit normal that points into the failure domain."""
        return -self.slope.gradient / np.linalg.norm(self.slope.gradient)

    @property
    def beta(self) -> float:
        """The signed distance to the tangent plane: negative if the origin fails."""
        return float(self.alpha @ self.u + self.margin / np.linalg.norm(self.slope.gradient))


def _margin_at(u: Array) -> Search[float]:
    return float((yield Query(u[None]))[0])


def find_design_point(
    start: Array, derivatives: Derivatives, iterations: int, known: Sequence[DesignPoint] = ()
) -> Search[DesignPoint | str]:
    """Minimise |u|²/2 on g = 0 by sequential quadratic programming.

    The first step is that of Hasofer, Lind, Rackwitz and Fiessler (HL-RF). Damped BFGS then learns the
    curvature that makes HL-RF zigzag. A line search on |u|²/2 + c|g| keeps every step downhill.

    Args:
        start: The first point, of shape (d,).
        derivatives: The source of gradients.
        iterations: The most gradients to take.
        known: Design points. A search that heads for one of them ends at once, and gives that one.

    Returns:
        The design point, or the reason why none was found.
    """
    u, curvature, penalty = start, np.eye(len(start)), 0.0
    g = yield from _margin_at(u)
    last: tuple[Array, Array, float] | None = None
    for iteration in range(iterations):
        if not np.isfinite(g):
            return "the solver gave no result at a starting point"
        slope = yield from derivatives.slope(u, g)
        size = float(np.linalg.norm(slope.gradient))
        if not 0 < size < np.inf:
            return "the margin has no slope to follow" if size == 0 else "the solver failed beside the path"
        point = DesignPoint(u, g, slope)
        for other in (other for other in known if _heads_for(point, other)):
            return other
        if slope.sharpen and iteration >= _FORWARD_ITERATIONS:
            slope.sharpen()
        radius = max(float(np.linalg.norm(u)), 1.0)
        off_normal = np.linalg.norm(u - (point.alpha @ u) * point.alpha)
        on_surface = (
            abs(g) / size <= (_FORWARD_OFF_SURFACE if slope.sharpen else _OFF_SURFACE) + 2 * slope.blur
        )
        if on_surface and off_normal <= radius * (_OFF_NORMAL + 2 * slope.tilt):
            return (yield from _confirm_crossing(point))
        if last is not None:
            last_u, last_gradient, last_multiplier = last
            change = u - last_u + last_multiplier * (slope.gradient - last_gradient)
            curvature = bfgs_update(curvature, u - last_u, change)
        inward, along = np.linalg.solve(curvature, np.column_stack([u, slope.gradient])).T
        multiplier = (g - slope.gradient @ inward) / (slope.gradient @ along)
        step, penalty = -inward - multiplier * along, 2 * max(abs(multiplier), radius / size)
        moved = yield from _line_search(point, step, penalty)
        if moved is None and slope.sharpen:
            slope.sharpen()
            last = None
            continue
        if moved is None:
            # Noise in the solver ends the search early; this near, beta is off by under 0.1%.
            near_surface = abs(g) / size <= _NOISY_OFF_SURFACE + 2 * slope.blur
            if near_surface and off_normal <= radius * (_NOISY_OFF_NORMAL + 2 * slope.tilt):
                return (yield from _confirm_crossing(point))
            if last is None:
                return "the search stalled: the margin may have a kink, or never reach zero"
            curvature, last = np.eye(len(u)), None
            continue
        last = u, slope.gradient, multiplier
        u, g = moved
        if np.linalg.norm(u) > _FARTHEST:
            return f"the margin does not reach zero within {_FARTHEST:g} deviations"
    return f"the search did not settle in {iterations} iterations"


def _heads_for(point: DesignPoint, known: DesignPoint) -> bool:
    no_nearer = point.beta * known.beta >= _NO_NEARER * known.beta**2
    return no_nearer and bool(point.alpha @ known.alpha >= _SAME_NORMAL)


def _line_search(point: DesignPoint, step: Array, penalty: float) -> Search[tuple[Array, float] | None]:
    merit = point.u @ point.u / 2 + penalty * abs(point.margin)
    predicted_change = min(point.u @ step - penalty * abs(point.margin), 0.0)
    share = min(1.0, _LONGEST_STEP / max(float(np.linalg.norm(step)), 1e-300))
    for _ in range(_LINE_SEARCH_TRIES):
        u = point.u + share * step
        g = yield from _margin_at(u)
        if u @ u / 2 + penalty * abs(g) < merit + _SUFFICIENT_DECREASE * share * predicted_change:
            return u, g
        if share == 1 and np.isfinite(g):
            # A good step along a curved surface leaves it slightly; step back on before judging (Maratos).
            u = u + point.alpha * np.clip(g / np.linalg.norm(point.slope.gradient), -1, 1)
            g = yield from _margin_at(u)
            if u @ u / 2 + penalty * abs(g) < merit + _SUFFICIENT_DECREASE * predicted_change:
                return u, g
        share /= 2
    return None


def bfgs_update(curvature: Array, step: Array, change: Array) -> Array:
    """BFGS with Powell's damping, which keeps the matrix (d, d) positive definite."""
    pushed = curvature @ step
    expected, seen = step @ pushed, step @ change
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * pushed
    updated = curvature - np.outer(pushed, pushed) / expected + np.outer(change, change) / (step @ change)
    return (
        updated
        if np.isfinite(updated).all() and np.linalg.cond(updated) < _WORST_CONDITION
        else np.eye(len(step))
    )


def _confirm_crossing(point: DesignPoint) -> Search[DesignPoint | str]:
    """A margin that only touches zero has no failure domain behind it."""
    reach = _CROSSING_STEP + 4 * point.slope.blur
    beyond, before = yield Query(point.u + np.outer([reach, -reach], point.alpha))
    return "the margin touches zero but does not cross it" if beyond > 0 or before <= 0 else point


def find_design_points(
    dimension: int,
    derivatives: Derivatives,
    rng: np.random.Generator,
    starts: int,
    iterations: int,
    *,
    thorough: bool = True,
) -> Search[list[DesignPoint] | str]:
    """Multi-start FORM: the distinct design points, nearest first, or the reason why none was found.

    The first of the ``starts`` is the origin. Each later one lies in the direction farthest from the earlier
    starts and design points. Unless it is ``thorough``, a later search goes on only while there is a sign of
    a further design point: a tangent plane that leads to none of those known.
    """
    found: list[DesignPoint] = []
    visited, start, reason = list[Array](), np.zeros(dimension), ""
    origin_fails = (yield from _margin_at(start)) <= 0
    for _ in range(starts):
        point = yield from find_design_point(start, derivatives, iterations, () if thorough else found)
        if isinstance(point, str):
            reason = reason or point
        elif (point.beta < 0) != origin_fails and abs(point.beta) > 0.02:
            reason = reason or "the search found only the far side of the failure domain"
        elif all(
            np.linalg.norm(point.u - other.u) > _SAME_POINT * max(abs(other.beta), 1) for other in found
        ):
            found.append(point)
            visited.append(point.u / max(float(np.linalg.norm(point.u)), 1e-12))
        directions = rng.standard_normal((_START_DIRECTIONS, dimension))
        directions = np.vstack([-np.array(visited).reshape(-1, dimension), directions])
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
        nearest_cosines = (directions @ np.reshape(visited, (-1, dimension)).T).max(axis=1, initial=-1)
        visited.append(directions[np.argmin(nearest_cosines)])
        start = visited[-1] * max(min((abs(point.beta) for point in found), default=_USUAL_BETA), 1.0)
    return sorted(found, key=lambda point: abs(point.beta)) or reason
