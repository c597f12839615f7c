"""Where a search for a design moves, and what the variables are there.

A *scaled* design (n,) holds the design variables in coordinates of order one. A *point* (D,) holds every
variable that is random, is designed or follows from a designed one, in physical units.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.dependent import Dependent
from limen.engine.inputs.families import Uniform
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.marginal import Marginal
from limen.engine.study.design import Design
from limen.engine.study.design_variables import DesignVariable
from limen.engine.study.method_limits import require_continuous
from limen.engine.study.study import Study, changed
from limen.engine.study.variable_kinds import read_kinds, with_ancestors

_DEFAULT_BUDGET = 5000
"""Solver calls, if the study states none. That is ample for every problem in ``benchmarks/design``."""
_FREE_STEP = 1e-5
"""The step of differences that cost no run, near the cube root of the machine's precision."""
_RANDOM_STEP = math.e / 500
"""The solver's step in standard deviations. It is not round, so round outputs can only mean few digits."""
_CONSTANT_STEP = math.e / 5000
"""The solver's step in scaled units. One of those is usually far longer than a standard deviation."""


@dataclass(frozen=True)
class Coordinate:
    """The scale of one design variable, which puts its lower bound at 0.

    It is logarithmic for a positive variable, since sizes mostly act as powers.
    """

    variable: DesignVariable
    shift: float | None
    """Of ln(x + shift), which keeps a gradient at a lower bound that stands for zero. None is linear."""
    unit: float

    @classmethod
    def of(cls, v: DesignVariable) -> "Coordinate":
        """The coordinate that suits the bounds and the start of ``v``."""
        span = v.upper - v.lower
        if v.lower > 0 or v.lower == 0 < v.start:
            shift = min(1e-4 * span if v.lower else span, 0.1 * v.start if v.start > 10 * v.lower else span)
            return cls(v, shift, min(math.log1p(span / (v.lower + shift)), 2.0))
        return cls(v, None, min(span, max(10 * abs(v.start), 1e-6 * span) if v.start else span))

    def scale(self, x: float) -> float:
        """The scaled value t of the physical value ``x``."""
        lower = self.variable.lower
        if self.shift is None:
            return (x - lower) / self.unit
        return math.log1p((x - lower) / (lower + self.shift)) / self.unit

    def value(self, t: float) -> float:
        """The physical value x of the scaled value ``t``, kept within the bounds."""
        v = self.variable
        if self.shift is None:
            x = v.lower + t * self.unit
        else:
            x = v.lower + (v.lower + self.shift) * math.expm1(t * self.unit)
        # The start and the bounds come back to the digit, and so find their stored runs.
        near = [
            exact for exact in (v.start, v.lower, v.upper) if abs(self.scale(max(exact, v.lower)) - t) < 1e-9
        ]
        return min(max(near[0] if near else x, v.lower), v.upper)

    def derivative(self, x: float) -> float:
        """dx/dt at the physical value ``x``."""
        return self.unit * (1.0 if self.shift is None else x + self.shift)


def outputs_read(study: Study, design: Design) -> list[str]:
    """The solver's outputs that the objective, the constraints and the targets read, with repeats."""
    formulas = [*design.formulas, *(study.limit_states.expressions[name] for name in design.targets)]
    return [name for e in formulas for name in e.names if name not in study.variables]


def searched_study(study: Study, design: Design) -> Study:
    """What the coordinator runs: the top fidelity, with the designed constants varied too, and with a need
    for every output that the design reads."""
    instead = "Make it a constant, and optimise for its worst value."
    require_continuous(study.inputs, study.read_names, "the search for a design", instead)
    ranges = {n: Uniform(lower=v.lower, upper=v.upper) for n, v in design.variables.items() if v.law is None}
    stated = study.method.max_calls if "max_calls" in study.method.model_fields_set else _DEFAULT_BUDGET
    return changed(
        study,
        variables=study.variables | ranges,
        fidelities=[study.top],
        limit_states={name: name for name in outputs_read(study, design) or study.outputs},
        monotone=None,
        method={"name": "form", "max_calls": design.options.max_calls or stated},
        design=None,
    )


class DesignSpace:
    """A design problem, and the maps between its scaled and physical variables.

    Attributes:
        names: The D variables of a point.
        random: The columns (d,) of the random variables among them.
        designed: The columns (n,) of the design variables. A designed mean is in both.
        following: The columns of the variables that follow from a design variable.
        upper: The scaled upper bounds (n,). The lower bounds are 0.
        start: The study's own design (n,), scaled.
    """

    def __init__(self, study: Study, design: Design) -> None:
        self.study, self.design = study, design
        following = [
            name
            for name in study.variables
            if name not in design.variables
            and with_ancestors(study.variables, [name]) & set(design.variables)
        ]
        moving = {*design.variables, *following}
        self.names = [n for n, v in study.variables.items() if n in moving or isinstance(v, Marginal)]
        self.following = [self.names.index(name) for name in following]
        self.random = np.array([self.names.index(name) for name in study.inputs.names])
        self.designed = np.array([self.names.index(name) for name in design.variables])
        self.coordinates = {name: Coordinate.of(v) for name, v in design.variables.items()}
        self.upper = self.scale({name: v.upper for name, v in design.variables.items()})
        self.start = self.scale({name: v.start for name, v in design.variables.items()})
        self._variable = lru_cache(maxsize=8 * len(self.designed))(
            lambda name, x: design.variables[name].at(x)
        )
        self._correlated = {name for pair in study.correlation for name in pair} & moving

    def scale(self, design: Mapping[str, float]) -> Array:
        """The scaled design (n,) within the bounds that is nearest to ``design``."""
        return np.array(
            [
                c.scale(min(max(design[n], c.variable.lower), c.variable.upper))
                for n, c in self.coordinates.items()
            ]
        )

    def design_at(self, scaled: Array) -> dict[str, float]:
        """The physical design variables by name, from scaled ones (n,)."""
        return {
            name: c.value(t) for (name, c), t in zip(self.coordinates.items(), scaled.tolist(), strict=True)
        }

    def values(self, points: Array) -> dict[str, Any]:
        """Every variable by name, at points (m, D)."""
        return {**self.study.constants, **dict(zip(self.names, points.T, strict=True))}

    def at(self, scaled: Array) -> "TrialDesign":
        """The design ``scaled`` (n,), with the joint distribution that it gives the random variables."""
        design, study = self.design_at(scaled), self.study
        moved = {name: self._variable(name, value) for name, value in design.items()}
        variables, order = read_kinds(study.variables | moved)
        random = tuple(name for name, variable in variables.items() if not isinstance(variable, float))
        if changing := set(random) ^ set(study.inputs.names):
            raise InputError(
                f"design: {min(changing)} is random at some designs and constant at others. Set bounds that "
                "keep its scatter above 0."
            )
        matrix = study.dependence.matrix(variables) if self._correlated else study.inputs.correlation
        constants = {i: float(v) for i in self.following if isinstance(v := variables[self.names[i]], float)}
        return TrialDesign(self, scaled, design, study.dependence.joint(variables, order, matrix), constants)

    def corners(self) -> list["TrialDesign"]:
        """The least and the greatest design. What follows from them needs each variable moved alone too."""
        alone = [*np.diag(self.upper), *(self.upper - np.diag(self.upper))] if self.following else []
        return [self.at(scaled) for scaled in (np.zeros_like(self.upper), self.upper, *alone)]

    def neighbours(self, scaled: Array) -> list[tuple["TrialDesign", float]]:
        """One beside ``scaled`` for each design variable, with the signed distance to it."""
        steps = np.where(scaled + _FREE_STEP > self.upper, -_FREE_STEP, _FREE_STEP)
        return [
            (self.at(scaled + move), step) for move, step in zip(np.diag(steps), steps.tolist(), strict=True)
        ]


@dataclass(frozen=True)
class TrialDesign:
    """One design, both scaled (n,) and by name in physical units, with its random ``inputs``."""

    space: DesignSpace
    scaled: Array
    design: dict[str, float]
    inputs: Inputs
    constants: dict[int, float]
    """Those that follow from the design, by column."""

    def _points(self, x: Array) -> Array:
        points = np.empty((len(x), len(self.space.names)))
        points[:, self.space.designed] = list(self.design.values())
        points[:, self.space.random] = x
        points[:, list(self.constants)] = list(self.constants.values())
        return points

    def points(self, u: Array) -> Array:
        """Shape (m, D), from points (m, d) of standard normal space."""
        return self._points(self.inputs.to_physical(u))

    def point(self, u: Array | None) -> Array:
        """The point (D,) at ``u`` (d,), or with None at the means.

        A designed mean stands, even if its distribution is truncated.
        """
        if u is not None:
            return self.points(u[None])[0]
        return self._points(np.array([self.inputs.centres(self.design)]))[0]

    def jacobian(self, u: Array) -> Array:
        """The point's derivatives by u, as (d, D)."""
        eye = np.eye(len(u))
        ahead, behind = np.split(self.points(u + 10 * _FREE_STEP * np.vstack([eye, -eye])), 2)
        return (ahead - behind) / (20 * _FREE_STEP)

    def following_rates(self, u: Array | None) -> Array:
        """How far each of the space's ``following`` moves in a scaled unit; its size, where it is flat."""
        columns = self.space.following
        here = self.point(u)[columns]
        rates = [(near.point(u)[columns] - here) / step for near, step in self.space.neighbours(self.scaled)]
        fastest = np.abs(rates).max(axis=0)
        return np.where(fastest > 0, fastest, np.abs(here) + (here == 0))

    def steps(self, u: Array | None, *, constants: bool) -> Array:
        """Shape (D,): for differences of the solver, towards the median or the middle of the bounds.

        Random variables have one unless ``u`` is None, and with ``constants`` the other design variables
        and what follows from them.
        """
        space, steps = self.space, np.zeros(len(self.space.names))
        for (name, c), column, t in zip(space.coordinates.items(), space.designed, self.scaled, strict=True):
            if constants:
                inward = 1 if 2 * t < c.scale(c.variable.upper) else -1
                steps[column] = inward * _CONSTANT_STEP * c.derivative(self.design[name])
        if constants and space.following:
            steps[space.following] = _CONSTANT_STEP * self.following_rates(u)
        if u is not None:
            scores = self.inputs.factor @ u if self.inputs.nataf else self.inputs.scores_of(u[None])[0]
            for column, (name, own), z in zip(
                space.random, self.inputs.marginals.items(), scores, strict=True
            ):
                # A dependent variable's distribution is slow to sample, and that at the start is near enough.
                marginal = space.study.inputs.marginals[name] if isinstance(own, Dependent) else own
                # At the edge of a bounded distribution a unit of u is no distance at all.
                low, high = marginal.from_standard(np.array([-0.5, 0.5]))
                steps[column] = _RANDOM_STEP * (high - low) * (-1 if z > 0 else 1)
        return steps
