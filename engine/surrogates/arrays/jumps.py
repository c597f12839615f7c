"""An array in which one entry jumps, as when a member buckles. It has a model on each side of the jump.

The entry itself shows the jump far more clearly than the reduction does, which hides it below other entries.
"""

import numpy as np

from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.study.study import Study
from limen.engine.surrogates.arrays.entries import RunEntries
from limen.engine.surrogates.arrays.operand import Operand
from limen.engine.surrogates.arrays.posterior import ReductionPosterior, Shortfall
from limen.engine.surrogates.arrays.surrogate import ArrayModel
from limen.engine.surrogates.jumps.candidate import JumpCandidate
from limen.engine.surrogates.jumps.posterior import TwoSided

_SUSPECT = 3.0
"""An entry is tested for a jump once its errors are this many times those of the median entry."""
_LEAST_RUNS = 4
"""On a side with fewer runs, the entry's own model stands for the reduction."""


class JumpingArrayModel:
    """An ``ArrayModel`` that watches its worst entry, and splits the runs in two where that jumps."""

    def __init__(self, study: Study, output: str, operand: Operand, signed: bool) -> None:
        self._inputs, self._output, self._operand = study.solver_inputs, output, operand
        self._whole, *self._sides = (ArrayModel(study, output, operand, signed) for _ in range(3))
        self._watched: tuple[int, JumpCandidate] | None = None

    def fit(self, runs: Runs) -> FullPosterior | None:
        """As ``ArrayModel.fit``."""
        whole, x = self._whole.fit(runs), runs.points(self._inputs.names)
        if whole is None or not self._operand.sign:
            return whole
        best, read = whole.members[0].posterior, RunEntries.read(self._operand, x, runs)
        assert isinstance(best, ReductionPosterior) and read is not None
        if not (worst := best.entry_stds.max()) > _SUSPECT * np.median(best.entry_stds):
            return whole
        suspects = best.entries[best.entry_stds > worst / 2]
        if self._watched is None or self._watched[0] not in suspects:
            entry = int(best.entries[np.argmax(best.entry_stds)])
            self._watched = entry, JumpCandidate(self._inputs, self._output, signed=True)
        entries, y = np.array([self._watched[0]]), read.observed(np.array([self._watched[0]]))[:, 0]
        alone = ReductionPosterior(best.kriging, best.warp, read, entries, y, Shortfall())
        if not isinstance(split := self._watched[1].fit(x, y, lambda: alone, None), TwoSided):
            return whole
        sides = []
        for model, own, rows in zip(
            self._sides, (split.positive, split.negative), (split.labels, ~split.labels), strict=True
        ):
            if rows.sum() >= _LEAST_RUNS:
                sides.append(model.fit(runs.take(rows)) or own)
            elif np.allclose(y[rows], runs.output(self._output)[rows]):
                sides.append(own)
            else:
                return whole
        return TwoSided(split.boundary, sides[0], sides[1], split.labels)
