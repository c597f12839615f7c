"""How much weight the piecewise model takes from the smooth ones."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.ensemble import Member, ModelAverage, tempering
from limen.engine.surrogates.piecewise.fitting import SURPRISE, PiecewiseFitter
from limen.engine.surrogates.scaling import LinearScaling, LogScaling, Scaled, Scaling
from limen.engine.surrogates.warps import Identity, WarpMaker, logarithm

_HALVING = 4
"""The well-predicted runs that halve the smooth models' least weight. More would test longer, and cost runs.
"""
_NO_WEIGHT = 1e-4
"""Below this the smooth models are dropped, since they add only 1% of their error to the standard deviation.
"""
_DECISIVE = 0.95
"""A truly piecewise output wins by far. A narrow win comes of branches that patch up something else."""


@dataclass(frozen=True)
class _PiecewiseModel:
    scaling: Scaling
    make_warp: WarpMaker
    fitter: PiecewiseFitter = field(default_factory=PiecewiseFitter)


class PiecewiseCandidate:
    """The piecewise model of one output, as a candidate for weight in a model average.

    Evidence alone would hand it all the weight at once. The smooth models keep some until new runs have
    confirmed it, and their doubt sends those runs to where a wrong branch would show.
    """

    def __init__(self, inputs: Inputs, signed: bool) -> None:
        self._models = [_PiecewiseModel(LinearScaling(inputs), Identity)]
        if not signed:
            self._models.append(_PiecewiseModel(LogScaling(inputs), logarithm))
        self._last: Member | None = None
        self._seen = self._confirmations = 0

    def join(self, smooth: ModelAverage, log_evidence: float, x: Array, y: Array) -> ModelAverage:
        """The average of the piecewise model and ``smooth``, or ``smooth`` itself without a decisive win.

        Args:
            smooth: The smooth models, fitted to the same samples.
            log_evidence: That of the best of them.
            x: The physical points, of shape (n, d), with the newest last.
            y: The outputs, of shape (n,).
        """
        self._count_confirmations(x[self._seen :], y[self._seen :])
        self._seen, self._last = len(y), self._best(log_evidence, x, y)
        if self._last is None:
            return smooth
        rest = max(1 - self._last.weight, 0.5 ** (1 + self._confirmations / _HALVING))
        if rest < _NO_WEIGHT:
            return ModelAverage([replace(self._last, weight=1.0)])
        others = [replace(member, weight=rest * member.weight) for member in smooth.members]
        return ModelAverage([replace(self._last, weight=1 - rest), *others])

    def _count_confirmations(self, x: Array, y: Array) -> None:
        if self._last is None:
            self._confirmations = 0
        elif len(y):
            mean, deviation = self._last.unwarp(*self._last.posterior.predict(x))
            for surprised in np.abs(y - mean) > SURPRISE * deviation:
                self._confirmations = self._confirmations // 2 if surprised else self._confirmations + 1

    def _best(self, to_beat: float, x: Array, y: Array) -> Member | None:
        """With the weight that the evidence alone would give it."""
        found = []
        for candidate in self._models:
            warp = candidate.make_warp(y)
            if warp is None:
                continue
            model = candidate.fitter.fit(candidate.scaling(x), warp.forward(y))
            if model is not None:
                odds = model.log_evidence + (len(y) - 1) * warp.log_slope(y).mean() - to_beat
                found.append((odds, Scaled(model, candidate.scaling), warp))
        if not found:
            return None
        odds, posterior, warp = max(found, key=lambda one: one[0])
        weight = float(expit(odds * tempering(len(y))))
        return Member(weight, posterior, warp) if weight >= _DECISIVE else None
