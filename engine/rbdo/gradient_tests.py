"""Runs that test a surrogate's gradient at its optimum.

A surrogate that takes a variable to have no effect never moves it, and so never learns better. Its own
standard deviation cannot show that. So the solver is run along the directions that nearby runs leave untried.
"""

import math
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression
from limen.engine.rbdo.enrichment import critical_points
from limen.engine.rbdo.evaluation import Evaluation
from limen.engine.rbdo.queries import Query
from limen.engine.rbdo.surrogate_evaluator import SurrogateEvaluator

_STRIDE = 0.07
"""How far a test moves, in scaled units: clear of noise, yet local. A random variable moves by a standard
deviation if that is more."""
_NEARBY = 2.5
"""In strides. A run's weight fades over this distance, since a far one says little of the gradient here."""
_TRIED = 0.5
"""In strides. This much spread makes a direction tried, so one earlier test along it is enough."""
_GRADIENT_ERROR = 0.15
"""Of the gradient's length. It would move β by about 1%."""
_VARIABLES_PER_TEST = 3
"""So a round of tests at one point costs about a third of a finite-difference gradient, at most."""


@dataclass(frozen=True)
class GradientTest:
    """A run at ``point`` (D,), where ``formula`` should come within ``allowed`` of ``predicted``."""

    formula: Expression
    point: Array
    predicted: float
    allowed: float

    def passed(self, model: SurrogateEvaluator, outputs: Array) -> bool:
        """Whether the run's ``outputs`` agree with the prediction. A failed run refutes nothing."""
        values = model.space.values(self.point[None]) | dict(zip(model.posteriors, outputs, strict=True))
        return not np.any(np.abs(self.formula(values) - self.predicted) > self.allowed)


def gradient_tests(model: SurrogateEvaluator, evaluation: Evaluation, tolerance: float) -> list[GradientTest]:
    """Tests about each active critical point, along the principal axes in which its runs spread least."""
    tests, columns = [], model.columns
    strides, low, high = _strides_and_bounds(evaluation)
    for critical in critical_points(model, evaluation, tolerance):
        if not critical.active:
            continue
        centre, formula = critical.point, critical.formula
        offsets = (model.good - centre[columns]) / strides[columns]
        offsets *= np.exp(-((np.linalg.norm(offsets, axis=1, keepdims=True) / _NEARBY) ** 2))
        spreads, directions = np.linalg.eigh(offsets.T @ offsets)
        gradient = model(Query([formula], centre, critical.steps)).gradient[0]
        allowed = max(_GRADIENT_ERROR * float(np.linalg.norm(gradient * strides)), critical.allowed)
        untried = directions.T[spreads < _TRIED**2]
        for direction in untried[: math.ceil(len(columns) / _VARIABLES_PER_TEST)]:
            move = np.zeros(len(strides))
            move[columns] = direction * strides[columns]
            sides = np.clip([centre + move, centre - move], low, high)
            point = sides[np.argmax(np.linalg.norm((sides - centre) / strides, axis=1))]
            tests.append(GradientTest(formula, point, float(model.value(formula, point[None])[0]), allowed))
    return tests


def _strides_and_bounds(evaluation: Evaluation) -> tuple[Array, Array, Array]:
    """How far to move each variable, and the range that it must stay in. Each has shape (D,)."""
    trial, space = evaluation.trial, evaluation.trial.space
    strides, low, high = np.zeros((3, len(space.names)))
    for column, (name, coordinate) in zip(space.designed, space.coordinates.items(), strict=True):
        strides[column] = _STRIDE * coordinate.derivative(trial.design[name])
        low[column], high[column] = coordinate.variable.lower, coordinate.variable.upper
    if columns := space.following:
        reached = np.array([corner.point(None)[columns] for corner in (trial, *space.corners())])
        strides[columns] = _STRIDE * trial.following_rates(None)
        low[columns], high[columns] = reached.min(axis=0), reached.max(axis=0)
    radius = max(space.design.targets.values(), default=0.0) + 2
    scores = np.array([-radius, -0.5, 0.5, radius])
    for column, marginal in zip(space.random, trial.inputs.marginals.values(), strict=True):
        low[column], below, above, high[column] = marginal.from_standard(scores)
        strides[column] = max(strides[column], above - below)
    return strides, low, high
