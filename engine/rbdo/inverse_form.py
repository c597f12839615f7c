"""The inner loop of RBDO: inverse FORM and FORM, for one limit state of one design.

The performance measure G(r) is the least margin on the sphere |u| = r of standard normal space (Tu, Choi
and Park 1999). The performance measure approach (PMA) asks for G(target β) ≥ 0. The reliability index
approach (RIA) finds FORM's β, the radius at which G is 0. For a negative radius, G is the greatest margin.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression
from limen.engine.rbdo.queries import Query, Search
from limen.engine.rbdo.space import TrialDesign

_ANGLE_TOLERANCE = 0.01
"""Between the point and the normal there, in radians. The margin is then off by about 5e-5 r |∇g|."""
_RELATIVE_TOLERANCE = 0.1
"""A margin that is far from zero need only be known to this share of itself."""
_SMALL_TURN = 0.25
"""A squared turn, of about 30°. Beyond it the first-order gain is no guide to what is left."""
_RADIUS_TOLERANCE = 2e-3
"""In standard deviations. The last Newton step needs no run, and leaves about the square of this."""
_FLAT_COMPONENT = 0.02
"""A smaller component of the unit normal may be only the error of a forward difference."""
_NUDGE = 0.2
"""The length by which such components are moved off zero: twenty times the angle that ends a search."""
_STEP_RANGE = (0.02, 4.0)
"""Of a step, as a multiple of the turn, so that a poor secant neither stalls the search nor throws it."""
_MAX_STEPS = 30
"""On one sphere. It caps the runs that a noisy limit state can take."""
_MAX_RADII = 25
"""Room for the 11 bisections that take the longest step down to the tolerance, and for Newton's steps."""
_MAX_RADIUS_STEP = 4.0
"""In standard deviations. It reaches a usual β at once, and keeps a flat margin from leading far out."""


@dataclass(frozen=True)
class TargetPoint:
    """An iterate of inverse FORM. The last is the minimum performance target point (MPTP).

    Attributes:
        radius: Of the sphere in standard normal space.
        direction: The unit vector (d,) from the origin.
        margin: The limit state's value g.
        gradient: ∂g/∂u, of shape (d,).
        blocked: Whether the solver crashes where the search wanted to go.
    """

    radius: float
    direction: Array
    margin: float
    gradient: Array
    blocked: bool = False

    @property
    def u(self) -> Array:
        """The point (d,) in standard normal space."""
        return self.radius * self.direction

    @property
    def gradient_norm(self) -> float:
        """The change in the margin over one standard deviation."""
        return float(np.linalg.norm(self.gradient))

    @property
    def normal(self) -> Array:
        """The unit vector (d,) along which the margin falls fastest."""
        return -self.gradient / self.gradient_norm if self.gradient_norm else self.direction

    @property
    def distance(self) -> float:
        """From here to the limit state, in standard deviations and to first order."""
        if not self.gradient_norm:
            return math.copysign(math.inf, self.margin or -1)
        return self.margin / self.gradient_norm

    @property
    def beta(self) -> float:
        """The reliability index, to first order about this point."""
        return self.radius + self.distance


def _visit(
    trial: TrialDesign, state: Expression, radius: float, direction: Array
) -> Search[TargetPoint | None]:
    u = radius * direction
    (found,) = yield [Query([state], trial.point(u), trial.steps(u, constants=False))]
    if not found.finite:
        return None
    return TargetPoint(radius, direction, float(found.values[0]), trial.jacobian(u) @ found.gradient[0])


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _break_symmetry(normal: Array) -> Array:
    """A variable that acts through its square, such as an eccentricity, has no gradient at the median. A
    search that started with it at 0 would leave it there."""
    flat = np.abs(normal) < _FLAT_COMPONENT
    return _unit(normal + flat * np.where(normal < 0, -_NUDGE, _NUDGE) / math.sqrt(max(flat.sum(), 1)))


def _first_iterate(
    trial: TrialDesign, state: Expression, radius: float, direction: Array | None
) -> Search[TargetPoint | None]:
    """With no direction to start from, the normal at the median gives one."""
    oblique = _unit(np.cos(1.0 + np.arange(trial.inputs.dimension)))
    if direction is None:
        median = yield from _visit(trial, state, radius=0.0, direction=oblique)
        if median is None:
            median = yield from _visit(trial, state, radius=0.05, direction=oblique)
        if median is None:
            return None
        direction = _break_symmetry(median.normal)
    first = yield from _visit(trial, state, radius, direction)
    if first is None:
        # A run beside a failed one tells a chance crash from a crash region.
        first = yield from _visit(trial, state, radius + 1e-4, _unit(direction + 0.005 * oblique))
    return first


def inverse_form(
    trial: TrialDesign, state: Expression, radius: float, direction: Array | None
) -> Search[TargetPoint | None]:
    """Find the least margin on a sphere, by the advanced mean value (AMV) iteration.

    AMV turns the point towards the normal. That alone swings or crawls on a curved limit state, so the
    length of the step is Barzilai and Borwein's, and is cut until the margin improves.

    Args:
        trial: The design.
        state: The limit state.
        radius: Of the sphere, in standard deviations.
        direction: A unit vector (d,) to start from, or None for the normal at the median.

    Returns:
        The last iterate, or None if the solver gives no result at or beside the start.
    """
    here = yield from _first_iterate(trial, state, radius, direction)
    if here is None:
        return None
    step, cuts, crashed = 1.0, 0, False
    for _ in range(_MAX_STEPS):
        turn = here.normal - here.direction
        squared_turn = turn @ turn
        gain = abs(radius) * squared_turn / 2 * max(step, 1)
        negligible = squared_turn < _SMALL_TURN and gain < _RELATIVE_TOLERANCE * abs(here.distance)
        if squared_turn < _ANGLE_TOLERANCE**2 or negligible:
            return here
        towards = here.direction + step * turn
        towards = _unit(towards) if np.linalg.norm(towards) > 1e-6 else here.normal
        there = yield from _visit(trial, state, here.radius, towards)
        if there is None or (there.margin - here.margin) * math.copysign(1, radius) >= 0:
            crashed = crashed or there is None
            cuts, step = cuts + 1, step / 3
            most_cuts = 4 if crashed or squared_turn > 0.01 else 2
            # In one dimension the sphere is two points, and both have been tried.
            if cuts == most_cuts or (len(turn) == 1 and not crashed):
                break
            continue
        moved, change = there.direction - here.direction, there.normal - there.direction - turn
        curvature = -float(moved @ change)
        here, cuts, crashed = there, 0, False
        step = _clip(curvature / (change @ change), *_STEP_RANGE) if curvature > 0 else 2.0
    return replace(here, blocked=crashed)


def _clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


def reliability_index(
    trial: TrialDesign, state: Expression, start: TargetPoint | None, least: float, most: float
) -> Search[TargetPoint | None]:
    """Find FORM's β, by Newton's method on G(r) = 0 within a bracket.

    Args:
        trial: The design.
        state: The limit state.
        start: The point found for a design nearby, or None to start at the median.
        least: The search ends at this radius if β is lower.
        most: The search ends at this radius if β is higher.

    Returns:
        The last iterate, whose ``beta`` is the index, or None if the solver gives no result at the median.
    """
    radius, direction = (0.0, None) if start is None else (_clip(start.beta, least, most), start.direction)
    low, high = -math.inf, math.inf
    here: TargetPoint | None = None
    for _ in range(_MAX_RADII):
        there = yield from inverse_form(trial, state, radius, direction)
        if there is None:
            if here is None and not radius:
                return None
            if here is not None and abs(radius - here.radius) < 0.5:
                return replace(here, blocked=True)
            last_good = here.radius if here else 0
            low, high = (low, radius) if radius > last_good else (radius, high)
            radius = (radius + here.radius) / 2 if here else 0.0
            continue
        here = there
        direction = here.direction if radius else _break_symmetry(here.normal)
        low, high = (radius, high) if here.margin > 0 else (low, radius)
        wanted = min(max(here.beta, least, radius - _MAX_RADIUS_STEP), most, radius + _MAX_RADIUS_STEP)
        if abs(wanted - radius) < _RADIUS_TOLERANCE:
            return here
        if high - low < _RADIUS_TOLERANCE:
            return replace(here, margin=0.0)  # The margin jumps across zero here.
        radius = wanted if low < wanted < high else (low + high) / 2
    return None if here is None else replace(here, blocked=True)
