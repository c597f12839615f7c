"""Where a run is needed before a surrogate's optimum can be believed.

Each test gives points, and is tried only if those before it give none: they go from cheap to dear.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.expression import Expression
from limen.engine.rbdo.descent import descend
from limen.engine.rbdo.inverse_form import worst_on_sphere
from limen.engine.rbdo.on_surrogate import OnSurrogate
from limen.engine.rbdo.probes import Probe, drive
from limen.engine.rbdo.readings import Reading, read
from limen.engine.rbdo.search import best_descent, rank

_BETA_ERROR, _MARGIN_ERROR = 0.05, 2e-3
"""How far a margin may be off at the optimum: in β, and in a place's units."""
_NEAR_WORST, _NEAR_MEANS = 60.0, 10.0
"""In the steps of differences: a third of a deviation, and half a percent of a place's unit."""
_DIRECTIONS = 200


@dataclass(frozen=True)
class Spot:
    """A formula of a reading, at the point where the reading took it."""

    formula: Expression
    point: Array
    steps: Array
    value: float
    allowed: float
    """The error that would not matter."""
    near: float
    """How near a run must lie, to bear the surrogate out."""

    @property
    def binds(self) -> bool:
        return self.value < self.allowed


def spots_of(model: OnSurrogate, reading: Reading, tolerance: float) -> list[Spot]:
    """Those that read an output. The objective counts as a margin of 0."""
    at, design, lengths = reading.at, model.space.design, np.linalg.norm(reading.gradient, axis=1)
    steps = np.abs(at.steps(np.zeros(at.inputs.dimension), constants=True))
    means = partial(Spot, point=at.point(None), steps=steps, near=_NEAR_MEANS)
    spots = [means(design.objective, value=0.0, allowed=tolerance * size(reading))]
    for row, formula in enumerate(design.constraints.values(), start=1):
        spots.append(means(formula, value=reading.values[row], allowed=_MARGIN_ERROR * lengths[row]))
    for name, worst in reading.worst.items():
        state, allowed = model.space.study.limit_states.expressions[name], _BETA_ERROR * worst.size
        spots.append(Spot(state, at.point(worst.u), steps, worst.margin, allowed, _NEAR_WORST))
    return [spot for spot in spots if model.reads(spot.formula)]


def size(reading: Reading) -> float:
    """Of the objective, even where it passes through 0."""
    return max(abs(reading.values[0]), 0.01 * float(np.linalg.norm(reading.gradient[0])))


def _distance(model: OnSurrogate, point: Array, steps: Array) -> float:
    """To the nearest good run, in steps."""
    return float(np.abs((model.good - point[model.columns]) / steps[model.columns]).max(axis=1).min())


def _error(model: OnSurrogate, spot: Spot) -> float:
    return float(model.predict(spot.formula, spot.point[None])[1][0])


def _borne_out(model: OnSurrogate, spot: Spot) -> bool:
    """A small sample can make a surrogate too sure. So a real run must lie so near that it would do even
    if every slope were a fifth off."""
    allowed = max(spot.allowed, -spot.value / 2)
    slopes = model(Probe([spot.formula], spot.point, spot.steps)).gradient[0, model.columns]
    offsets = np.abs(model.good - spot.point[model.columns])
    near = (offsets <= spot.near * spot.steps[model.columns]).all(axis=1)
    return bool(np.any(near & (offsets @ np.abs(slopes) <= 5 * allowed))) and _error(model, spot) <= allowed


def _unsafe(model: OnSurrogate, reading: Reading, spots: list[Spot], rng: np.random.Generator) -> list[Array]:
    """Where a margin that is thought to be met may not be: at the means, or anywhere on its sphere."""
    points = [s.point for s in spots if not s.binds and s.value - _error(model, s) < -s.allowed]
    at, gloomy = reading.at, replace(model, leaning=-1.0)
    directions = rng.standard_normal((_DIRECTIONS, at.inputs.dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for name, worst in reading.worst.items():
        state = model.space.study.limit_states.expressions[name]
        tried = np.vstack([worst.direction, directions])
        least = tried[
            np.argmin(np.nan_to_num(gloomy.leant(state, at.points(worst.radius * tried)), nan=np.inf))
        ]
        found = drive(worst_on_sphere(at, state, worst.radius, least), gloomy)
        if model.reads(state) and found is not None and found.margin < -_BETA_ERROR * worst.size:
            points.append(at.point(found.u))
    return points


def _promising(model: OnSurrogate, reading: Reading, tolerance: float) -> list[Array]:
    """Where a better design may lie, if every error were in our favour."""
    space, hopeful = model.space, replace(model, leaning=1.0)
    if not reading.feasible:
        ended = drive(best_descent(space, tolerance / 10, lambda _: None), hopeful)
    elif here := drive(read(space, reading.at.place, reading), hopeful):
        ended = drive(descend(partial(read, space), here, tolerance / 10, 30), hopeful)
    else:
        return []
    if ended is None or not ended.reading.feasible:
        return []
    if rank(ended.reading) >= (rank(reading)[0], reading.values[0] - tolerance * size(reading)):
        return []
    binding = [spot for spot in spots_of(model, ended.reading, tolerance) if spot.binds]
    binding.sort(key=lambda spot: -_error(model, spot) / (spot.allowed or 1.0))
    return [spot.point for spot in binding[:1]]


def doubts(model: OnSurrogate, reading: Reading, tolerance: float, rng: np.random.Generator) -> list[Array]:
    """The points (D,) to run next. None is needed once this is empty."""
    spots = spots_of(model, reading, tolerance)
    steps = np.abs(reading.at.steps(np.zeros(reading.at.inputs.dimension), constants=True))

    def tests() -> Iterator[list[Array]]:
        yield [spot.point for spot in spots if spot.binds and not _borne_out(model, spot)]
        yield _unsafe(model, reading, spots, rng) if reading.feasible else []
        yield _promising(model, reading, tolerance)

    for points in tests():
        # A second run in one place would teach nothing: what doubt is left there is the solver's noise.
        if fresh := [point for point in points if _distance(model, point, steps) > 1]:
            return fresh
    return []
