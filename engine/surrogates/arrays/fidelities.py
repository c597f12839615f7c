"""Co-Kriging of an output that reads an array or a field. Each fidelity's array may have its own length."""

from functools import partial

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.study.study import Study
from limen.engine.surrogates.arrays.contest import Contest, Contestant, array_models
from limen.engine.surrogates.arrays.features import leading_inputs
from limen.engine.surrogates.co_kriging.level import Level, WithPrediction
from limen.engine.surrogates.co_kriging.surrogate import CoKriging
from limen.engine.surrogates.scaling import Scaled

_LEAST_RUNS = 3
"""For a cheap level to count."""
_SPARE_RUNS = 10
"""A level's own array model challenges co-Kriging once it has this many runs beyond one for each input."""


class ArrayCoKriging(CoKriging):
    """The cheapest level models its array. Each level above regresses its reduced number on the one below.

    A level with enough runs turns to a model of its own array, unless the regression is clearly better.
    """

    def __init__(self, study: Study, output: str, signed: bool) -> None:
        levels = [fidelity.name for fidelity in study.fidelities]
        super().__init__(study.solver_inputs, output, levels, signed, widens=True)
        self._below: Level | None = None
        self._contests: dict[str, Contest] = {}
        for name in levels:
            models, regression = array_models(study, output, signed), partial(self._regression, name)
            if name == levels[0]:
                contestants = [*models, Contestant(regression, _SPARE_RUNS + 2 * len(self._names))]
            else:
                least_runs = _SPARE_RUNS + leading_inputs(study)
                contestants = [*(Contestant(own.fit, least_runs) for own in models), Contestant(regression)]
            self._contests[name] = Contest(output, contestants)
        self._fitted: dict[str, tuple[Array, Level | None, Level]] = {}

    def fit(self, runs: Runs) -> Level:
        self._below, top = None, list(self._contests)[-1]
        for name in self._contests:
            own = runs.take(runs.fidelity == name)
            if len(own) >= _LEAST_RUNS or name == top:
                self._below = self._level(name, own)
        assert self._below is not None
        self.latest = self._below
        return self.latest

    def _level(self, name: str, runs: Runs) -> Level:
        y, last = runs.output(self._output), self._fitted.get(name)
        if last is None or last[1] is not self._below or not np.array_equal(last[0], y):
            level = self._contests[name].fit(runs)
            if not isinstance(level, Level):
                level = Level(name, Scaled(level, WithPrediction(np.asarray)))
            last = self._fitted[name] = y, self._below, level
        return last[2]

    def _regression(self, name: str, runs: Runs) -> Level:
        return self._fitters[name].fit(runs.points(self._names), runs.output(self._output), self._below)
