"""Enrichment criteria: where a run is needed before a surrogate's optimum can be trusted.

They go from cheap to expensive, and each is tried only if those before it give no point:

1. An active constraint, or the objective, has no run beside it.
2. The lower confidence bound of a constraint is violated.
3. A better design lies within the optimistic confidence bounds.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression
from limen.engine.rbdo.evaluation import Evaluation, evaluate_design
from limen.engine.rbdo.inverse_form import inverse_form
from limen.engine.rbdo.queries import Query, run_search
from limen.engine.rbdo.search import multistart, rank
from limen.engine.rbdo.sqp import SqpResult, run_sqp
from limen.engine.rbdo.surrogate_evaluator import SurrogateEvaluator

_BETA_ERROR = 0.05
"""How far β may be off at the optimum: half the shortfall at which the independent analysis rejects it."""
_MARGIN_ERROR = 2e-3
"""The same for a deterministic margin, in scaled units. It is of the order of the objective's tolerance."""
_NEAR_TARGET_POINT = 60.0
"""Finite-difference steps within which a run counts as beside one: a third of a standard deviation."""
_NEAR_MEANS = 10.0
"""The same at the means, where the allowed error is tighter: half a percent of a scaled unit."""
_DIRECTIONS = 200
"""Random starts screened on each sphere. They cost no run, and more would only slow each cycle."""


@dataclass(frozen=True)
class CriticalPoint:
    """The objective or a constraint, at the point that decides it: the means, or a target point.

    Attributes:
        formula: What is evaluated there.
        point: Shape (D,).
        steps: The sizes (D,) of the finite-difference steps.
        value: The margin, or 0 for the objective.
        allowed: The error that would not matter.
        near: In steps, how near a run must lie to confirm the surrogate.
    """

    formula: Expression
    point: Array
    steps: Array
    value: float
    allowed: float
    near: float

    @property
    def active(self) -> bool:
        """Whether the optimum depends on it. That is so of the objective too."""
        return self.value < self.allowed


def critical_points(
    model: SurrogateEvaluator, evaluation: Evaluation, tolerance: float
) -> list[CriticalPoint]:
    """One for each formula of the design that reads an output. ``tolerance`` is the objective's, relative."""
    trial, design, steps = evaluation.trial, model.space.design, _step_sizes(evaluation)
    lengths = np.linalg.norm(evaluation.gradient, axis=1)
    at_means = partial(CriticalPoint, point=trial.point(None), steps=steps, near=_NEAR_MEANS)
    found = [at_means(design.objective, value=0.0, allowed=tolerance * objective_scale(evaluation))]
    for row, formula in enumerate(design.constraints.values(), start=1):
        found.append(at_means(formula, value=evaluation.values[row], allowed=_MARGIN_ERROR * lengths[row]))
    for name, mptp in evaluation.target_points.items():
        state, allowed = model.space.study.limit_states.expressions[name], _BETA_ERROR * mptp.gradient_norm
        found.append(
            CriticalPoint(state, trial.point(mptp.u), steps, mptp.margin, allowed, _NEAR_TARGET_POINT)
        )
    return [critical for critical in found if model.outputs_in(critical.formula)]


def objective_scale(evaluation: Evaluation) -> float:
    """The size of the objective, kept above 0 where the objective passes through it."""
    return max(abs(evaluation.values[0]), 0.01 * float(np.linalg.norm(evaluation.gradient[0])))


def _step_sizes(evaluation: Evaluation) -> Array:
    trial = evaluation.trial
    return np.abs(trial.steps(np.zeros(trial.inputs.dimension), constants=True))


def _steps_to_nearest_run(model: SurrogateEvaluator, point: Array, steps: Array) -> float:
    return float(np.abs((model.good - point[model.columns]) / steps[model.columns]).max(axis=1).min())


def _error(model: SurrogateEvaluator, critical: CriticalPoint) -> float:
    return float(model.predict(critical.formula, critical.point[None])[1][0])


def _confirmed(model: SurrogateEvaluator, critical: CriticalPoint) -> bool:
    """A small sample can make a surrogate too sure. So a real run must lie so near that it would do even
    if every derivative were a fifth off."""
    allowed = max(critical.allowed, -critical.value / 2)
    gradient = model(Query([critical.formula], critical.point, critical.steps)).gradient[0, model.columns]
    offsets = np.abs(model.good - critical.point[model.columns])
    near = (offsets <= critical.near * critical.steps[model.columns]).all(axis=1)
    has_run = bool(np.any(near & (offsets @ np.abs(gradient) <= 5 * allowed)))
    return has_run and _error(model, critical) <= allowed


def _possible_violations(
    model: SurrogateEvaluator,
    evaluation: Evaluation,
    criticals: list[CriticalPoint],
    rng: np.random.Generator,
) -> list[Array]:
    """Where a margin's lower confidence bound is violated: at the means, or anywhere on its sphere."""
    points = [c.point for c in criticals if not c.active and c.value - _error(model, c) < -c.allowed]
    trial, lower_bound = evaluation.trial, replace(model, optimism=-1.0)
    directions = rng.standard_normal((_DIRECTIONS, trial.inputs.dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for name, mptp in evaluation.target_points.items():
        state = model.space.study.limit_states.expressions[name]
        tried = np.vstack([mptp.direction, directions])
        margins = lower_bound.value(state, trial.points(mptp.radius * tried))
        start = tried[np.argmin(np.nan_to_num(margins, nan=np.inf))]
        found = run_search(inverse_form(trial, state, mptp.radius, start), lower_bound)
        if model.outputs_in(state) and found is not None and found.margin < -_BETA_ERROR * mptp.gradient_norm:
            points.append(trial.point(found.u))
    return points


def _possible_improvement(model: SurrogateEvaluator, evaluation: Evaluation, tolerance: float) -> list[Array]:
    """The least certain active point of a better design, if every error in our favour would allow one."""
    space, optimistic = model.space, replace(model, optimism=1.0)
    if evaluation.feasible:
        result = reoptimise(optimistic, evaluation, tolerance / 10, iterations=30)
    else:
        result = run_search(multistart(space, tolerance / 10), optimistic)
    if result is None or not result.evaluation.feasible:
        return []
    if not improves(result.evaluation, evaluation, tolerance):
        return []
    active = [
        critical for critical in critical_points(model, result.evaluation, tolerance) if critical.active
    ]
    active.sort(key=lambda critical: -_error(model, critical) / (critical.allowed or 1.0))
    return [critical.point for critical in active[:1]]


def reoptimise(
    model: SurrogateEvaluator, start: Evaluation, tolerance: float, iterations: int
) -> SqpResult | None:
    """Run SQP on ``model`` from a design that another model gave. None if ``model`` has no result there."""
    here = run_search(evaluate_design(model.space, start.trial.scaled, near=start), model)
    if here is None:
        return None
    return run_search(run_sqp(partial(evaluate_design, model.space), here, tolerance, iterations), model)


def improves(new: Evaluation, old: Evaluation, tolerance: float) -> bool:
    """Whether ``new`` falls less short than ``old``, or lowers the objective by the share ``tolerance``."""
    return rank(new) < (rank(old)[0], old.values[0] - tolerance * objective_scale(old))


def enrichment_points(
    model: SurrogateEvaluator, evaluation: Evaluation, tolerance: float, rng: np.random.Generator
) -> list[Array]:
    """The points (D,) to run next, for the optimum ``evaluation``. There are none once it can be trusted."""
    criticals, steps = critical_points(model, evaluation, tolerance), _step_sizes(evaluation)

    def criteria() -> Iterator[list[Array]]:
        yield [
            critical.point for critical in criticals if critical.active and not _confirmed(model, critical)
        ]
        if evaluation.feasible:
            yield _possible_violations(model, evaluation, criticals, rng)
        yield _possible_improvement(model, evaluation, tolerance)

    for points in criteria():
        # A second run at one point would teach nothing: what doubt is left there is the solver's noise.
        if fresh := [point for point in points if _steps_to_nearest_run(model, point, steps) > 1]:
            return fresh
    return []
