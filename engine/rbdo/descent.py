"""The outer search: sequential quadratic programming in a trust region.

A library's optimiser calls its function and waits. This one yields, steps back from where the solver
fails, and goes to the least violation when nothing is feasible.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.rbdo.probes import Probing
from limen.engine.rbdo.quadratic import quadratic_step
from limen.engine.rbdo.readings import Reading

_FIRST_RADIUS, _LEAST_RADIUS, _NEAR = 0.3, 2e-5, 0.01
_JAMMED = 0.01
"""A trust region that has shrunk to this share of the violation will not lead out of it."""
_INSIDE = 0.25
"""Of a constraint's slack."""

Reader = Callable[[Array, Reading | None], Probing[Reading | None]]
Ending = Literal["optimal", "infeasible", "blocked", "unsettled", "reached"]


@dataclass(frozen=True)
class Descent:
    reading: Reading
    ending: Ending


@dataclass(frozen=True)
class _Plan:
    """A step from one reading. Each row is in its own scale: the length of its gradient there."""

    move: Array
    scales: Array
    aims: Array
    """The margins that the step makes for."""
    multipliers: Array
    penalty: float
    gain: float
    """In the objective, as the model has it."""
    relief: float
    """Likewise, in the violation."""
    hopeful: bool
    """Whether the step meets every constraint, to first order."""

    @property
    def expected(self) -> float:
        return self.gain + self.penalty * self.relief

    def merit(self, reading: Reading) -> float:
        violation = _violation((reading.values[1:] - self.aims) / self.scales[1:])
        return float(reading.values[0] / self.scales[0] + self.penalty * violation)


def _violation(margins: Array) -> float:
    return float(np.maximum(-margins, 0).sum())


def _plan(here: Reading, curvature: Array, radius: float, others: Sequence[Reading]) -> _Plan:
    """It aims a little inside the constraints, so as to end there, unless they leave no room for that."""
    inside = _aimed(here, curvature, radius, others, _INSIDE * here.slack)
    return inside if inside.hopeful else _aimed(here, curvature, radius, others, 0 * here.slack)


def _tangents(here: Reading, others: Sequence[Reading]) -> tuple[Array, Array, Array]:
    """The constraints' values and gradients here, and the constraint that each row belongs to.

    A tangent at another reading counts too, where it lies above zero and above the value here. That keeps
    a step inside a curved constraint, and on the ridge of a kinked one.
    """
    rows = [(here.values[1:], here.gradient[1:], np.arange(len(here.met)))]
    for other in others:
        values = (other.values + other.gradient @ (here.at.place - other.at.place))[1:]
        kept = here.met & (values >= np.maximum(here.values[1:], 0) - here.slack)
        rows.append((values[kept], other.gradient[1:][kept], np.flatnonzero(kept)))
    values, gradients, owners = map(np.concatenate, zip(*rows, strict=True))
    return values, gradients, owners


def _aimed(here: Reading, curvature: Array, radius: float, others: Sequence[Reading], aims: Array) -> _Plan:
    place, lengths = here.at.place, np.linalg.norm(here.gradient, axis=1)
    scales = np.where(lengths > 0, lengths, np.abs(here.values) + (here.values == 0))
    count, slope = len(aims), here.gradient[0] / scales[0]
    values, rows, owners = _tangents(here, others)
    values, rows = (values - aims[owners]) / scales[1:][owners], rows / scales[1:][owners, None]
    low, high = np.maximum(-place, -radius), np.minimum(here.at.space.upper - place, radius)
    move, each = quadratic_step(slope, _bounded(curvature / scales[0]), values, rows, low, high)
    multipliers, after = np.bincount(owners, each, count), (values + rows @ move)[:count]
    return _Plan(
        move,
        scales,
        aims,
        multipliers,
        penalty=max(1.5 * multipliers.max(initial=0), 0.5),
        gain=-float(slope @ move + move @ curvature @ move / (2 * scales[0])),
        relief=_violation(values[:count]) - _violation(after),
        hopeful=bool(np.all(after >= -(aims / 2 if aims.any() else here.slack / 2) / scales[1:] - 1e-9)),
    )


def _bounded(curvature: Array) -> Array:
    values, vectors = np.linalg.eigh(curvature)
    return vectors * np.clip(values, 1e-3, 1e7) @ vectors.T


def _updated(curvature: Array, plan: _Plan, here: Reading, there: Reading) -> Array:
    """BFGS on the Lagrangian, with Powell's damping."""
    weights = np.r_[1, -plan.multipliers] * plan.scales[0] / plan.scales
    change, pushed = weights @ (there.gradient - here.gradient), curvature @ plan.move
    expected, seen = plan.move @ pushed, plan.move @ change
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * pushed
    updated = (
        curvature - np.outer(pushed, pushed) / expected + np.outer(change, change) / (plan.move @ change)
    )
    return plan.scales[0] * _bounded(updated / plan.scales[0])


def _plain_curvature(here: Reading) -> Array:
    return np.eye(len(here.at.place)) * (np.linalg.norm(here.gradient[0]) or abs(here.values[0]) or 1.0)


def _settled(here: Reading, plan: _Plan, tolerance: float) -> bool:
    if not here.feasible:
        return not plan.hopeful and plan.relief < 1e-4
    if plan.aims.any() and np.any(here.values[1:] < 0):
        return False
    return plan.gain < tolerance * np.clip(abs(here.values[0]) / plan.scales[0], 1e-3, 1)


def descend(
    read: Reader,
    here: Reading,
    tolerance: float,
    iterations: int,
    note: Callable[[Reading], None] = lambda reading: None,
    reached: Callable[[Reading], bool] = lambda reading: False,
) -> Probing[Descent]:
    """From ``here`` to a local optimum, or until ``reached``. ``note`` is told of each step taken."""
    curvature, radius, others = _plain_curvature(here), _FIRST_RADIUS, list[Reading]()
    blocked = doubted = False
    hopeful = True
    for _ in range(iterations):
        if reached(here):
            return Descent(here, "reached")
        plan = _plan(here, curvature, radius, others)
        if plan.hopeful > hopeful:  # The curvature so far was the violation's.
            plan = _plan(here, curvature := _plain_curvature(here), radius, others)
        if radius < _JAMMED * min(_violation(here.values[1:] / plan.scales[1:]), 1):
            return Descent(here, "blocked" if blocked else "infeasible")
        if _settled(here, plan, tolerance) or radius < _LEAST_RADIUS:
            # Curvature and tangents from far away may be all that holds the step back.
            others = [r for r in others if np.abs(r.at.place - here.at.place).max() < _NEAR]
            fresh = _plan(here, _plain_curvature(here), max(radius, _NEAR), others)
            if _settled(here, fresh, 10 * tolerance):
                return Descent(here, "optimal" if here.feasible else "infeasible")
            if doubted or radius < _LEAST_RADIUS:
                feasible: Ending = (
                    "optimal" if here.feasible else "unsettled" if fresh.hopeful else "infeasible"
                )
                return Descent(here, "blocked" if blocked else feasible)
            radius, doubted = min(max(radius, _NEAR), 5 * _NEAR), True
            plan = _plan(here, curvature := _plain_curvature(here), radius, others)
        there = yield from read(here.at.place + plan.move, here)
        length, hopeful = float(np.abs(plan.move).max()), plan.hopeful
        if there is None:
            radius, blocked = length / 3, True
            continue
        ratio = (plan.merit(here) - plan.merit(there)) / max(plan.expected, 1e-300)
        curvature = _updated(curvature, plan, here, there) if length else curvature
        radius = length / 2 if ratio < 0.1 else max(radius, 2 * length) if ratio > 0.7 else radius
        if ratio > 0.01:
            doubted &= plan.gain * ratio < 10 * tolerance
            blocked &= length < _NEAR
            here, there = there, here
            note(here)
        others = [there, *others[:1]]
    return Descent(here, "unsettled")
