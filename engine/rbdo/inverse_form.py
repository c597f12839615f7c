"""The two inner searches, for one limit state of one design.

The performance measure G(r) is the least margin on the sphere |u| = r of standard normal space (Tu, Choi
and Park 1999). FORM's β is the radius at which G is 0. For a negative radius, G is the greatest margin.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression
from limen.engine.rbdo.probes import Probe, Probing
from limen.engine.rbdo.space import TrialDesign

_ANGLE = 0.01
"""Between the point and the normal there, in radians. The margin is then off by about 5e-5 r |∇g|."""
_ROUGH = 0.1
"""A margin that is far from zero need only be known to this share of itself."""
_ON_SURFACE = 2e-3
"""In deviations. The last Newton step needs no run, and leaves about the square of this."""
_IDLE, _NUDGE = 0.02, 0.2
_STEPS, _RADII, _LONGEST = 30, 25, 4.0


@dataclass(frozen=True)
class Worst:
    radius: float
    direction: Array
    margin: float
    gradient: Array
    """By u."""
    blocked: bool = False
    """Whether the solver fails where the search wanted to go."""

    @property
    def u(self) -> Array:
        return self.radius * self.direction

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.gradient))

    @property
    def normal(self) -> Array:
        return -self.gradient / self.size if self.size else self.direction

    @property
    def distance(self) -> float:
        """From here to the limit state, in deviations and to first order."""
        return self.margin / self.size if self.size else math.copysign(math.inf, self.margin or -1)

    @property
    def beta(self) -> float:
        return self.radius + self.distance


def _visit(at: TrialDesign, state: Expression, radius: float, direction: Array) -> Probing[Worst | None]:
    u = radius * direction
    (found,) = yield [Probe([state], at.point(u), at.steps(u, constants=False))]
    if not found.known:
        return None
    return Worst(radius, direction, float(found.values[0]), at.by_standard(u) @ found.gradient[0])


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _unbalanced(normal: Array) -> Array:
    """A variable that acts through its square, such as an eccentricity, has no slope at the median. A
    search that started with it at 0 would leave it there."""
    idle = np.abs(normal) < _IDLE
    return _unit(normal + idle * np.where(normal < 0, -_NUDGE, _NUDGE) / math.sqrt(max(idle.sum(), 1)))


def _first(
    at: TrialDesign, state: Expression, radius: float, direction: Array | None
) -> Probing[Worst | None]:
    """With no direction to start from, the normal at the median gives one."""
    oblique = _unit(np.cos(1.0 + np.arange(at.inputs.dimension)))
    if direction is None:
        median = (yield from _visit(at, state, 0.0, oblique)) or (yield from _visit(at, state, 0.05, oblique))
        if median is None:
            return None
        direction = _unbalanced(median.normal)
    # A run beside a failed one tells bad luck from a region where the solver fails.
    return (yield from _visit(at, state, radius, direction)) or (
        yield from _visit(at, state, radius + 1e-4, _unit(direction + 0.005 * oblique))
    )


def worst_on_sphere(
    at: TrialDesign, state: Expression, radius: float, direction: Array | None
) -> Probing[Worst | None]:
    """The advanced mean value iteration, which turns towards the normal. That alone swings or crawls on a
    curved limit state, so the share of the turn is Barzilai and Borwein's, and is cut until it gains."""
    if (here := (yield from _first(at, state, radius, direction))) is None:
        return None
    share, cuts, failed = 1.0, 0, False
    for _ in range(_STEPS):
        turn = here.normal - here.direction
        gain = abs(radius) * (turn @ turn) / 2
        if turn @ turn < _ANGLE**2 or gain * max(share, 1) < _ROUGH * abs(here.distance) * (
            turn @ turn < 0.25
        ):
            return here
        towards = here.direction + share * turn
        towards = _unit(towards) if np.linalg.norm(towards) > 1e-6 else here.normal
        there = yield from _visit(at, state, here.radius, towards)
        if there is None or (there.margin - here.margin) * math.copysign(1, radius) >= 0:
            failed, cuts, share = failed or there is None, cuts + 1, share / 3
            if cuts == (4 if failed or turn @ turn > 0.01 else 2) or (len(turn) == 1 and not failed):
                break
            continue
        moved, change = there.direction - here.direction, there.normal - there.direction - turn
        bend = -float(moved @ change)
        here, cuts, failed = there, 0, False
        share = min(max(bend / (change @ change), 0.02), 4.0) if bend > 0 else 2.0
    return replace(here, blocked=failed)


def reliability_index(
    at: TrialDesign, state: Expression, start: Worst | None, least: float, most: float
) -> Probing[Worst | None]:
    """Newton's method on G(r) = 0, kept within a bracket. It ends at ``least`` or ``most`` if β is beyond."""
    radius, direction = (0.0, None) if start is None else (min(max(start.beta, least), most), start.direction)
    low, high = -math.inf, math.inf
    here: Worst | None = None
    for _ in range(_RADII):
        if (there := (yield from worst_on_sphere(at, state, radius, direction))) is None:
            if here is None and not radius:
                return None
            if here is not None and abs(radius - here.radius) < 0.5:
                return replace(here, blocked=True)
            low, high = (low, radius) if radius > (here.radius if here else 0) else (radius, high)
            radius = (radius + here.radius) / 2 if here else 0.0
            continue
        here, direction = there, there.direction if radius else _unbalanced(there.normal)
        low, high = (radius, high) if here.margin > 0 else (low, radius)
        wanted = min(max(here.beta, least, radius - _LONGEST), most, radius + _LONGEST)
        if abs(wanted - radius) < _ON_SURFACE:
            return here
        if high - low < _ON_SURFACE:
            return replace(here, margin=0.0)  # The margin jumps across zero here.
        radius = wanted if low < wanted < high else (low + high) / 2
    return here and replace(here, blocked=True)
