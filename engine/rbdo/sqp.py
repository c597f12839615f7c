"""The outer loop of RBDO: sequential quadratic programming (SQP) in a trust region.

A library's optimiser calls its function and waits. This one yields, steps back from where the solver
crashes, and goes to the least violation when nothing is feasible. Lengths are in scaled units.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.rbdo.evaluation import Evaluation
from limen.engine.rbdo.quadratic import quadratic_step
from limen.engine.rbdo.queries import Search

_FIRST_RADIUS = 0.3
"""Of the trust region. A larger one saves steps from a poor start, and overshoots more often."""
_LEAST_RADIUS = 2e-5
"""A step this short changes a deterministic constraint by about its tolerance."""
_NEAR = 0.01
"""Tangents from within this distance survive a restart, which tries a step at least this long."""
_STALLED = 0.01
"""A trust region that has shrunk to this share of the violation will not lead out of it."""
_BACK_OFF = 0.25
"""Steps aim this share of a constraint's tolerance inside it, so that the last margin is not negative."""
_ACCEPT_RATIO = 0.01
"""Of actual to predicted gain. It is low, since a step that gains anything has been paid for."""
_SHRINK_RATIO = 0.1
"""Below it the model was poor, and the trust region becomes half the step."""
_GROW_RATIO = 0.7
"""Above it the model was good, and the trust region allows twice the step."""
_EIGENVALUE_RANGE = (1e-3, 1e7)
"""Of the scaled Hessian: positive, and narrow enough for its Cholesky factor in double precision."""

SqpStatus = Literal["optimal", "infeasible", "blocked", "unsettled", "reached"]
"""Why a search ended. It is ``blocked`` by crashes, and ``reached`` means its caller's own condition."""


class DesignEvaluator(Protocol):
    """Evaluates the design ``scaled`` (n,), with inner searches that start from those of ``near``."""

    def __call__(self, scaled: Array, near: Evaluation | None) -> Search[Evaluation | None]: ...


@dataclass(frozen=True)
class SqpResult:
    """The design at which a search ended, and why it ended."""

    evaluation: Evaluation
    status: SqpStatus


@dataclass(frozen=True)
class _Step:
    """A proposed step, and what the quadratic model predicts of it.

    Attributes:
        move: Shape (n,).
        scales: Shape (1 + c,). Each row is divided by the length of its gradient.
        aims: The margins (c,) that the step makes for.
        multipliers: The Lagrange multipliers (c,).
        penalty: The weight of the violation in the merit function.
        gain: The predicted fall in the objective.
        violation_drop: The predicted fall in the violation.
        feasible: Whether the step meets every constraint, to first order.
    """

    move: Array
    scales: Array
    aims: Array
    multipliers: Array
    penalty: float
    gain: float
    violation_drop: float
    feasible: bool

    def merit(self, evaluation: Evaluation) -> float:
        """The exact ℓ₁ penalty function."""
        violation = _violation((evaluation.values[1:] - self.aims) / self.scales[1:])
        return float(evaluation.values[0] / self.scales[0] + self.penalty * violation)

    def gain_ratio(self, here: Evaluation, there: Evaluation) -> float:
        """The actual fall in the merit over the predicted one."""
        predicted = self.gain + self.penalty * self.violation_drop
        return (self.merit(here) - self.merit(there)) / max(predicted, 1e-300)


def _violation(margins: Array) -> float:
    return float(np.maximum(-margins, 0).sum())


def _propose(here: Evaluation, hessian: Array, radius: float, others: Sequence[Evaluation]) -> _Step:
    """Aim a little inside the constraints, so as to end there, unless they leave no room for that."""
    inside = _solve_subproblem(here, hessian, radius, others, aims=_BACK_OFF * here.tolerances)
    if inside.feasible:
        return inside
    return _solve_subproblem(here, hessian, radius, others, aims=0 * here.tolerances)


def _tangents(here: Evaluation, others: Sequence[Evaluation]) -> tuple[Array, Array, Array]:
    """The constraints' values and gradients here, and the constraint that each row belongs to.

    A tangent at another design counts too, where it lies above zero and above the value here. That keeps
    a step inside a curved constraint, and on the ridge of a kinked one.
    """
    rows = [(here.values[1:], here.gradient[1:], np.arange(len(here.met)))]
    for other in others:
        values = (other.values + other.gradient @ (here.trial.scaled - other.trial.scaled))[1:]
        kept = here.met & (values >= np.maximum(here.values[1:], 0) - here.tolerances)
        rows.append((values[kept], other.gradient[1:][kept], np.flatnonzero(kept)))
    values, gradients, owners = map(np.concatenate, zip(*rows, strict=True))
    return values, gradients, owners


def _solve_subproblem(
    here: Evaluation, hessian: Array, radius: float, others: Sequence[Evaluation], aims: Array
) -> _Step:
    scaled, lengths = here.trial.scaled, np.linalg.norm(here.gradient, axis=1)
    scales = np.where(lengths > 0, lengths, np.abs(here.values) + (here.values == 0))
    count, gradient = len(aims), here.gradient[0] / scales[0]
    values, rows, owners = _tangents(here, others)
    values, rows = (values - aims[owners]) / scales[1:][owners], rows / scales[1:][owners, None]
    low, high = np.maximum(-scaled, -radius), np.minimum(here.trial.space.upper - scaled, radius)
    move, by_row = quadratic_step(gradient, _positive_definite(hessian / scales[0]), values, rows, low, high)
    multipliers, after = np.bincount(owners, by_row, count), (values + rows @ move)[:count]
    allowed = aims / 2 if aims.any() else here.tolerances / 2
    return _Step(
        move,
        scales,
        aims,
        multipliers,
        penalty=max(1.5 * multipliers.max(initial=0), 0.5),  # Exact once it exceeds every multiplier.
        gain=-float(gradient @ move + move @ hessian @ move / (2 * scales[0])),
        violation_drop=_violation(values[:count]) - _violation(after),
        feasible=bool(np.all(after >= -allowed / scales[1:] - 1e-9)),
    )


def _positive_definite(hessian: Array) -> Array:
    values, vectors = np.linalg.eigh(hessian)
    return vectors * np.clip(values, *_EIGENVALUE_RANGE) @ vectors.T


def _bfgs_update(hessian: Array, step: _Step, here: Evaluation, there: Evaluation) -> Array:
    """BFGS on the Lagrangian, with Powell's damping."""
    weights = np.r_[1, -step.multipliers] * step.scales[0] / step.scales
    change, predicted = weights @ (there.gradient - here.gradient), hessian @ step.move
    expected, seen = step.move @ predicted, step.move @ change
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * predicted
    updated = (
        hessian - np.outer(predicted, predicted) / expected + np.outer(change, change) / (step.move @ change)
    )
    return step.scales[0] * _positive_definite(updated / step.scales[0])


def _initial_hessian(here: Evaluation) -> Array:
    return np.eye(len(here.trial.scaled)) * (np.linalg.norm(here.gradient[0]) or abs(here.values[0]) or 1.0)


def _converged(here: Evaluation, step: _Step, tolerance: float) -> bool:
    if not here.feasible:
        return not step.feasible and step.violation_drop < 1e-4
    if step.aims.any() and np.any(here.values[1:] < 0):
        return False
    return step.gain < tolerance * np.clip(abs(here.values[0]) / step.scales[0], 1e-3, 1)


def _stalled_status(here: Evaluation, step: _Step, *, blocked: bool) -> SqpStatus:
    if blocked:
        return "blocked"
    if here.feasible:
        return "optimal"
    return "unsettled" if step.feasible else "infeasible"


def run_sqp(
    evaluate: DesignEvaluator,
    here: Evaluation,
    tolerance: float,
    iterations: int,
    on_step: Callable[[Evaluation], None] = lambda evaluation: None,
    stop_when: Callable[[Evaluation], bool] = lambda evaluation: False,
) -> Search[SqpResult]:
    """Search for a local optimum.

    Args:
        evaluate: Gives the objective and constraints of a design.
        here: The start.
        tolerance: The gain that is not worth seeking, relative to the objective.
        iterations: The most steps to try.
        on_step: Is given each design that is accepted.
        stop_when: Ends the search early, with the status ``reached``.
    """
    hessian, radius, others = _initial_hessian(here), _FIRST_RADIUS, list[Evaluation]()
    blocked = restarted = False
    last_step_feasible = True
    for _ in range(iterations):
        if stop_when(here):
            return SqpResult(here, "reached")
        step = _propose(here, hessian, radius, others)
        if step.feasible and not last_step_feasible:
            hessian = _initial_hessian(here)  # The curvature so far was the violation's.
            step = _propose(here, hessian, radius, others)
        if radius < _STALLED * min(_violation(here.values[1:] / step.scales[1:]), 1):
            return SqpResult(here, "blocked" if blocked else "infeasible")
        if _converged(here, step, tolerance) or radius < _LEAST_RADIUS:
            # Curvature and tangents from far away may be all that holds the step back.
            others = [each for each in others if np.abs(each.trial.scaled - here.trial.scaled).max() < _NEAR]
            hessian = _initial_hessian(here)
            fresh = _propose(here, hessian, max(radius, _NEAR), others)
            if _converged(here, fresh, 10 * tolerance):
                return SqpResult(here, "optimal" if here.feasible else "infeasible")
            if restarted or radius < _LEAST_RADIUS:
                return SqpResult(here, _stalled_status(here, fresh, blocked=blocked))
            radius, restarted = min(max(radius, _NEAR), 5 * _NEAR), True
            step = _propose(here, hessian, radius, others)
        there = yield from evaluate(here.trial.scaled + step.move, here)
        length, last_step_feasible = float(np.abs(step.move).max()), step.feasible
        if there is None:
            radius, blocked = length / 3, True
            continue
        ratio = step.gain_ratio(here, there)
        if length:
            hessian = _bfgs_update(hessian, step, here, there)
        if ratio < _SHRINK_RATIO:
            radius = length / 2
        elif ratio > _GROW_RATIO:
            radius = max(radius, 2 * length)
        if ratio > _ACCEPT_RATIO:
            # Real progress earns another restart, and a long step leaves a crash behind.
            restarted &= step.gain * ratio < 10 * tolerance
            blocked &= length < _NEAR
            here, there = there, here
            on_step(here)
        others = [there, *others[:1]]
    return SqpResult(here, "unsettled")
