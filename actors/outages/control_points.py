"""Where to make a control run: a run whose only purpose is to show whether the solver works now."""

import uuid
from collections.abc import Mapping

import numpy as np

from limen.engine.core.runs import CONTROL_RUN, Runs
from limen.engine.models.derivatives import ORDER
from limen.engine.models.evaluation import Task
from limen.engine.study.study import Study

_KEPT = 3
"""Good runs to take turns with, so that one point that has stopped working cannot hold up a study."""


class ControlPoints:
    """The quickest good runs of one fidelity. Until there is one: the median, and then random points."""

    def __init__(self, study: Study, fidelity: str) -> None:
        self._study, self._fidelity = study, fidelity
        self._good = Runs.join([])
        self._draws: np.random.Generator | None = None

    @property
    def known_good(self) -> bool:
        """Whether the solver has been seen to work."""
        return bool(len(self._good))

    def add(self, runs: Runs) -> None:
        """Take note of the good ones among these runs of the fidelity."""
        slowest = self._good.seconds.max() if len(self._good) == _KEPT else np.inf
        rows = np.flatnonzero(runs.ok & (runs.seconds < slowest))
        if len(rows):
            rows = rows[np.argsort(runs.seconds[rows])[:_KEPT]]
            both = Runs.join([self._good, runs.take(rows)])
            self._good = both.take(np.argsort(both.seconds)[:_KEPT])

    def task(self, turn: int, controls: Mapping[str, float]) -> Task:
        """The control run after ``turn`` failed ones. ``controls`` serve until a run has worked."""
        study, names = self._study, self._study.solver_names
        if self.known_good:
            run = self._good.take(np.array([turn % len(self._good)]))
            inputs = dict(zip(names, run.requested_points(names).T, strict=True))
            controls = {name: float(c[0]) for name, c in run.controls.items() if not np.isnan(c[0])}
        else:
            shape = (1, study.inputs.dimension)
            u = np.zeros(shape) if self._draws is None else self._draws.standard_normal(shape)
            self._draws = self._draws or np.random.default_rng(0)
            inputs = study.solver_columns(study.solver_points(study.inputs.to_physical(u)))
            controls = {name: value for name, value in controls.items() if name != ORDER}
        name = CONTROL_RUN + uuid.uuid4().hex[:16]
        return Task(name, self._fidelity, study.fingerprints[self._fidelity], 1, inputs, controls)
