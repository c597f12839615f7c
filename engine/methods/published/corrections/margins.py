"""The limit states' margins on corrected outputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.study.study import Study
from limen.engine.surrogates.corrected import Corrected


@dataclass(frozen=True)
class CorrectedMargins:
    """The margins on the corrected outputs' means, or at one end of their uncertainty."""

    study: Study
    models: Sequence[Corrected]
    """One for each of the study's outputs."""
    side: int = 0
    """-1 for the worst that the outputs may be, 1 for the best, and 0 for their means."""
    reach: Sequence[float] = ()
    """By how many standard deviations each output may be in error."""

    @property
    def direct(self) -> bool:
        """Whether the cheap solver must run at every point."""
        return self.models[0].cheap is None

    def __call__(self, x: Array, solved: Array | None = None) -> Array:
        """Shape (limit states, n), at physical points where the cheap solver gave ``solved`` (n, k)."""
        points = self.study.solver_points(x)
        pairs = zip(self.models, np.empty((len(self.models), 0)) if solved is None else solved.T, strict=True)
        if not self.side:
            return self._margins(x, np.array([model.mean(points, cheap) for model, cheap in pairs]))
        means, stds = np.transpose([model.predict(points, cheap) for model, cheap in pairs], (1, 0, 2))
        centre = self._margins(x, means)
        # A margin may rise or fall with an output, so both ends are tried. The outputs' effects add up.
        total = np.zeros_like(centre)
        for step in np.diag(self.reach):
            ends = [self._margins(x, means + sign * step[:, None] * stds) for sign in (-1, 1)]
            with np.errstate(invalid="ignore"):
                moves = self.side * (np.array(ends) - centre)
            total += np.where(np.isfinite(centre), np.maximum(moves.max(axis=0), 0), 0)
        return centre + self.side * total

    def _margins(self, x: Array, outputs: Array) -> Array:
        values = self.study.values(x) | dict(zip(self.study.outputs, outputs, strict=True))
        return self.study.limit_states.margins(values, len(x))
