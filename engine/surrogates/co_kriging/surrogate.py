"""Fitting co-Kriging from the cheapest level up, for any number of levels, nested or not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.co_kriging.level import Level, WithPrediction
from limen.engine.surrogates.co_kriging.many_runs import MOST_IN_FULL, ManyRunsKriging, part_of
from limen.engine.surrogates.ensemble import CandidateModel, Ensemble, ModelAverage, candidates
from limen.engine.surrogates.kriging import Kriging, standardise
from limen.engine.surrogates.piecewise.weighting import PiecewiseCandidate
from limen.engine.surrogates.scaling import LinearScaling, LogScaling, Scaled, Scaling
from limen.engine.surrogates.warps import Identity, WarpMaker, compression, logarithm
from limen.engine.surrogates.widening import SubspaceSearch, subspace_candidates

_LEAST_RUNS = 3
"""For a cheap level to count. A level needs more than this to fit a constant, ρ and a variance."""
_LEAST_LINEAR_SHARE = 0.5
"""A plane stands in for the level below only where it explains most of that level's variance."""
_FLOOR_SHARE = 0.1
"""Of the smallest cheap value at a run. A prediction below it counts as this, so that it has a logarithm."""


@dataclass(frozen=True)
class _WithPlane:
    """As ``WithPrediction``, with the plane that best fits the level below in place of its prediction."""

    inputs: Scaling
    gradient: Array

    def __call__(self, x: Array) -> Array:
        scaled = self.inputs(x[:, :-1])
        return np.column_stack([scaled, scaled @ self.gradient])


class _LevelFitter:
    """Models that regress on the level below compete with some that ignore it, so a misleading one fades.

    One more takes only its best plane, since a cheap model may have the gradient right and the curvature
    wrong. A fitter that ``widens`` also has the richer models of a single fidelity, and regressions of the
    logarithms, for a cheap model that errs by a factor.
    """

    def __init__(self, inputs: Inputs, name: str, signed: bool, widens: bool) -> None:
        self._name, self._scaling = name, LinearScaling(inputs)
        self._independent = candidates(inputs, signed)
        for candidate in self._independent:
            candidate.scaling = WithPrediction(candidate.scaling)
        self._autoregressive = [
            CandidateModel(self._scaling, Identity, kernel, "carried") for kernel in ("gaussian", "matern52")
        ]
        self._linearised = CandidateModel(self._scaling, Identity, "gaussian", "carried")
        half = np.random.default_rng(0).standard_normal((50 + 2 * inputs.dimension, inputs.dimension))
        self._typical = inputs.to_physical(np.vstack([half, -half]))
        self._ensemble = Ensemble(inputs, name, signed)
        self._search = SubspaceSearch(inputs) if widens else None
        self._on_subspace: list[CandidateModel] = []
        self._piecewise = PiecewiseCandidate(inputs, signed)
        self._log_scaling = LogScaling(inputs)
        warps: list[WarpMaker] = [compression] if signed else [compression, logarithm]
        self._warped = [CandidateModel(self._scaling, w, "matern52", "carried") for w in warps if widens]
        self._level: Level | None = None
        self._fitted_on: tuple[int, Level | None] = (0, None)

    def offer(self, candidate: CandidateModel) -> None:
        candidate.scaling = WithPrediction(candidate.scaling)
        self._independent.append(candidate)
        self._level = None

    def presume_noise(self) -> None:
        self._ensemble.presume_noise()

    def fit(self, x: Array, y: Array, below: Level | None) -> Level:
        if self._level is not None and self._fitted_on[0] == len(y) and self._fitted_on[1] is below:
            return self._level
        carried = np.zeros(len(y)) if below is None else below.mean(x)
        centre, spread = standardise(carried)
        for candidate in self._autoregressive:
            candidate.scaling = WithPrediction(self._scaling, centre, spread)
        can_regress = len(y) > _LEAST_RUNS and np.ptp(carried) > 1e-6 * spread
        if self._search is not None and self._level is not None and self._search.is_due(len(y)):
            self._on_subspace = subspace_candidates(WithPrediction(self._search.update(self._level, x)))
        self._ensemble.candidates = self._independent + self._on_subspace
        if below is not None and can_regress:
            self._ensemble.candidates += self._autoregressive + self._warped_regressions(carried)
            if self._linearise(below, x):
                self._ensemble.candidates.append(self._linearised)
        extended, rows = np.column_stack([x, carried]), part_of(y)
        blend = self._ensemble.fit_values(extended[rows], y[rows])
        if len(y) > MOST_IN_FULL:
            blend = _best_on_all_runs(blend, extended, y)
        # The derivative along the carried column is ρ, and it is nearly the same at every point.
        pair = np.column_stack([x[[0, 0]], [centre, centre + spread]])
        rho = np.array([np.diff(m.warp.inverse(m.posterior.mean(pair)))[0] / spread for m in blend.members])
        weights = np.array([member.weight for member in blend.members])
        regressing = np.abs(rho) > 1e-6 * standardise(y)[1] / spread
        using = regressing | [
            getattr(m.posterior, "scaling", 0) is self._linearised.scaling for m in blend.members
        ]
        level = Level(self._name, blend)
        if using.any():
            gain = float(np.sqrt(weights[regressing] @ rho[regressing] ** 2))
            level = replace(level, below=below, gain=gain, reliance=float(weights[using].sum()))
        elif self._search is not None and self._search.has_enough(len(y)) and len(y) <= MOST_IN_FULL:
            level = replace(level, step=self._with_piecewise(blend, x, y))
        self._level, self._fitted_on = level, (len(y), below)
        return level

    def _warped_regressions(self, carried: Array) -> list[CandidateModel]:
        """Those that suit the predictions (n,) from below, each with its warp fitted to them."""
        found = []
        for candidate in self._warped:
            if (warp := candidate.make_warp(carried)) is None:
                continue
            forward: Scaling = warp.forward
            if candidate.make_warp is logarithm:
                forward = partial(_log_above, _FLOOR_SHARE * carried[np.argmin(np.abs(carried))])
            centre, spread = standardise(forward(carried))
            candidate.scaling = WithPrediction(self._log_scaling, centre, spread, forward)
            found.append(candidate)
        return found

    def _with_piecewise(self, blend: ModelAverage, x: Array, y: Array) -> ModelAverage:
        """``blend``, which ignores the level below, with the piecewise model if that wins."""
        joined = self._piecewise.join(blend, self._ensemble.log_evidence, x, y)
        if joined is blend:
            return blend
        piecewise, *smooth = joined.members
        extended = replace(piecewise, posterior=Scaled(piecewise.posterior, WithPrediction(np.asarray)))
        return ModelAverage([extended, *smooth])

    def _linearise(self, below: Level, x: Array) -> bool:
        """Whether a plane holds most of the level's variation, and varies over the samples ``x``."""
        scaled, y = self._scaling(self._typical), below.mean(self._typical)
        scaled, y = scaled - scaled.mean(axis=0), (y - y.mean()) / standardise(y)[1]
        gradient = np.linalg.lstsq(scaled, y)[0]
        self._linearised.scaling = _WithPlane(self._scaling, gradient)
        return bool(
            np.var(scaled @ gradient) > _LEAST_LINEAR_SHARE and np.ptp(self._scaling(x) @ gradient) > 1e-3
        )


def _log_above(floor: float, values: Array) -> Array:
    return np.log(np.maximum(values / floor, 1))


def _best_on_all_runs(blend: ModelAverage, x: Array, y: Array) -> ModelAverage:
    """The heaviest model of ``blend`` alone, which has seen a part of the runs, on them all."""
    best = max(blend.members, key=lambda member: member.weight)
    assert isinstance(best.posterior, Scaled) and isinstance(best.posterior.inner, Kriging)
    whole = ManyRunsKriging.of(best.posterior.inner, best.posterior.scaling(x), best.warp.forward(y))
    return ModelAverage([replace(best, weight=1.0, posterior=replace(best.posterior, inner=whole))])


class CoKriging:
    """A ``RunSurrogate`` of one output over several fidelities, with a model average at each.

    Args:
        inputs: The solver's random inputs.
        output: The output's name.
        levels: The fidelities' names, cheapest first.
        signed: Whether the output must stay free to change sign.
        widens: Whether each level may take the richer models that ``auto`` has.

    Attributes:
        latest: The top level of the last fit.
    """

    def __init__(
        self, inputs: Inputs, output: str, levels: Sequence[str], signed: bool = True, widens: bool = False
    ) -> None:
        self._names, self._output = inputs.names, output
        self._fitters = {name: _LevelFitter(inputs, name, signed, widens) for name in levels}
        self.latest: Level | None = None

    def offer(self, level: str, candidate: CandidateModel) -> None:
        """Another model of one level, to compete with its own."""
        self._fitters[level].offer(candidate)

    def presume_noise(self) -> None:
        """Has the top level's models expect noise from now on."""
        list(self._fitters.values())[-1].presume_noise()

    def fit(self, runs: Runs) -> Level:
        level, top = None, list(self._fitters)[-1]
        for name, fitter in self._fitters.items():
            own = runs.take(runs.fidelity == name)
            if len(own) >= _LEAST_RUNS or name == top:
                level = fitter.fit(own.points(self._names), own.output(self._output), level)
        assert level is not None
        self.latest = level
        return level
