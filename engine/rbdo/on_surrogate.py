"""Probes answered by one surrogate of each output, over the design and random variables together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.formula.expression import Expression
from limen.engine.inputs.families import Normal
from limen.engine.inputs.joint import Inputs
from limen.engine.rbdo.probes import Local, Probe, local
from limen.engine.rbdo.space import Space

_REACH = 2.0
"""Deviations: how far the truth is taken to lie from a prediction, at most."""


def covered(space: Space, names: tuple[str, ...]) -> Inputs:
    """A law that spans every point that the search may visit. It only sets the surrogate's scales."""
    radius = max(space.design.targets.values(), default=1.0)
    low, high = np.full(len(space.names), np.inf), np.full(len(space.names), -np.inf)
    for at in (space.at(np.zeros_like(space.upper)), space.at(space.upper)):
        ends = np.tile(at.point(None), (2, 1))
        scores = np.array([-radius, radius])
        ends[:, space.random] = np.transpose([m.from_standard(scores) for m in at.inputs.marginals.values()])
        low, high = np.minimum(low, ends.min(axis=0)), np.maximum(high, ends.max(axis=0))
    spans = dict(zip(space.names, zip(low.tolist(), high.tolist(), strict=True), strict=True))
    return Inputs({n: Normal(mean=sum(spans[n]) / 2, std=(spans[n][1] - spans[n][0]) / 5) for n in names})


@dataclass(frozen=True)
class OnSurrogate:
    space: Space
    posteriors: Mapping[str, FullPosterior]
    inflations: Mapping[str, float]
    """Of each output's deviations, which few runs make too narrow."""
    columns: list[int]
    """Of a point, that the solver takes."""
    scales: Array
    good: Array
    lasting: Array
    """The points where the solver works, and those where it fails by more than chance, in those columns."""
    leaning: float = 0.0
    """1 takes the best that the surrogate allows of every formula, and -1 the worst."""

    def __call__(self, probe: Probe) -> Local:
        found = local(probe, lambda points: np.array([self.leant(e, points) for e in probe.formulas]))
        if len(self.lasting) and any(self.reads(formula) for formula in probe.formulas):
            x = probe.point[self.columns]
            good, bad = (
                np.linalg.norm((runs - x) / self.scales, axis=1) for runs in (self.good, self.lasting)
            )
            if bad.min() < good.min():
                return Local(found.values * np.nan, found.gradient)
        return found

    def reads(self, formula: Expression) -> list[str]:
        return [name for name in formula.names if name in self.posteriors]

    def leant(self, formula: Expression, points: Array) -> Array:
        if not self.leaning:
            means = {
                name: self.posteriors[name].mean(points[:, self.columns]) for name in self.reads(formula)
            }
            return np.broadcast_to(formula(self.space.values(points) | means), len(points))
        mean, error = self.predict(formula, points)
        return mean + self.leaning * (-error if formula is self.space.design.objective else error)

    def predict(self, formula: Expression, points: Array) -> tuple[Array, Array]:
        """The formula at the predicted outputs, and how far off it may be. Each has shape (m,)."""
        values: dict[str, Any] = self.space.values(points)
        spreads = {}
        for name in self.reads(formula):
            values[name], spreads[name] = self.posteriors[name].predict(points[:, self.columns])
        mean, squares = np.broadcast_to(formula(values), len(points)), np.zeros(len(points))
        for name, spread in spreads.items():
            step = _REACH * self.inflations[name] * spread
            up, down = (formula(values | {name: values[name] + side * step}) for side in (1, -1))
            squares += np.fmin((up - mean) ** 2, (down - mean) ** 2)
        return mean, np.sqrt(squares)
