"""Runs of both fidelities at the same points: what a correction is fitted to, and tested on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.study.method_options.corrections import CorrectionOptions
from limen.engine.surrogates.corrected import Corrected, kriged

_ROUNDING = 1e-12
"""The least standard deviation, relative to the output, so that round-off is not taken for an error."""


@dataclass(frozen=True)
class Pairs:
    """The outputs of the cheap fidelity and of the top one, at the same points."""

    x: Array
    """Shape (n, d), over the solver's inputs."""
    cheap: Array
    top: Array
    """Both have shape (n, outputs), and are NaN where that fidelity has no result."""

    def take(self, rows: Array) -> "Pairs":
        """The pairs in these rows."""
        return Pairs(self.x[rows], self.cheap[rows], self.top[rows])

    @property
    def complete(self) -> Array:
        """The rows that have both results."""
        return np.flatnonzero(np.isfinite(self.cheap + self.top).all(axis=1))

    def fit(
        self, inputs: Inputs, options: CorrectionOptions, ratios: Sequence[bool], direct: bool
    ) -> list[Corrected]:
        """A corrected model of each output.

        Args:
            inputs: The solver's inputs.
            options: Gives the kernel and the trend.
            ratios: For each output, whether Kriging models top / cheap, or else top - cheap.
            direct: Whether the cheap solver runs at every point. If not, its results are kriged too.
        """
        both, known = self.take(self.complete), np.isfinite(self.cheap).all(axis=1)
        models, shape = [], (options.kernel, options.trend)
        for k, ratio in enumerate(ratios):
            gap = both.top[:, k] / both.cheap[:, k] if ratio else both.top[:, k] - both.cheap[:, k]
            cheap = None if direct else kriged(inputs, self.x[known], self.cheap[known, k], *shape)
            models.append(Corrected(ratio, kriged(inputs, both.x, gap, *shape), cheap))
        return models

    def standardised_error(self, models: Sequence[Corrected]) -> Array:
        """For each output, the root mean square of the errors here, in the model's standard deviations."""
        both, found = self.take(self.complete), np.zeros(len(models))
        if not len(both.x):
            return found
        for k, model in enumerate(models):
            mean, std = model.predict(both.x, both.cheap[:, k])
            floor = max(_ROUNDING * float(np.abs(both.top[:, k]).max()), 1e-300)
            found[k] = np.sqrt(np.mean(((both.top[:, k] - mean) / np.maximum(std, floor)) ** 2))
        return found
