"""Co-Kriging whose top fidelity gives its gradients: y = ρ y_below + δ, with δ gradient-enhanced."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.models.derivatives import gradients
from limen.engine.surrogates.co_kriging.level import Level, WithPrediction
from limen.engine.surrogates.co_kriging.surrogate import CoKriging
from limen.engine.surrogates.ensemble import CandidateModel
from limen.engine.surrogates.gradients.ensemble import PRESUMED_GAIN, GradientEnsemble
from limen.engine.surrogates.scaling import LinearScaling, Scaled
from limen.engine.surrogates.validation import leave_one_out_losses

_STEP = 1e-3
"""Of the differences on the level below, as a share of each variable's spread."""
_LEAST_CHEAP_RUNS = 3
"""For the cheaper levels to count."""


@dataclass(frozen=True)
class _Step:
    """ρ times the last column of the points, plus the posterior of δ over the others.

    ``at_runs`` (n,) is ρ times the level below at the fitted runs.
    """

    difference: FullPosterior
    rho: float
    at_runs: Array

    def mean(self, x: Array) -> Array:
        return self.rho * x[:, -1] + self.difference.mean(x[:, :-1])

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.difference.predict(x[:, :-1])
        return self.rho * x[:, -1] + mean, std

    def screen(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.difference.screen(x[:, :-1])
        return self.rho * x[:, -1] + mean, std

    def covariance(self, x: Array) -> Array:
        return self.difference.covariance(x[:, :-1])

    def leave_one_out(self) -> tuple[Array, Array]:
        mean, std = self.difference.leave_one_out()
        return self.at_runs + mean, std


class GradientCoKriging(CoKriging):
    """A ``CoKriging`` whose top level has gradients. It is made as that is.

    The regression on the level below competes with the top's own gradient-enhanced model, by leave-one-out.
    """

    def __init__(self, inputs: Inputs, output: str, levels: Sequence[str], signed: bool) -> None:
        super().__init__(inputs, output, levels[:-1], signed, widens=True)
        self._top, self._spread = levels[-1], LinearScaling(inputs).spread
        self._alone = GradientEnsemble(inputs, output, signed)
        self._difference = GradientEnsemble(inputs, output, signed=True)
        self.helps = True
        """Whether the gradients did more good than harm when that was last tested."""

    def offer(self, level: str, candidate: CandidateModel) -> None:
        if level != self._top:
            super().offer(level, candidate)

    def presume_noise(self) -> None:
        """The gradient-enhanced models find their noise by themselves."""

    def fit(self, runs: Runs) -> Level:
        own, below = runs.take(runs.fidelity == self._top), None
        for name, fitter in self._fitters.items():
            if len(cheap := runs.take(runs.fidelity == name)) >= _LEAST_CHEAP_RUNS:
                below = fitter.fit(cheap.points(self._names), cheap.output(self._output), below)
        x, y = own.points(self._names), own.output(self._output)
        derivatives = gradients(own, self._output, self._names)
        alone = self._alone.fit_values(x, y, derivatives)
        self.latest, self.helps = (
            Level(self._top, Scaled(alone, WithPrediction(np.asarray))),
            self._alone.helps,
        )
        if below is not None:
            step = self._regression(x, y, derivatives, below)
            with_below, without = (leave_one_out_losses(y, *p.leave_one_out()).sum() for p in (step, alone))
            if with_below < without + PRESUMED_GAIN:
                self.latest = Level(self._top, step, below, gain=abs(step.rho), reliance=1.0)
                self.helps |= self._difference.helps
        return self.latest

    def _regression(self, x: Array, y: Array, derivatives: Array, below: Level) -> _Step:
        """ρ is fitted by least squares to the values and the gradients, each about its own mean."""
        steps = _STEP * self._spread
        carried = below.mean(x)
        slopes = np.column_stack([below.mean(x + s) - below.mean(x - s) for s in np.diag(steps)]) / (
            2 * steps
        )
        top = np.column_stack([y, derivatives * self._spread])
        cheap = np.where(np.isnan(top), np.nan, np.column_stack([carried, slopes * self._spread]))
        known = ~np.isnan(top).all(axis=0)
        top, cheap = (np.nan_to_num(t[:, known] - np.nanmean(t[:, known], axis=0)) for t in (top, cheap))
        rho = float(np.sum(top * cheap) / max(np.sum(cheap**2), 1e-300))
        return _Step(
            self._difference.fit_values(x, y - rho * carried, derivatives - rho * slopes), rho, rho * carried
        )
