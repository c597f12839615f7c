"""A whole search for a design, from one start or several, and the summary of where it ended."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import qmc

from limen.engine.core.arrays import Array
from limen.engine.formula.parser import parse_expression
from limen.engine.rbdo.evaluation import BETA_RANGE, Evaluation, evaluate_design
from limen.engine.rbdo.inverse_form import TargetPoint, reliability_index
from limen.engine.rbdo.queries import Query, Search, in_lockstep
from limen.engine.rbdo.space import DesignSpace
from limen.engine.rbdo.sqp import SqpResult, run_sqp

_EXTRA_STARTS = 2
"""Before a problem is called infeasible. Each costs a search, and lessens the risk of a false verdict."""
_DISTINCT_START = 0.05
"""In scaled units. A start nearer than this to the study's own would only repeat its search."""
_ACTIVE = 50
"""A constraint is active within this many times its tolerance, which is 0.1 in β."""
_ON_LIMIT_STATE = 0.01
"""In standard deviations. A search for β that ends further from the limit state has run into its range."""

Note = Callable[[Evaluation], None]
"""Is given each design that a search accepts."""


def from_start(
    space: DesignSpace, scaled: Array, tolerance: float, on_step: Note
) -> Search[SqpResult | None]:
    """Search from the design ``scaled`` (n,). Returns None if the solver gives no result at or beside it."""
    options = space.design.options
    ria = options.approach == "ria"
    sqp = partial(run_sqp, tolerance=tolerance, iterations=options.max_iterations, on_step=on_step)
    here = yield from evaluate_design(space, scaled, near=None, ria=ria)
    if here is None:
        beside = scaled + 1e-3 * np.where(2 * scaled < space.upper, 1, -1)
        here = yield from evaluate_design(space, beside, near=None, ria=ria)
    if here is None:
        return None
    on_step(here)
    if ria and any(mptp.beta < 0 for mptp in here.target_points.values()):
        # Deep in the failure domain β hardly moves, so the performance measure leads out of it.
        here = yield from evaluate_design(space, here.trial.scaled, near=here)
        if here is None:
            return None
        by_pma = yield from sqp(partial(evaluate_design, space), here, stop_when=_halfway_to_targets)
        if by_pma.status != "reached":
            return by_pma
        reached = by_pma.evaluation
        here = yield from evaluate_design(space, reached.trial.scaled, near=reached, ria=True)
        if here is None:
            return SqpResult(reached, "blocked")
    return (yield from sqp(partial(evaluate_design, space, ria=ria), here))


def _halfway_to_targets(evaluation: Evaluation) -> bool:
    return all(mptp.beta > mptp.radius / 2 for mptp in evaluation.target_points.values())


def starts(space: DesignSpace) -> Iterator[Array]:
    """Scaled designs (n,): the study's own, the middle of the bounds, and then a Sobol sequence."""
    yield space.start
    sequence = qmc.Sobol(len(space.start), scramble=False).fast_forward(1)
    while True:
        scaled = sequence.random(1)[0] * space.upper
        if np.abs(scaled - space.start).max() > _DISTINCT_START:
            yield scaled


def multistart(
    space: DesignSpace, tolerance: float, on_step: Note = lambda evaluation: None
) -> Search[SqpResult | None]:
    """The best of the searches from the study's number of starts, or None if no start gives a result."""
    found: list[SqpResult] = []
    for count, scaled in enumerate(starts(space), start=1):
        result = yield from from_start(space, scaled, tolerance, on_step)
        if result is not None:
            found.append(result)
        extra = 0 if any(each.evaluation.feasible for each in found) else _EXTRA_STARTS
        if count >= space.design.options.starts + extra:
            break
    return min(found, key=lambda each: rank(each.evaluation), default=None)


def rank(evaluation: Evaluation) -> tuple[float, float]:
    """A sort key: feasible designs by their objective, then the others by how far they fall short."""
    shortfalls = -evaluation.values[1:] / np.maximum(evaluation.tolerances, 1e-300)
    return float(shortfalls[~evaluation.met].sum()), float(evaluation.values[0])


def form_analyses(evaluation: Evaluation) -> Search[dict[str, TargetPoint | None]]:
    """FORM at this design, for each limit state that has a target."""
    space = evaluation.trial.space
    states, targets = space.study.limit_states.expressions, space.design.targets
    found = yield from in_lockstep(
        [
            reliability_index(
                evaluation.trial, states[name], mptp, least=-BETA_RANGE, most=targets[name] + BETA_RANGE
            )
            for name, mptp in evaluation.target_points.items()
        ]
    )
    return dict(zip(evaluation.target_points, found, strict=True))


def fixed_outputs(evaluation: Evaluation, outputs: Sequence[str]) -> Search[dict[str, float]]:
    """The values of ``outputs`` at this design if the solver takes no random variable, and else nothing."""
    trial = evaluation.trial
    if trial.space.study.solver_inputs.dimension:
        return {}
    formulas = [parse_expression(name) for name in outputs]
    (found,) = yield [Query(formulas, trial.point(None), trial.steps(None, constants=False))]
    return dict(zip(outputs, found.values.tolist(), strict=True))


def history_entry(evaluation: Evaluation, runs: int) -> dict[str, Any]:
    """A line of the result's history. Each β is to first order about its target point."""
    return {
        "runs": runs,
        "design": evaluation.trial.design,
        "objective": float(evaluation.values[0]),
        "feasible": evaluation.feasible,
        "margins": evaluation.margins,
        "betas": {name: mptp.beta for name, mptp in evaluation.target_points.items()},
    }


def design_summary(evaluation: Evaluation, form: dict[str, TargetPoint | None]) -> dict[str, Any]:
    """The keys of the result that describe a design. ``docs/design.md`` gives them."""
    design, inputs = evaluation.trial.space.design, evaluation.trial.inputs
    active = np.abs(evaluation.values[1:]) <= _ACTIVE * evaluation.tolerances
    rows = [{"met": bool(met), "active": bool(on)} for met, on in zip(evaluation.met, active, strict=True)]
    margins = evaluation.margins.items()
    constraints = {
        name: {"margin": margin, **row} for (name, margin), row in zip(margins, rows, strict=False)
    }
    states = {}
    for (name, target), row in zip(design.targets.items(), rows[len(constraints) :], strict=True):
        found, beta, point = form.get(name), None, None
        if found is not None and not found.blocked and abs(found.distance) < _ON_LIMIT_STATE:
            x = inputs.to_physical(found.beta * found.direction[None])[0]
            beta, point = found.beta, dict(zip(inputs.names, x.tolist(), strict=True))
        states[name] = {"target_beta": target, "beta": beta, **row, "design_point": point, "check": None}
    return {
        "design": evaluation.trial.design,
        "objective": float(evaluation.values[0]),
        "feasible": evaluation.feasible,
        "constraints": constraints,
        "limit_states": states,
    }
