"""What runs guarantee of the exact outputs, and the check that they can all be true at once."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from limen.engine.bounds.intervals import Interval
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs
from limen.engine.models.output_bounds import any_bounded, bound_names
from limen.engine.study.mesh import SIZE
from limen.engine.study.study import Study

_ROUND_OFF = 1e-9


def enclosure(runs: Runs, output: str) -> Interval:
    """Of runs that have been through ``Enclosures.read``."""
    return Interval(*(runs.output(name) for name in bound_names(output)))


def with_enclosures(runs: Runs, intervals: Mapping[str, Interval]) -> Runs:
    """``runs`` with these bounds, and each output at their middle."""
    outputs = dict(runs.outputs)
    for name, (low, high) in intervals.items():
        outputs |= dict(zip((name, *bound_names(name)), (low / 2 + high / 2, low, high), strict=True))
    return replace(runs, outputs=outputs)


def is_finest(study: Study, runs: Runs) -> Array:
    mesh, top = study.top.mesh, runs.fidelity == study.top.name
    return top if mesh is None else top & (mesh.sizes_of(runs) <= mesh.finest)


def allowance(bounds: Interval) -> float:
    """How far two guarantees may miss each other by round-off."""
    return _ROUND_OFF * float(np.median(np.abs(bounds))) if len(bounds.low) else 0.0


def described(study: Study, runs: Runs, row: int, output: str) -> str:
    """One run, for a message."""
    point = ", ".join(f"{name} = {runs.inputs[name][row]:.9g}" for name in study.solver_inputs.names)
    size = runs.controls[SIZE][row] if SIZE in runs.controls else np.nan
    mesh = "" if np.isnan(size) else f", {SIZE} {size:.4g}"
    low, high = (end[row] for end in enclosure(runs, output))
    value = f"{output} = {low:.9g}" if low == high else f"{low:.9g} <= {output} <= {high:.9g}"
    return f"at {point} (fidelity {runs.fidelity[row]!r}{mesh}), {value}"


class Enclosures:
    """Every run so far that bounds all the outputs which the limit states read."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.runs = Runs.join([])
        self._inexact = {name for name in study.outputs if any_bounded([name], study.top.model.outputs or ())}

    def read(self, runs: Runs) -> tuple[Runs, Array]:
        """Keeps those of ``runs`` that give bounds. Returns them, each narrowed by the other runs at its
        point, and a mask of which they were. An output that the top fidelity never bounds is exact there."""
        top, finest = runs.ok & (runs.fidelity == self._study.top.name), is_finest(self._study, runs)
        intervals, usable = {}, runs.ok
        for name in self._study.outputs:
            bounds = enclosure(runs, name)
            if np.isfinite(bounds)[:, top].any():
                self._inexact.add(name)
            exact = finest & (name not in self._inexact)
            intervals[name] = Interval(*(np.where(exact, runs.output(name), end) for end in bounds))
            usable = usable & np.isfinite(intervals[name]).all(axis=0)
        new = with_enclosures(runs, intervals).take(usable)
        if not len(new):
            return new, usable
        self.runs = Runs.join([self.runs, new])
        group = places(self._study, self.runs)
        common = {name: self._common(name, group) for name in self._study.outputs}
        return with_enclosures(self.runs, common).take(slice(-len(new), None)), usable

    def _common(self, output: str, group: Array) -> Interval:
        own = enclosure(self.runs, output)
        low, high = np.full(len(group), -np.inf), np.full(len(group), np.inf)
        np.maximum.at(low, group, own.low)
        np.minimum.at(high, group, own.high)
        for place in np.flatnonzero(low > high + allowance(own)):
            rows = np.flatnonzero(group == place)
            pair = dict.fromkeys([rows[np.argmax(own.low[rows])], rows[np.argmin(own.high[rows])]])
            named = "; but ".join(described(self._study, self.runs, row, output) for row in pair)
            raise InputError(f"the solver's bounds on {output} cannot be true: {named}.")
        return Interval(np.minimum(low, high)[group], np.maximum(low, high)[group])


def places(study: Study, runs: Runs) -> Array:
    """A number for each run, the same for runs at one point."""
    return np.unique(runs.requested_points(study.solver_inputs.names), axis=0, return_inverse=True)[1].ravel()
