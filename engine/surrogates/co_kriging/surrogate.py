"""Fitting the ladder from the cheapest level up, for any number of levels, nested or not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.co_kriging.level import Level
from limen.engine.surrogates.ensemble import CandidateModel, Ensemble, candidates
from limen.engine.surrogates.kriging import standardise
from limen.engine.surrogates.scaling import LinearScaling, Scaling
from limen.engine.surrogates.warps import Identity

_LEAST_RUNS = 3


@dataclass(frozen=True)
class _Carrying:
    """Scales the inputs, and the last column by ``centre`` and ``spread``; with no spread it drops it."""

    inputs: Scaling
    centre: float = 0.0
    spread: float | None = None

    def __call__(self, x: Array) -> Array:
        scaled = self.inputs(x[:, :-1])
        return (
            scaled
            if self.spread is None
            else np.column_stack([scaled, (x[:, -1] - self.centre) / self.spread])
        )


@dataclass(frozen=True)
class _Straightened:
    """As ``_Carrying``, with the plane that best fits the level below in place of its prediction."""

    inputs: Scaling
    slopes: Array

    def __call__(self, x: Array) -> Array:
        scaled = self.inputs(x[:, :-1])
        return np.column_stack([scaled, scaled @ self.slopes])


class _Step:
    """Models that lean on the level below compete with some that ignore it, so a misleading one fades.

    One more takes only its slopes, since a cheap model may have those right and its curvature wrong.
    """

    def __init__(self, inputs: Inputs, name: str, signed: bool) -> None:
        self._name, self._scaling = name, LinearScaling(inputs)
        self._alone = candidates(inputs, signed)
        for candidate in self._alone:
            candidate.scaling = _Carrying(candidate.scaling)
        self._leaning = [
            CandidateModel(self._scaling, Identity, kernel, "carried") for kernel in ("gaussian", "matern52")
        ]
        self._straight = CandidateModel(self._scaling, Identity, "gaussian", "carried")
        half = np.random.default_rng(0).standard_normal((50 + 2 * inputs.dimension, inputs.dimension))
        self._typical = inputs.to_physical(np.vstack([half, -half]))
        self._ensemble = Ensemble(inputs, name, signed)
        self._level: Level | None = None
        self._fitted_on: tuple[int, Level | None] = (0, None)

    def offer(self, candidate: CandidateModel) -> None:
        candidate.scaling = _Carrying(candidate.scaling)
        self._alone.append(candidate)
        self._level = None

    def fit(self, x: Array, y: Array, below: Level | None) -> Level:
        if self._level is not None and self._fitted_on[0] == len(y) and self._fitted_on[1] is below:
            return self._level
        carried = np.zeros(len(y)) if below is None else below.mean(x)
        centre, spread = standardise(carried)
        for candidate in self._leaning:
            candidate.scaling = _Carrying(self._scaling, centre, spread)
        can_lean = len(y) > _LEAST_RUNS and np.ptp(carried) > 1e-6 * spread
        self._ensemble.candidates = self._alone + self._leaning * bool(can_lean)
        if below is not None and can_lean and self._straighten(below, x):
            self._ensemble.candidates.append(self._straight)
        blend = self._ensemble.fit_values(np.column_stack([x, carried]), y)
        # The slope along the carried column is ρ, whatever the point.
        probe = np.column_stack([x[[0, 0]], [centre, centre + spread]])
        slopes = np.array([np.diff(member.posterior.mean(probe))[0] / spread for member in blend.members])
        weights = np.array([member.weight for member in blend.members])
        leaning = np.abs(slopes) > 1e-6 * standardise(y)[1] / spread
        using = leaning | [
            getattr(m.posterior, "scaling", 0) is self._straight.scaling for m in blend.members
        ]
        level = Level(self._name, blend)
        if using.any():
            gain = float(np.sqrt(weights[leaning] @ slopes[leaning] ** 2))
            level = replace(level, below=below, gain=gain, reliance=float(weights[using].sum()))
        self._level, self._fitted_on = level, (len(y), below)
        return level

    def _straighten(self, below: Level, x: Array) -> bool:
        """Whether a plane holds most of the level's variation, and varies over the samples ``x``."""
        scaled, y = self._scaling(self._typical), below.mean(self._typical)
        scaled, y = scaled - scaled.mean(axis=0), (y - y.mean()) / standardise(y)[1]
        slopes = np.linalg.lstsq(scaled, y)[0]
        self._straight.scaling = _Straightened(self._scaling, slopes)
        return bool(np.var(scaled @ slopes) > 0.5 and np.ptp(self._scaling(x) @ slopes) > 1e-3)


class CoKriging:
    """``levels`` names the fidelities, cheapest first. ``signed`` is as for ``Ensemble``."""

    def __init__(self, inputs: Inputs, output: str, levels: Sequence[str], signed: bool = True) -> None:
        self._names, self._output = inputs.names, output
        self._steps = {name: _Step(inputs, name, signed) for name in levels}
        self.latest: Level | None = None

    def offer(self, level: str, candidate: CandidateModel) -> None:
        """Another model of one level, to compete with its own."""
        self._steps[level].offer(candidate)

    def fit(self, runs: Runs) -> Level:
        level, top = None, list(self._steps)[-1]
        for name, step in self._steps.items():
            own = runs.take(runs.fidelity == name)
            if len(own) >= _LEAST_RUNS or name == top:
                level = step.fit(own.points(self._names), own.output(self._output), level)
        assert level is not None
        self.latest = level
        return level
