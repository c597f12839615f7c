"""A design's objective and constraints, and their gradients by its place."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression
from limen.engine.rbdo.inverse_form import Worst, reliability_index, worst_on_sphere
from limen.engine.rbdo.probes import Local, Probe, Probing, together
from limen.engine.rbdo.space import Space, TrialDesign

BEYOND = 3.0
"""β is sought no further than this above its target: out there a solver's inputs may make no sense."""
_BETA_SLACK, _SLACK = 2e-3, 2e-5
"""A constraint counts as met this far short: in β, and in a place's units."""


@dataclass(frozen=True)
class Reading:
    """Row 0 is the objective. Then come the deterministic margins and the limit states, each met at 0."""

    at: TrialDesign
    values: Array
    gradient: Array
    slack: Array
    """How far below 0 each margin still counts as met."""
    worst: Mapping[str, Worst]

    @property
    def met(self) -> Array:
        return self.values[1:] >= -self.slack

    @property
    def margins(self) -> dict[str, float]:
        """Of the deterministic constraints."""
        return dict(zip(self.at.space.design.constraints, self.values[1:].tolist(), strict=False))

    @property
    def feasible(self) -> bool:
        return bool(self.met.all())


def read(space: Space, place: Array, near: Reading | None, by_index: bool = False) -> Probing[Reading | None]:
    """A limit state's row is its performance measure, or ``by_index`` its β less the target. The inner
    searches start from ``near``. None where the solver gives no result."""
    at, design, states = space.at(place), space.design, space.study.limit_states.expressions
    beside = space.neighbours(place)
    starts = near.worst if near else {}
    nominal, *limits = yield from together(
        [
            _by_place(at, beside, design.formulas, None),
            *(
                _limit(at, beside, states[n], beta, starts.get(n), by_index)
                for n, beta in design.targets.items()
            ),
        ]
    )
    if nominal is None or any(limit is None for limit in limits):
        return None
    rows = [nominal, *(row for row, _ in limits)]
    slack = [
        *(_SLACK * np.linalg.norm(nominal.gradient[1:], axis=1)),
        *(_BETA_SLACK * (1.0 if by_index else worst.size) for _, worst in limits),
    ]
    return Reading(
        at,
        np.concatenate([row.values for row in rows]),
        np.vstack([row.gradient for row in rows]),
        np.array(slack),
        {name: worst for name, (_, worst) in zip(design.targets, limits, strict=True)},
    )


def _by_place(
    at: TrialDesign, beside: list[tuple[TrialDesign, float]], formulas: list[Expression], u: Array | None
) -> Probing[Local | None]:
    """With u held. At a worst point that is the whole derivative, since the margin is stationary there."""
    point = at.point(u)
    (found,) = yield [Probe(formulas, point, at.steps(u, constants=True))]
    moves = np.column_stack([(other.point(u) - point) / step for other, step in beside])
    return Local(found.values, found.gradient @ moves) if found.known else None


def _limit(
    at: TrialDesign,
    beside: list[tuple[TrialDesign, float]],
    state: Expression,
    target: float,
    start: Worst | None,
    by_index: bool,
) -> Probing[tuple[Local, Worst] | None]:
    if by_index:
        worst = yield from reliability_index(at, state, start, -1.0, target + BEYOND)
    else:
        worst = yield from worst_on_sphere(at, state, target, start.direction if start else None)
    if worst is None or (worst.blocked and worst.radius < target + _BETA_SLACK and worst.margin > 0):
        return None
    if (row := (yield from _by_place(at, beside, [state], worst.u))) is None:
        return None
    if by_index:
        size = worst.size or abs(worst.margin) or 1.0
        row = Local(worst.radius - target + np.array([worst.margin]) / size, row.gradient / size)
    return row, worst
