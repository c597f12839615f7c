"""The ensemble of ``auto``, which takes in richer models once many runs have not sufficed."""

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.active_subspace import ActiveSubspace, active_subspace
from limen.engine.surrogates.ensemble import CandidateModel, Ensemble, ModelAverage
from limen.engine.surrogates.piecewise.weighting import PiecewiseCandidate
from limen.engine.surrogates.scaling import LinearScaling, Scaling, ScoreScaling
from limen.engine.surrogates.warps import Identity, compression

_LEAST_RUNS = 24
"""Richer models can fit few runs well by chance, and so end the exploration before it has done its work."""
_RUNS_PER_VARIABLE = 6
"""Added to the least runs, since each variable gives a richer model more freedom to fit by chance."""
_MOST_NOISY_RUNS_IN_PIECES = 120
"""Up to here a noise may yet prove to be a kink. Beyond, the search for branches would only cost time."""
_SUBSPACE_GROWTH = 1.25
"""The growth of the runs between updates of the active subspace, each of which restarts two fits."""


class SubspaceSearch:
    """Keeps the active subspace of one growing set of runs up to date, once they are enough for one.

    Attributes:
        found: The latest subspace, if there is any.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._updated_at = inputs, 0
        self.found: ActiveSubspace | None = None

    def has_enough(self, runs: int) -> bool:
        """Whether so many ``runs`` may be given richer models."""
        return runs >= _LEAST_RUNS + _RUNS_PER_VARIABLE * self._inputs.dimension

    def is_due(self, runs: int) -> bool:
        """Whether to ``update`` at so many ``runs``."""
        grown = runs >= _SUBSPACE_GROWTH * self._updated_at
        return grown and self._inputs.dimension > 1 and self.has_enough(runs)

    def update(self, fitted: FullPosterior, x: Array) -> ActiveSubspace:
        """The subspace of a model that is ``fitted`` to runs at the physical points ``x`` (n, d)."""
        self.found = active_subspace(
            ScoreScaling(self._inputs), fitted, x, LinearScaling(self._inputs).spread
        )
        self._updated_at = len(x)
        return self.found


def subspace_candidates(subspace: Scaling) -> list[CandidateModel]:
    """The models that are fitted on an active subspace."""
    return [CandidateModel(subspace, warp, "matern52") for warp in (Identity, compression)]


class WideningEnsemble(Ensemble):
    """An ``Ensemble`` that adds Kriging on an active subspace, and a piecewise model, after many runs."""

    def __init__(self, inputs: Inputs, output: str, signed: bool) -> None:
        super().__init__(inputs, output, signed)
        self._search, self._piecewise = SubspaceSearch(inputs), PiecewiseCandidate(inputs, signed)
        self._subspace_models: list[CandidateModel] = []

    def fit(self, runs: Runs) -> FullPosterior:
        x, y = runs.points(self._names), runs.output(self._output)
        if not self._search.has_enough(len(y)):
            return self.fit_values(x, y)
        if self._search.is_due(len(y)):
            self._update_active_subspace(self._last or self.fit_values(x, y), x)
        smooth = self.fit_values(x, y)
        if self._noisy and len(y) > _MOST_NOISY_RUNS_IN_PIECES:
            return smooth
        return self._piecewise.join(smooth, self.log_evidence, x, y)

    def _update_active_subspace(self, fitted: ModelAverage, x: Array) -> None:
        for old in self._subspace_models:
            self.candidates.remove(old)
        self._subspace_models = subspace_candidates(self._search.update(fitted, x))
        self.candidates += self._subspace_models
