"""Queries answered by one surrogate of each output, over the design and random variables together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.formula.expression import Expression
from limen.engine.inputs.families import Normal
from limen.engine.inputs.joint import Inputs
from limen.engine.rbdo.queries import Linearisation, Query, linearise
from limen.engine.rbdo.space import DesignSpace

_CONFIDENCE_WIDTH = 2.0
"""Standard deviations from a prediction to its confidence bounds, which then hold 95% of a normal error."""


def covering_inputs(space: DesignSpace, names: tuple[str, ...]) -> Inputs:
    """Normal distributions of ``names`` that span every point the search may visit.

    They only set the surrogate's scales.
    """
    radius = max(space.design.targets.values(), default=1.0)
    scores = np.array([-radius, radius])
    low, high = np.full(len(space.names), np.inf), np.full(len(space.names), -np.inf)
    for trial in space.corners():
        ends = np.tile(trial.point(None), (2, 1))
        ends[:, space.random] = np.transpose(
            [m.from_standard(scores) for m in trial.inputs.marginals.values()]
        )
        low, high = np.minimum(low, ends.min(axis=0)), np.maximum(high, ends.max(axis=0))
    spans = dict(zip(space.names, zip(low.tolist(), high.tolist(), strict=True), strict=True))
    return Inputs({n: Normal(mean=sum(spans[n]) / 2, std=(spans[n][1] - spans[n][0]) / 5) for n in names})


@dataclass(frozen=True)
class SurrogateEvaluator:
    """Answers queries with no run. A point nearer to a crash region than to a good run has no result.

    Attributes:
        space: The problem.
        posteriors: The surrogate of each output.
        inflations: A factor on each output's standard deviation, which few runs make too narrow.
        columns: The s columns of a point that the solver takes.
        scales: The unit (s,) of distance along each.
        good: The points (m, s) of the good runs.
        crashes: The points (m', s) where the solver crashes by more than chance.
        optimism: 0 gives the prediction. -1 gives the lower confidence bound of a margin and the upper one
            of the objective, and 1 the reverse.
    """

    space: DesignSpace
    posteriors: Mapping[str, FullPosterior]
    inflations: Mapping[str, float]
    columns: list[int]
    scales: Array
    good: Array
    crashes: Array
    optimism: float = 0.0

    def __call__(self, query: Query) -> Linearisation:
        found = linearise(query, lambda points: np.array([self.value(e, points) for e in query.formulas]))
        if len(self.crashes) and any(self.outputs_in(formula) for formula in query.formulas):
            x = query.point[self.columns]
            to_good, to_crashes = (
                np.linalg.norm((runs - x) / self.scales, axis=1) for runs in (self.good, self.crashes)
            )
            if to_crashes.min() < to_good.min():
                return Linearisation(found.values * np.nan, found.gradient)
        return found

    def outputs_in(self, formula: Expression) -> list[str]:
        """The solver's outputs that ``formula`` reads."""
        return [name for name in formula.names if name in self.posteriors]

    def value(self, formula: Expression, points: Array) -> Array:
        """The prediction (m,) at points (m, D), or the confidence bound that ``optimism`` picks."""
        if not self.optimism:
            means = {
                name: self.posteriors[name].mean(points[:, self.columns]) for name in self.outputs_in(formula)
            }
            return np.broadcast_to(formula(self.space.values(points) | means), len(points))
        mean, error = self.predict(formula, points)
        return mean + self.optimism * (-error if formula is self.space.design.objective else error)

    def predict(self, formula: Expression, points: Array) -> tuple[Array, Array]:
        """The formula (m,) at the outputs predicted for points (m, D), and its distance (m,) to a bound.

        Each output is moved to both its confidence bounds, and the lesser effects add in quadrature.
        """
        values: dict[str, Any] = self.space.values(points)
        stds = {}
        for name in self.outputs_in(formula):
            values[name], stds[name] = self.posteriors[name].predict(points[:, self.columns])
        mean, squares = np.broadcast_to(formula(values), len(points)), np.zeros(len(points))
        for name, std in stds.items():
            step = _CONFIDENCE_WIDTH * self.inflations[name] * std
            up, down = (formula(values | {name: values[name] + side * step}) for side in (1, -1))
            squares += np.fmin((up - mean) ** 2, (down - mean) ** 2)
        return mean, np.sqrt(squares)
