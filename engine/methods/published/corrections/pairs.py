"""Runs of both fidelities at the same points: what a correction is fitted to, and tested on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.study.method_options.corrections import CorrectionOptions
from limen.engine.surrogates.corrected import Corrected, kriged

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Pairs:
    x: Array
    """Shape (n, d), over the solver's inputs."""
    cheap: Array
    top: Array
    """Both have shape (n, outputs), and are NaN where that fidelity has no result."""

    def take(self, rows: Array) -> "Pairs":
        return Pairs(self.x[rows], self.cheap[rows], self.top[rows])

    @property
    def whole(self) -> Array:
        """The rows that have both results."""
        return np.flatnonzero(np.isfinite(self.cheap + self.top).all(axis=1))

    def fit(
        self, inputs: Inputs, options: CorrectionOptions, ratios: Sequence[bool], direct: bool
    ) -> list[Corrected]:
        """A model of each output. Unless ``direct``, every cheap result goes into a surrogate."""
        both, known = self.take(self.whole), np.isfinite(self.cheap).all(axis=1)
        models, shape = [], (options.kernel, options.trend)
        for k, ratio in enumerate(ratios):
            gap = both.top[:, k] / both.cheap[:, k] if ratio else both.top[:, k] - both.cheap[:, k]
            cheap = None if direct else kriged(inputs, self.x[known], self.cheap[known, k], *shape)
            models.append(Corrected(ratio, kriged(inputs, both.x, gap, *shape), cheap))
        return models

    def surprise(self, models: Sequence[Corrected]) -> Array:
        """For each output, the root mean square of the errors here, in the model's own deviations."""
        both, found = self.take(self.whole), np.zeros(len(models))
        for k, model in enumerate(models if len(both.x) else ()):
            mean, deviation = model.predict(both.x, both.cheap[:, k])
            floor = max(_ROUNDING * float(np.abs(both.top[:, k]).max()), 1e-300)
            found[k] = np.sqrt(np.mean(((both.top[:, k] - mean) / np.maximum(deviation, floor)) ** 2))
        return found
