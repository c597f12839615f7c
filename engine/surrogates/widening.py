"""The ensemble of ``auto``, which takes in richer models once many runs have not sufficed."""

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.active_subspace import active_subspace
from limen.engine.surrogates.ensemble import Blend, CandidateModel, Ensemble
from limen.engine.surrogates.piecewise.weighting import PiecewiseCandidate
from limen.engine.surrogates.scaling import LinearScaling, ScoreScaling
from limen.engine.surrogates.warps import Identity, compression

_EXPLORED, _FOR_EACH_VARIABLE = 24, 6
"""A model that fits well ends the exploring, and these can fit few runs well by chance. So the plain models'
doubt must first have led the runs about."""
_TURNING_GROWTH = 1.25


class WideningEnsemble(Ensemble):
    def __init__(self, inputs: Inputs, output: str, signed: bool) -> None:
        super().__init__(inputs, output, signed)
        self._inputs, self._rival = inputs, PiecewiseCandidate(inputs, signed)
        self._turned: list[CandidateModel] = []
        self._turned_at = 0

    def fit(self, runs: Runs) -> FullPosterior:
        x, y = runs.points(self._names), runs.output(self._output)
        if len(y) < _EXPLORED + _FOR_EACH_VARIABLE * self._inputs.dimension:
            return self.fit_values(x, y)
        if self._inputs.dimension > 1 and len(y) >= _TURNING_GROWTH * self._turned_at:
            self._turn(self._last or self.fit_values(x, y), x)
        smooth = self.fit_values(x, y)
        return self._rival.join(smooth, self.log_evidence, x, y)

    def _turn(self, fitted: Blend, x: Array) -> None:
        view = active_subspace(ScoreScaling(self._inputs), fitted, x, LinearScaling(self._inputs).spread)
        for old in self._turned:
            self.candidates.remove(old)
        self._turned = [CandidateModel(view, warp, "matern52") for warp in (Identity, compression)]
        self.candidates += self._turned
        self._turned_at = len(x)
