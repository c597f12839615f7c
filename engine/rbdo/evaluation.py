"""A design's objective and constraints, and their gradients by the scaled design variables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression
from limen.engine.rbdo.inverse_form import TargetPoint, inverse_form, reliability_index
from limen.engine.rbdo.queries import Linearisation, Query, Search, in_lockstep
from limen.engine.rbdo.space import DesignSpace, TrialDesign

BETA_RANGE = 3.0
"""β is sought no further than this above its target: out there a solver's inputs may make no sense."""
_BETA_TOLERANCE = 2e-3
"""A target counts as met this far short in β, which is the tolerance of the search for β."""
_MARGIN_TOLERANCE = 2e-5
"""A deterministic constraint counts as met this far short, in scaled units: the least trust region."""


@dataclass(frozen=True)
class Evaluation:
    """The objective and constraints of one design.

    Attributes:
        trial: The design.
        values: Shape (1 + c,): the objective, the deterministic margins, then a row for each limit state.
            A constraint is met from 0 upwards.
        gradient: Shape (1 + c, n), by the scaled design variables.
        tolerances: Shape (c,): how far below 0 each constraint still counts as met.
        target_points: Where the inner search of each limit state ended.
    """

    trial: TrialDesign
    values: Array
    gradient: Array
    tolerances: Array
    target_points: Mapping[str, TargetPoint]

    @property
    def met(self) -> Array:
        """Whether each constraint is met, of shape (c,)."""
        return self.values[1:] >= -self.tolerances

    @property
    def margins(self) -> dict[str, float]:
        """The margins of the deterministic constraints, by name."""
        return dict(zip(self.trial.space.design.constraints, self.values[1:].tolist(), strict=False))

    @property
    def feasible(self) -> bool:
        """Whether every constraint is met."""
        return bool(self.met.all())


def evaluate_design(
    space: DesignSpace, scaled: Array, near: Evaluation | None, *, ria: bool = False
) -> Search[Evaluation | None]:
    """Evaluate the objective and every constraint, with the inner searches in lockstep.

    Args:
        space: The problem.
        scaled: The design (n,), in scaled units.
        near: A design nearby, from whose target points the inner searches start.
        ria: Whether a limit state's row is β less its target (RIA), or the performance measure (PMA).

    Returns:
        The evaluation, or None where the solver gives no result.
    """
    trial, design, states = space.at(scaled), space.design, space.study.limit_states.expressions
    neighbours = space.neighbours(scaled)
    starts = near.target_points if near else {}
    searches = [
        _probabilistic_constraint(trial, neighbours, states[name], beta, starts.get(name), ria=ria)
        for name, beta in design.targets.items()
    ]
    at_means, *limits = yield from in_lockstep(
        [_design_gradient(trial, neighbours, design.formulas, u=None), *searches]
    )
    if at_means is None or any(limit is None for limit in limits):
        return None
    rows = [at_means, *(row for row, _ in limits)]
    tolerances = [
        *(_MARGIN_TOLERANCE * np.linalg.norm(at_means.gradient[1:], axis=1)),
        *(_BETA_TOLERANCE * (1.0 if ria else mptp.gradient_norm) for _, mptp in limits),
    ]
    return Evaluation(
        trial,
        values=np.concatenate([row.values for row in rows]),
        gradient=np.vstack([row.gradient for row in rows]),
        tolerances=np.array(tolerances),
        target_points={name: mptp for name, (_, mptp) in zip(design.targets, limits, strict=True)},
    )


def _design_gradient(
    trial: TrialDesign,
    neighbours: list[tuple[TrialDesign, float]],
    formulas: list[Expression],
    u: Array | None,
) -> Search[Linearisation | None]:
    """With u held. At a target point that is the whole derivative, since the margin is stationary there."""
    point = trial.point(u)
    (found,) = yield [Query(formulas, point, trial.steps(u, constants=True))]
    moves = np.column_stack([(other.point(u) - point) / step for other, step in neighbours])
    return Linearisation(found.values, found.gradient @ moves) if found.finite else None


def _probabilistic_constraint(
    trial: TrialDesign,
    neighbours: list[tuple[TrialDesign, float]],
    state: Expression,
    target: float,
    start: TargetPoint | None,
    *,
    ria: bool,
) -> Search[tuple[Linearisation, TargetPoint] | None]:
    if ria:
        mptp = yield from reliability_index(trial, state, start, least=-1.0, most=target + BETA_RANGE)
    else:
        mptp = yield from inverse_form(trial, state, target, start.direction if start else None)
    # A search that crashes stopped short cannot show that the target is met.
    if mptp is None or (mptp.blocked and mptp.radius < target + _BETA_TOLERANCE and mptp.margin > 0):
        return None
    row = yield from _design_gradient(trial, neighbours, [state], mptp.u)
    if row is None:
        return None
    if ria:
        scale = mptp.gradient_norm or abs(mptp.margin) or 1.0
        row = Linearisation(mptp.radius - target + np.array([mptp.margin]) / scale, row.gradient / scale)
    return row, mptp
