"""What runs guarantee of the exact outputs, and the check that they can all be true at once."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from limen.engine.bounds.intervals import Interval
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs
from limen.engine.models.output_bounds import any_bounded, bound_names
from limen.engine.study.fidelity import Fidelity
from limen.engine.study.mesh import SIZE
from limen.engine.study.study import Study

_ROUND_OFF = 1e-9
"""Relative to the outputs' size: far above the error of double precision, and far below a mesh's."""


def declares_bounds(study: Study, fidelity: Fidelity) -> bool:
    """Whether the outputs that the solver declares include a bound on one that the limit states read."""
    return any_bounded(study.outputs, fidelity.model.outputs or ())


def enclosure(runs: Runs, output: str) -> Interval:
    """The lower and upper bounds (n,) on ``output``, of runs that have been through ``Enclosures.read``."""
    return Interval(*(runs.output(name) for name in bound_names(output)))


def with_enclosures(runs: Runs, intervals: Mapping[str, Interval]) -> Runs:
    """``runs`` with these bounds, and each output at their middle."""
    outputs = dict(runs.outputs)
    for name, (low, high) in intervals.items():
        outputs |= dict(zip((name, *bound_names(name)), (low / 2 + high / 2, low, high), strict=True))
    return replace(runs, outputs=outputs)


def is_finest(study: Study, runs: Runs) -> Array:
    """A mask (n,) of the runs of the top fidelity, on its finest mesh if it has a mesh."""
    mesh, top = study.top.mesh, runs.fidelity == study.top.name
    return top if mesh is None else top & (mesh.sizes_of(runs) <= mesh.finest)


def round_off_allowance(bounds: Interval) -> float:
    """How far two guarantees may miss each other by round-off."""
    return _ROUND_OFF * float(np.median(np.abs(bounds))) if len(bounds.low) else 0.0


def describe_run(study: Study, runs: Runs, row: int, output: str) -> str:
    """The point, the mesh and the bounds on ``output`` of one run, for an error message."""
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
        """Keeps those of ``runs`` that give bounds.

        An output that the top fidelity never bounds is taken as exact on the finest mesh.

        Returns:
            The runs that were kept, each narrowed by the other runs at its point, and a mask (n,) of them.

        Raises:
            InputError: If the bounds of the runs at one point have no value in common.
        """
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
        group = point_indices(self._study, self.runs)
        common = {name: self._common(name, group) for name in self._study.outputs}
        return with_enclosures(self.runs, common).take(slice(-len(new), None)), usable

    def _common(self, output: str, group: Array) -> Interval:
        """For each run, the intersection of the bounds of all the runs at its point."""
        own = enclosure(self.runs, output)
        low, high = np.full(len(group), -np.inf), np.full(len(group), np.inf)
        np.maximum.at(low, group, own.low)
        np.minimum.at(high, group, own.high)
        for index in np.flatnonzero(low > high + round_off_allowance(own)):
            rows = np.flatnonzero(group == index)
            pair = dict.fromkeys([rows[np.argmax(own.low[rows])], rows[np.argmin(own.high[rows])]])
            named = "; but ".join(describe_run(self._study, self.runs, row, output) for row in pair)
            raise InputError(f"the solver's bounds on {output} cannot be true: {named}.")
        return Interval(np.minimum(low, high)[group], np.maximum(low, high)[group])


def point_indices(study: Study, runs: Runs) -> Array:
    """For each run the index of its point among the distinct points, of shape (n,)."""
    return np.unique(runs.requested_points(study.solver_inputs.names), axis=0, return_inverse=True)[1].ravel()
