"""An output that jumps by orders of magnitude between near points, as when an exponent is misread.

A jump leaves a gap among the output's sorted magnitudes. The nearest two runs across that gap are then
compared with their neighbours: an output that grows exponentially, or passes through zero, changes
as fast beside the two as between them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.core.errors import quoted
from limen.engine.diagnostics.samples import Sample, Scale, spread_rows
from limen.engine.diagnostics.wording import of_fidelity, warning, without_repeats
from limen.engine.study.study import Study

JUMP_RATIO = 100.0
"""Two orders of magnitude. Buckling and snap-through, which are no faults, mostly stay below it."""
_GAP = math.log(10)
"""The least gap among all the magnitudes: the output's own scatter narrows what a jump leaves."""
_APART = 4.0
"""In standard deviations of either side's ln |y|: an output that ranges widely leaves gaps by chance."""
_ON_PLANE = 0.05
"""Of the gap. A plane through a real step misses some run by a good part of it."""
_MOST_GAPS = 3
"""The widest are tried. A misread exponent leaves one or two."""
_NEAR = 2.0
"""In standard deviations for each variable, as a root mean square: the spacing of a first design."""
_NEIGHBOURS = 5
"""Enough that one odd run does not decide, and few enough to be local."""
_ALONG = 0.25
"""A neighbour tells of the slope if it lies this share of the pair's distance along their line."""
_STEADY = math.log(1.8)
"""Beside a jump the output changes by less than this factor, where a straight line from zero doubles."""
_CLEAR_OF_ZERO = 0.5
"""A slope that takes less than this share of the output over the pair's distance does not lead to zero."""
_ROUND_OFF = 1e-10
"""A value below this, both in itself and against the other side, is a zero with rounding error."""
_MOST_CELLS, _MOST_ROWS = 400_000, 1000
"""Of each side of a gap, so that the distances take a fraction of a second."""
_MOST_WARNINGS = 5
"""One fault makes every output jump, and a few of them say so."""


class _Side(NamedTuple):
    """The runs on one side of a gap, and the row of the one that is nearest to the other side."""

    points: Array
    y: Array
    row: int


class _Neighbours(NamedTuple):
    """Their outputs over that of the run beside the gap, and their distances over that across the gap."""

    ratios: Array
    distances: Array

    @property
    def steady(self) -> bool:
        """Whether most keep the sign and the size. So it is where there are none."""
        changes = np.abs(np.log(np.abs(self.ratios))) / self.distances
        calm = (self.ratios > 0) & (changes < _STEADY)
        return not len(calm) or bool(calm.mean() > 0.5)


def jump_warnings(study: Study, samples: Sequence[Sample], scales: Mapping[str, Scale]) -> list[str]:
    """One for each fidelity and output that jumps, among the outputs that the limit states read."""
    found: list[str] = []
    for sample in (sample for sample in samples if sample.inputs):
        for output in study.outputs:
            if len(found) < _MOST_WARNINGS and (pair := _find_jump(study, sample, output, scales)):
                found.append(_described(study, sample, output, pair, scales))
    return without_repeats(found)


def _find_jump(
    study: Study, sample: Sample, output: str, scales: Mapping[str, Scale]
) -> tuple[int, int] | None:
    """The rows of the smaller and of the larger value. An exact zero has no order of magnitude."""
    y = sample.outputs[output]
    rows = np.flatnonzero(y)
    sizes = np.log(np.abs(y[rows]))
    ordered = np.sort(sizes)
    gaps = np.diff(ordered)
    wide = np.flatnonzero(gaps >= _GAP)
    most = min(_MOST_ROWS, _MOST_CELLS // len(sample.inputs))
    for gap in wide[np.argsort(-gaps[wide])][:_MOST_GAPS]:
        sides = rows[sizes <= ordered[gap]], rows[sizes > ordered[gap]]
        small, large = (side[spread_rows(len(side), most)] for side in sides)
        below, above = np.split(_scores(study, sample, np.concatenate([small, large])), [len(small)])
        distances = cdist(below, above)
        i, j = np.unravel_index(distances.argmin(), distances.shape)
        low, high = abs(y[small[i]]), abs(y[large[j]])
        if high < JUMP_RATIO * low or low < _ROUND_OFF * min(high, 1):
            continue
        if distances[i, j] > _NEAR * math.sqrt(len(sample.inputs)):
            continue
        meets_zero = y.min() < 0 < y.max() or _fails_at_zero(study, sample, output, int(small[i]), scales)
        if _is_jump(_Side(below, y[small], int(i)), _Side(above, y[large], int(j)), meets_zero):
            return int(small[i]), int(large[j])
    return None


def _is_jump(small: _Side, large: _Side, meets_zero: bool) -> bool:
    """``meets_zero`` says that small values may be no more than runs near a zero of the output."""
    step = large.points[large.row] - small.points[small.row]
    if not step.any():
        return True
    radii = [np.linalg.norm(side.points, axis=1) for side in (small, large)]
    # If the runs around the median are the small ones, small is the output's usual size, and no zero.
    usual = len(small.y) > len(large.y) and radii[0].min() < radii[1].min()
    if meets_zero and usual:
        small = small._replace(y=np.maximum(np.abs(small.y), abs(small.y[radii[0].argmin()])))
    sizes = [np.log(np.abs(side.y)) for side in (small, large)]
    gap = sizes[1][large.row] - sizes[0][small.row]
    if gap < _APART * max(own.std() for own in sizes):
        return False
    if _is_exponential(np.vstack([small.points, large.points]), np.concatenate(sizes), gap):
        return False
    beside_small, beside_large = _neighbours(small, step), _neighbours(large, step)
    if len(beside_small.ratios) + len(beside_large.ratios) < 2:
        return False
    if not (beside_small.steady and beside_large.steady):
        return False
    if not meets_zero or (usual and len(beside_small.ratios) > 1):
        return True
    # Slopes in a few directions fall short of the gradient by about the root of the dimension.
    slopes = np.abs(beside_large.ratios - 1) / beside_large.distances * math.sqrt(len(step))
    return len(slopes) > 1 and bool(slopes.max() < _CLEAR_OF_ZERO)


def _is_exponential(points: Array, sizes: Array, gap: float) -> bool:
    """Whether one plane holds every ln |y|, with at least two runs more than would fix it."""
    basis = np.column_stack([np.ones(len(points)), points])
    if len(np.unique(basis, axis=0)) < basis.shape[1] + 2:
        return False
    return bool(np.abs(basis @ np.linalg.lstsq(basis, sizes)[0] - sizes).max() < _ON_PLANE * gap)


def _scores(study: Study, sample: Sample, rows: Array) -> Array:
    """Shape (rows, inputs): normal scores, in which a heavy tail is no further away than a light one."""
    marginals = study.inputs.marginals
    return np.column_stack([marginals[name].to_standard(x[rows]) for name, x in sample.inputs.items()])


def _neighbours(side: _Side, step: Array) -> _Neighbours:
    """The runs of one side that tell how fast the output changes along ``step``, beside the gap."""
    offsets, length = side.points - side.points[side.row], float(np.linalg.norm(step))
    distances = np.linalg.norm(offsets, axis=1)
    along = np.flatnonzero(np.abs(offsets @ step) > _ALONG * length**2)
    near = along[np.argsort(distances[along])][:_NEIGHBOURS]
    return _Neighbours(side.y[near] / side.y[side.row], distances[near] / length)


def _fails_at_zero(study: Study, sample: Sample, output: str, row: int, scales: Mapping[str, Scale]) -> bool:
    """Whether a limit state changes sign with the output, so that methods seek its zero on purpose."""
    values = {name: scale.median for name, scale in scales.items()} | study.constants
    values |= {name: column[row] for name, column in (sample.inputs | sample.outputs).items()}
    around_zero = abs(values[output]) * np.array([-1.0, 1.0])
    failed = study.limit_states.margins({**values, output: around_zero}, 2) <= 0
    return bool((failed[:, 0] != failed[:, 1]).any())


def _described(
    study: Study, sample: Sample, output: str, pair: tuple[int, int], scales: Mapping[str, Scale]
) -> str:
    x, y, (low, high) = sample.inputs, sample.outputs[output], pair
    name = max(x, key=lambda name: abs(x[name][high] - x[name][low]) / scales[name].spread)
    whose = of_fidelity(study, sample.fidelity)
    others = ", and no other variable differs by more standard deviations" if len(x) > 1 else ""
    return warning(
        f"The output {quoted(output)}{whose} jumps by orders of magnitude between near points. Unless the "
        "structure does so, the solver misreads an input, or its output is misread.",
        f"it is {y[low]:.6g} in a run with {name} = {float(x[name][low])!r}, and {y[high]:.6g} in one with "
        f"{name} = {float(x[name][high])!r}{others}.",
    )
