"""The ensemble of ``auto``, which takes in richer models once many runs have not sufficed."""

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.active_subspace import active_subspace
from limen.engine.surrogates.ensemble import CandidateModel, Ensemble, ModelAverage
from limen.engine.surrogates.piecewise.weighting import PiecewiseCandidate
from limen.engine.surrogates.scaling import LinearScaling, ScoreScaling
from limen.engine.surrogates.warps import Identity, compression

_LEAST_RUNS = 24
"""Richer models can fit few runs well by chance, and so end the exploration before it has done its work."""
_RUNS_PER_VARIABLE = 6
"""Added to the least runs, since each variable gives a richer model more freedom to fit by chance."""
_SUBSPACE_GROWTH = 1.25
"""The growth of the runs between updates of the active subspace, each of which restarts two fits."""


class WideningEnsemble(Ensemble):
    """An ``Ensemble`` that adds Kriging on an active subspace, and a piecewise model, after many runs."""

    def __init__(self, inputs: Inputs, output: str, signed: bool) -> None:
        super().__init__(inputs, output, signed)
        self._inputs, self._piecewise = inputs, PiecewiseCandidate(inputs, signed)
        self._subspace_models: list[CandidateModel] = []
        self._subspace_updated_at = 0

    def fit(self, runs: Runs) -> FullPosterior:
        x, y = runs.points(self._names), runs.output(self._output)
        if len(y) < _LEAST_RUNS + _RUNS_PER_VARIABLE * self._inputs.dimension:
            return self.fit_values(x, y)
        if self._inputs.dimension > 1 and len(y) >= _SUBSPACE_GROWTH * self._subspace_updated_at:
            self._update_active_subspace(self._last or self.fit_values(x, y), x)
        smooth = self.fit_values(x, y)
        return self._piecewise.join(smooth, self.log_evidence, x, y)

    def _update_active_subspace(self, fitted: ModelAverage, x: Array) -> None:
        subspace = active_subspace(ScoreScaling(self._inputs), fitted, x, LinearScaling(self._inputs).spread)
        for old in self._subspace_models:
            self.candidates.remove(old)
        self._subspace_models = [
            CandidateModel(subspace, warp, "matern52") for warp in (Identity, compression)
        ]
        self.candidates += self._subspace_models
        self._subspace_updated_at = len(x)
