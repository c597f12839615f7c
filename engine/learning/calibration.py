"""How far the surrogate's own deviations can be believed."""

from collections.abc import Mapping

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.models.output_bounds import nearest_allowed

_MEMORY = 0.85
_WORST = 4.0


class Calibration:
    """Each new run is an honest test of the fit made before it, which leave-one-out errors are not: the
    hyperparameters have seen those samples. The recent errors, in deviations, should be about one."""

    def __init__(self) -> None:
        self._squares = self._weight = 0.0

    def observe(self, posteriors: Mapping[str, FullPosterior], x: Array, runs: Runs) -> None:
        errors = np.zeros(len(runs))
        for name, posterior in posteriors.items():
            mean, deviation = posterior.predict(x)
            errors = np.fmax(
                errors, np.abs(nearest_allowed(runs, name, mean) - mean) / np.maximum(deviation, 1e-300)
            )
        for error in np.minimum(errors, _WORST):
            self._squares, self._weight = _MEMORY * self._squares + error**2, _MEMORY * self._weight + 1

    def inflation(self, runs: float, dimension: int) -> float:
        """The factor on every deviation. Its floor allows for correlation lengths, one for each variable,
        that few runs can only guess at."""
        return float(np.sqrt(max((1 + self._squares) / (1 + self._weight), 1 + 2 * dimension / runs)))
