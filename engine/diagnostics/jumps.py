"""An output that jumps by orders of magnitude between near points, as when an exponent is misread.

A jump leaves a gap among the output's sorted magnitudes. The nearest two runs across that gap are then
compared with their neighbours: an output that grows exponentially, or passes through zero, changes
as fast beside the two as between them.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.arrays import Array
from limen.engine.diagnostics.samples import Sample, Scale, spread_rows
from limen.engine.diagnostics.wording import warning, without_repeats
from limen.engine.errors import quoted
from limen.engine.study.study import Study

JUMP_RATIO = 100.0
"""Two orders of magnitude. Buckling and snap-through, which are no faults, mostly stay below it."""
_GAP = math.log(10)
"""The least gap among all the magnitudes: the output's own scatter narrows what a jump leaves."""
_MOST_GAPS = 3
"""The widest are tried. A misread exponent leaves one or two."""
_NEAR = 2.0
"""In standard deviations for each variable, as a root mean square: the spacing of a first design."""
_NEIGHBOURS = 5
"""Enough that one odd run does not decide, and few enough to be local."""
_ALONG = 0.25
"""A neighbour tells of the slope if it lies this share of the pair's distance along their line."""
_STEADY = math.log(2)
"""Beside a jump, the output changes by less than this factor over the pair's distance."""
_CLEAR_OF_ZERO = 0.5
"""A slope that takes less than this share of the output over the pair's distance does not lead to zero."""
_ROUND_OFF = 1e-10
"""A value below this, both in itself and against the other side, is a zero with rounding error."""
_MOST_CELLS, _MOST_ROWS = 400_000, 1000
"""Of each side of a gap, so that the distances take a fraction of a second."""
_MOST_WARNINGS = 5
"""One fault makes every output jump, and a few of them say so."""


def jump_warnings(study: Study, samples: Sequence[Sample], scales: Mapping[str, Scale]) -> list[str]:
    """One for each fidelity and output that jumps, among the outputs that the limit states read."""
    found = []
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
        low, high, step = abs(y[small[i]]), abs(y[large[j]]), above[j] - below[i]
        if high < JUMP_RATIO * low or low < _ROUND_OFF * min(high, 1):
            continue
        if distances[i, j] > _NEAR * math.sqrt(len(step)):
            continue
        beside_low, beside_high = _changes(below, y[small], i, step), _changes(above, y[large], j, step)
        steady = len(beside_low) + len(beside_high) >= 2 and all(
            np.sort(changes)[len(changes) // 2] < _STEADY
            for changes in (beside_low, beside_high)
            if len(changes)
        )
        # Slopes in a few directions fall short of the gradient by about the root of the dimension.
        flat = len(beside_high) > 1 and beside_high.max() * math.sqrt(len(step)) < _CLEAR_OF_ZERO
        meets_zero = y.min() < 0 < y.max() or _fails_at_zero(study, sample, output, int(small[i]), scales)
        if not step.any() or (steady and (flat or len(beside_low) == _NEIGHBOURS or not meets_zero)):
            return int(small[i]), int(large[j])
    return None


def _scores(study: Study, sample: Sample, rows: Array) -> Array:
    """Shape (rows, inputs): normal scores, in which a heavy tail is no further away than a light one."""
    marginals = study.inputs.marginals
    return np.column_stack([marginals[name].to_standard(x[rows]) for name, x in sample.inputs.items()])


def _changes(points: Array, y: Array, row: np.intp, step: Array) -> Array:
    """|Δ ln y| from one run to its neighbours, over the length of ``step``. A change of sign is infinite."""
    offsets, length = points - points[row], float(np.linalg.norm(step))
    distances = np.linalg.norm(offsets, axis=1)
    along = np.flatnonzero(np.abs(offsets @ step) > _ALONG * length**2)
    near = along[np.argsort(distances[along])][:_NEIGHBOURS]
    changes = np.abs(np.log(np.abs(y[near])) - math.log(abs(y[row]))) * length / distances[near]
    return np.where(np.sign(y[near]) == np.sign(y[row]), changes, np.inf)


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
    whose = f" of fidelity {quoted(sample.fidelity)}" if len(study.fidelities) > 1 else ""
    others = ", and no other variable differs by more standard deviations" if len(x) > 1 else ""
    return warning(
        f"The output {quoted(output)}{whose} jumps by orders of magnitude between near points. Unless the "
        "structure does so, the solver misreads an input, or its output is misread.",
        f"it is {y[low]:.6g} in a run with {name} = {float(x[name][low])!r}, and {y[high]:.6g} in one with "
        f"{name} = {float(x[name][high])!r}{others}.",
    )
