"""Runs that test a surrogate's slopes at its optimum.

A surrogate that takes a variable for idle never moves it, and so never learns better. Its own deviations
cannot show that. So the solver is run along the directions that the runs nearby leave untried.
"""

import math
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression
from limen.engine.rbdo.enrichment import spots_of
from limen.engine.rbdo.on_surrogate import OnSurrogate
from limen.engine.rbdo.probes import Probe
from limen.engine.rbdo.readings import Reading

_REACH = 0.07
"""Of a place's unit. A random variable moves by a deviation if that is more."""
_NEARBY, _TRIED = 2.5, 0.5
"""In reaches: how far off a run still counts, and how much spread makes a direction tried."""
_SLOPE_ERROR = 0.15
"""Of the gradient's length. It would move β by about 1%."""
_PER_CHALLENGE = 3
"""Variables."""


@dataclass(frozen=True)
class Challenge:
    formula: Expression
    point: Array
    predicted: float
    allowed: float

    def passed(self, model: OnSurrogate, outputs: Array) -> bool:
        """A failed run refutes nothing."""
        values = model.space.values(self.point[None]) | dict(zip(model.posteriors, outputs, strict=True))
        return not np.any(np.abs(self.formula(values) - self.predicted) > self.allowed)


def challenges(model: OnSurrogate, reading: Reading, tolerance: float) -> list[Challenge]:
    found, columns = [], model.columns
    reach, low, high = _extent(reading)
    for spot in spots_of(model, reading, tolerance):
        if not spot.binds:
            continue
        offsets = (model.good - spot.point[columns]) / reach[columns]
        offsets *= np.exp(-((np.linalg.norm(offsets, axis=1, keepdims=True) / _NEARBY) ** 2))
        spreads, directions = np.linalg.eigh(offsets.T @ offsets)
        slopes = model(Probe([spot.formula], spot.point, spot.steps)).gradient[0]
        allowed = max(_SLOPE_ERROR * float(np.linalg.norm(slopes * reach)), spot.allowed)
        for direction in directions.T[spreads < _TRIED**2][: math.ceil(len(columns) / _PER_CHALLENGE)]:
            move = np.zeros(len(reach))
            move[columns] = direction * reach[columns]
            sides = np.clip([spot.point + move, spot.point - move], low, high)
            point = sides[np.argmax(np.linalg.norm((sides - spot.point) / reach, axis=1))]
            found.append(
                Challenge(spot.formula, point, float(model.leant(spot.formula, point[None])[0]), allowed)
            )
    return found


def _extent(reading: Reading) -> tuple[Array, Array, Array]:
    """How far to move each variable, and the range that it must stay in."""
    at, space = reading.at, reading.at.space
    reach, low, high = np.zeros((3, len(space.names)))
    for column, (name, c) in zip(space.designed, space.coordinates.items(), strict=True):
        reach[column] = _REACH * c.stretch(at.design[name])
        low[column], high[column] = c.variable.lower, c.variable.upper
    radius = max(space.design.targets.values(), default=0.0) + 2
    for column, law in zip(space.random, at.inputs.marginals.values(), strict=True):
        low[column], below, above, high[column] = law.from_standard(np.array([-radius, -0.5, 0.5, radius]))
        reach[column] = max(reach[column], above - below)
    return reach, low, high
