"""Co-Kriging as Lima (2023, chapter 2) has it: one Gaussian process for each fidelity, and a constant ρ."""

from collections.abc import Sequence

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.co_kriging.level import Level, WithPrediction
from limen.engine.surrogates.co_kriging.many_runs import MOST_IN_FULL, ManyRunsKriging, part_of
from limen.engine.surrogates.fitting import KrigingFitter
from limen.engine.surrogates.kriging import standardise
from limen.engine.surrogates.scaling import LinearScaling, Scaled

_LEAST_RUNS = 4
"""For a level to fit a constant, ρ and a variance."""


class OrdinaryCoKriging:
    """A ``RunSurrogate`` of one output: y = ρ y_below + δ, with a Gaussian kernel and a constant mean for δ.

    Args:
        inputs: The solver's random inputs.
        output: The output's name.
        levels: The fidelities' names, cheapest first.
    """

    def __init__(self, inputs: Inputs, output: str, levels: Sequence[str]) -> None:
        self._names, self._scaling = inputs.names, LinearScaling(inputs)
        self._output, self._levels = output, list(levels)

    def fit(self, runs: Runs) -> Level:
        level = None
        for name in self._levels:
            own = runs.take(runs.fidelity == name)
            if len(own) >= _LEAST_RUNS or name == self._levels[-1]:
                level = self._level(name, own.points(self._names), own.output(self._output), level)
        assert level is not None
        return level

    def _level(self, name: str, x: Array, y: Array, below: Level | None) -> Level:
        carried = np.zeros(len(y)) if below is None else below.mean(x)
        centre, spread = standardise(carried)
        regresses = len(y) >= _LEAST_RUNS and np.ptp(carried) > 1e-6 * spread
        scaling = WithPrediction(self._scaling, centre, spread if regresses else None)
        scaled, rows = scaling(np.column_stack([x, carried])), part_of(y)
        part = KrigingFitter("gaussian", "carried" if regresses else "constant").fit(scaled[rows], y[rows])
        model: FullPosterior = part if len(y) <= MOST_IN_FULL else ManyRunsKriging.of(part, scaled, y)
        step = Scaled(model, scaling)
        if not regresses:
            return Level(name, step)
        rho = np.diff(step.mean(np.column_stack([x[[0, 0]], [centre, centre + spread]])))[0] / spread
        return Level(name, step, below, gain=abs(float(rho)), reliance=1.0)
