"""A whole search for a design, from one start or several, and the account of where it ended."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import qmc

from limen.engine.core.arrays import Array
from limen.engine.formula.parser import parse_expression
from limen.engine.rbdo.descent import Descent, descend
from limen.engine.rbdo.inverse_form import Worst, reliability_index
from limen.engine.rbdo.probes import Probe, Probing, together
from limen.engine.rbdo.readings import BEYOND, Reading, read
from limen.engine.rbdo.space import Space

_LAST_RESORTS = 2
"""Further starts, before a problem is called infeasible."""
_ACTIVE = 50
"""A constraint is active within this many times its slack."""

Note = Callable[[Reading], None]


def from_start(space: Space, place: Array, tolerance: float, note: Note) -> Probing[Descent | None]:
    """None if the solver gives no result at or beside ``place``."""
    options = space.design.options
    by_index = options.approach == "ria"
    aside = place + 1e-3 * np.where(2 * place < space.upper, 1, -1)
    here = (yield from read(space, place, None, by_index)) or (yield from read(space, aside, None, by_index))
    if here is None:
        return None
    note(here)
    if by_index and any(worst.beta < 0 for worst in here.worst.values()):
        # Deep in the failure domain β hardly moves, so the performance measure leads out of it.
        if (here := (yield from read(space, here.at.place, here))) is None:
            return None
        out = yield from descend(partial(read, space), here, tolerance, options.max_iterations, note, _afloat)
        if out.ending != "reached":
            return out
        if (here := (yield from read(space, out.reading.at.place, out.reading, by_index))) is None:
            return Descent(out.reading, "blocked")
    reader = partial(read, space, by_index=by_index)
    return (yield from descend(reader, here, tolerance, options.max_iterations, note))


def _afloat(reading: Reading) -> bool:
    return all(worst.beta > worst.radius / 2 for worst in reading.worst.values())


def starts(space: Space) -> Iterator[Array]:
    """The study's own design, the middle of the bounds, and then an even spread."""
    yield space.start
    sequence = qmc.Sobol(len(space.start), scramble=False).fast_forward(1)
    while True:
        if np.abs((place := sequence.random(1)[0] * space.upper) - space.start).max() > 0.05:
            yield place


def best_descent(space: Space, tolerance: float, note: Note) -> Probing[Descent | None]:
    found, wanted = list[Descent](), space.design.options.starts
    for count, place in enumerate(starts(space), start=1):
        if ended := (yield from from_start(space, place, tolerance, note)):
            found.append(ended)
        if count >= wanted + _LAST_RESORTS * (not any(each.reading.feasible for each in found)):
            break
    return min(found, key=lambda each: rank(each.reading), default=None)


def rank(reading: Reading) -> tuple[float, float]:
    """Feasible designs by their objective, then the others by how far they fall short."""
    short = -reading.values[1:] / np.maximum(reading.slack, 1e-300)
    return float(short[~reading.met].sum()), float(reading.values[0])


def indices(reading: Reading) -> Probing[dict[str, Worst | None]]:
    """FORM at this design, for each limit state."""
    space = reading.at.space
    states, targets = space.study.limit_states.expressions, space.design.targets
    found = yield from together(
        [
            reliability_index(reading.at, states[name], worst, -BEYOND, targets[name] + BEYOND)
            for name, worst in reading.worst.items()
        ]
    )
    return dict(zip(reading.worst, found, strict=True))


def fixed_outputs(reading: Reading, outputs: Sequence[str]) -> Probing[dict[str, float]]:
    """Their values at this design, if the solver takes no random variable."""
    at = reading.at
    if at.space.study.solver_inputs.dimension:
        return {}
    (found,) = yield [
        Probe(list(map(parse_expression, outputs)), at.point(None), at.steps(None, constants=False))
    ]
    return dict(zip(outputs, found.values.tolist(), strict=True))


def entry(reading: Reading, runs: int) -> dict[str, Any]:
    """A line of the history. Its β is to first order about the worst point."""
    return {
        "runs": runs,
        "design": reading.at.design,
        "objective": float(reading.values[0]),
        "feasible": reading.feasible,
        "margins": reading.margins,
        "betas": {name: worst.beta for name, worst in reading.worst.items()},
    }


def account(reading: Reading, form: dict[str, Worst | None]) -> dict[str, Any]:
    """The keys of the result that describe a design. ``docs/design.md`` gives them."""
    design, inputs = reading.at.space.design, reading.at.inputs
    active = np.abs(reading.values[1:]) <= _ACTIVE * reading.slack
    rows = [{"met": bool(met), "active": bool(on)} for met, on in zip(reading.met, active, strict=True)]
    margins = reading.margins.items()
    constraints = {
        name: {"margin": margin, **row} for (name, margin), row in zip(margins, rows, strict=False)
    }
    states = {}
    for (name, target), row in zip(design.targets.items(), rows[len(constraints) :], strict=True):
        worst, beta, point = form.get(name), None, None
        if worst is not None and not worst.blocked and abs(worst.distance) < 0.01:
            x = inputs.to_physical(worst.beta * worst.direction[None])[0]
            beta, point = worst.beta, dict(zip(inputs.names, x.tolist(), strict=True))
        states[name] = {"target_beta": target, "beta": beta, **row, "design_point": point, "check": None}
    return {
        "design": reading.at.design,
        "objective": float(reading.values[0]),
        "feasible": reading.feasible,
        "constraints": constraints,
        "limit_states": states,
    }
