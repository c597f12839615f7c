"""Where a search for a design moves, and what the variables are there.

A *place* (n,) holds the design variables in coordinates of order one. A *point* (D,) holds every
variable that is random or designed, in physical units.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.families import Uniform
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.marginal import Marginal
from limen.engine.inputs.nataf import normal_correlation
from limen.engine.study.design import Design
from limen.engine.study.design_variables import DesignVariable
from limen.engine.study.study import Study, changed

_BUDGET = 5000
_TINY = 1e-5
"""The step of differences that cost no run."""
_RANDOM_STEP, _CONSTANT_STEP = math.e / 500, math.e / 5000
"""The solver's steps, in deviations and in a place's units. Not round, so that round outputs can only
mean a solver that prints few digits."""


@dataclass(frozen=True)
class Coordinate:
    """Logarithmic for a positive variable, since sizes mostly act as powers. Its lower bound is at 0."""

    variable: DesignVariable
    shift: float | None
    """Of ln(x + shift), which keeps a slope at a lower bound that stands for zero. None is linear."""
    unit: float

    @classmethod
    def of(cls, v: DesignVariable) -> "Coordinate":
        span = v.upper - v.lower
        if v.lower > 0 or v.lower == 0 < v.start:
            shift = min(1e-4 * span if v.lower else span, 0.1 * v.start if v.start > 10 * v.lower else span)
            return cls(v, shift, min(math.log1p(span / (v.lower + shift)), 2.0))
        return cls(v, None, min(span, max(10 * abs(v.start), 1e-6 * span) if v.start else span))

    def place(self, x: float) -> float:
        lower = self.variable.lower
        return (
            x - lower if self.shift is None else math.log1p((x - lower) / (lower + self.shift))
        ) / self.unit

    def value(self, t: float) -> float:
        v = self.variable
        x = v.lower + (
            t * self.unit if self.shift is None else (v.lower + self.shift) * math.expm1(t * self.unit)
        )
        # The start and the bounds come back to the digit, and so find their stored runs.
        near = [
            exact for exact in (v.start, v.lower, v.upper) if abs(self.place(max(exact, v.lower)) - t) < 1e-9
        ]
        return min(max(near[0] if near else x, v.lower), v.upper)

    def stretch(self, x: float) -> float:
        """dx/dt."""
        return self.unit * (1.0 if self.shift is None else x + self.shift)


def outputs_read(study: Study, design: Design) -> list[str]:
    formulas = [*design.formulas, *(study.limit_states.expressions[name] for name in design.targets)]
    return [name for e in formulas for name in e.names if name not in study.variables]


def searched_study(study: Study, design: Design) -> Study:
    """What the coordinator runs: the top fidelity, with the designed constants varied too, and with a need
    for every output that the design reads."""
    ranges = {n: Uniform(lower=v.lower, upper=v.upper) for n, v in design.variables.items() if v.law is None}
    stated = study.method.max_calls if "max_calls" in study.method.model_fields_set else _BUDGET
    return changed(
        study,
        variables=study.variables | ranges,
        fidelities=[study.top],
        limit_states={name: name for name in outputs_read(study, design) or study.outputs},
        monotone=None,
        method={"name": "form", "max_calls": design.options.max_calls or stated},
        design=None,
    )


class Space:
    def __init__(self, study: Study, design: Design) -> None:
        self.study, self.design = study, design
        self.names = [
            n for n, v in study.variables.items() if n in design.variables or isinstance(v, Marginal)
        ]
        self.random = np.array([self.names.index(name) for name in study.inputs.names])
        self.designed = np.array([self.names.index(name) for name in design.variables])
        self.coordinates = {name: Coordinate.of(v) for name, v in design.variables.items()}
        self.upper = self.place({name: v.upper for name, v in design.variables.items()})
        self.start = self.place({name: v.start for name, v in design.variables.items()})
        self._variable = lru_cache(maxsize=8 * len(self.designed))(
            lambda name, x: design.variables[name].at(x)
        )
        self._entangled = {name for pair in study.correlation for name in pair} & set(design.variables)

    def place(self, design: Mapping[str, float]) -> Array:
        """The nearest one within the bounds."""
        return np.array(
            [
                c.place(min(max(design[n], c.variable.lower), c.variable.upper))
                for n, c in self.coordinates.items()
            ]
        )

    def design_at(self, place: Array) -> dict[str, float]:
        return {
            name: c.value(t) for (name, c), t in zip(self.coordinates.items(), place.tolist(), strict=True)
        }

    def values(self, points: Array) -> dict[str, Any]:
        """Every variable by name, at points (m, D)."""
        return {**self.study.constants, **dict(zip(self.names, points.T, strict=True))}

    def at(self, place: Array) -> "TrialDesign":
        design, study = self.design_at(place), self.study
        moved = {name: self._variable(name, value) for name, value in design.items()}
        laws = study.inputs.marginals | {n: law for n, law in moved.items() if isinstance(law, Marginal)}
        matrix = normal_correlation(laws, study.correlation) if self._entangled else study.inputs.correlation
        return TrialDesign(self, place, design, Inputs(laws, matrix))

    def neighbours(self, place: Array) -> list[tuple["TrialDesign", float]]:
        """One beside ``place`` for each design variable, with the signed distance to it."""
        steps = np.where(place + _TINY > self.upper, -_TINY, _TINY)
        return [
            (self.at(place + move), step) for move, step in zip(np.diag(steps), steps.tolist(), strict=True)
        ]


@dataclass(frozen=True)
class TrialDesign:
    """One design."""

    space: Space
    place: Array
    design: dict[str, float]
    inputs: Inputs

    def _points(self, x: Array) -> Array:
        points = np.empty((len(x), len(self.space.names)))
        points[:, self.space.designed] = list(self.design.values())
        points[:, self.space.random] = x
        return points

    def points(self, u: Array) -> Array:
        """Shape (m, D), from points (m, d) of standard normal space."""
        return self._points(self.inputs.to_physical(u))

    def point(self, u: Array | None) -> Array:
        """At ``u`` (d,), or with None at the means. A designed mean stands, even if its law is cut."""
        if u is not None:
            return self.points(u[None])[0]
        # A mean that is not needed is not worked out: SciPy is slow at it.
        laws = self.inputs.marginals
        centres = {name: law.centre for name, law in laws.items() if name not in self.design} | self.design
        means = [centres[name] for name in laws]
        return self._points(np.array([means]))[0]

    def by_standard(self, u: Array) -> Array:
        """The point's derivatives by u, as (d, D)."""
        ahead, behind = np.split(self.points(u + 10 * _TINY * np.vstack([eye := np.eye(len(u)), -eye])), 2)
        return (ahead - behind) / (20 * _TINY)

    def steps(self, u: Array | None, constants: bool) -> Array:
        """Shape (D,): for differences of the solver, towards the median or the middle of the bounds.

        Random variables have one unless ``u`` is None, and with ``constants`` the other design variables.
        """
        space, steps = self.space, np.zeros(len(self.space.names))
        for (name, c), column, t in zip(space.coordinates.items(), space.designed, self.place, strict=True):
            if constants:
                inward = 1 if 2 * t < c.place(c.variable.upper) else -1
                steps[column] = inward * _CONSTANT_STEP * c.stretch(self.design[name])
        if u is not None:
            scores = self.inputs.factor @ u
            for column, law, z in zip(space.random, self.inputs.marginals.values(), scores, strict=True):
                # At the edge of a bounded law a deviation of u is no distance at all.
                low, high = law.from_standard(np.array([-0.5, 0.5]))
                steps[column] = _RANDOM_STEP * (high - low) * (-1 if z > 0 else 1)
        return steps
