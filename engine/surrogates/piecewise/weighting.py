"""How much weight a model with kinks takes from the smooth ones."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.ensemble import Blend, Member, tempering
from limen.engine.surrogates.piecewise.fitting import SURPRISE, KinkFitter
from limen.engine.surrogates.scaling import LinearScaling, LogScaling, Scaled, Scaling
from limen.engine.surrogates.warps import Identity, WarpMaker, logarithm

_HALVING = 4
"""The smooth models' least weight halves each time that this many new runs fall as the kinks predict."""
_NO_WEIGHT = 1e-4
_DECISIVE = 0.95
"""True kinks win by far. A narrow win is of stray branches that patch up something else."""


@dataclass(frozen=True)
class _View:
    scaling: Scaling
    make_warp: WarpMaker
    fitter: KinkFitter = field(default_factory=KinkFitter)


class PiecewiseCandidate:
    """Evidence alone would hand it all the weight at once. The smooth models keep some until new runs have
    borne it out, and their doubt sends those runs to where a wrong kink would show."""

    def __init__(self, inputs: Inputs, signed: bool) -> None:
        self._views = [_View(LinearScaling(inputs), Identity)]
        if not signed:
            self._views.append(_View(LogScaling(inputs), logarithm))
        self._last: Member | None = None
        self._seen = self._borne_out = 0

    def join(self, smooth: Blend, log_evidence: float, x: Array, y: Array) -> Blend:
        """``smooth`` is fitted to the same samples, and ``log_evidence`` is its best member's."""
        self._test(x[self._seen :], y[self._seen :])
        self._seen, self._last = len(y), self._best(log_evidence, x, y)
        if self._last is None:
            return smooth
        rest = max(1 - self._last.weight, 0.5 ** (1 + self._borne_out / _HALVING))
        if rest < _NO_WEIGHT:
            return Blend([replace(self._last, weight=1.0)])
        others = [replace(member, weight=rest * member.weight) for member in smooth.members]
        return Blend([replace(self._last, weight=1 - rest), *others])

    def _test(self, x: Array, y: Array) -> None:
        if self._last is None:
            self._borne_out = 0
        elif len(y):
            mean, deviation = self._last.unwarp(*self._last.posterior.predict(x))
            for surprised in np.abs(y - mean) > SURPRISE * deviation:
                self._borne_out = self._borne_out // 2 if surprised else self._borne_out + 1

    def _best(self, to_beat: float, x: Array, y: Array) -> Member | None:
        """With the weight that the evidence alone would give it."""
        found = []
        for view in self._views:
            if (warp := view.make_warp(y)) and (model := view.fitter.fit(view.scaling(x), warp.forward(y))):
                odds = model.log_evidence + (len(y) - 1) * warp.log_slope(y).mean() - to_beat
                found.append((odds, Scaled(model, view.scaling), warp))
        if not found:
            return None
        odds, posterior, warp = max(found, key=lambda one: one[0])
        weight = float(expit(odds * tempering(len(y))))
        return Member(weight, posterior, warp) if weight >= _DECISIVE else None
