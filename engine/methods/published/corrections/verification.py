"""Where to test a corrected model: on the limit states, where its error decides the probability."""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.method import Outcome
from limen.engine.estimators.protocol import Search
from limen.engine.study.study import Study

_MOST_RUNS = 5
"""Verification points for each limit state. Each costs a run of the top fidelity."""
_KEPT = 20
"""More points are kept than are run, since the nearest are often too close together."""
_APART = 0.3
"""In standard deviations. Closer points, such as FORM's differences, would measure one error twice."""


class LimitStatePoints:
    """For each limit state, the points of a search that came nearest to it."""

    def __init__(self, study: Study) -> None:
        self._study, states = study, len(study.limit_states.expressions)
        self._points: list[Array] = [np.empty((0, study.inputs.dimension))] * states
        self._gaps: list[Array] = [np.empty(0)] * states

    def watch(self, search: Search[Outcome]) -> Search[Outcome]:
        """Passes ``search`` through unchanged, and keeps the points with the least absolute margins."""
        query = next(search)
        while True:
            margins = yield query
            for i, row in enumerate(margins):
                gaps = np.r_[self._gaps[i], np.abs(row)]
                kept = np.argsort(gaps, kind="stable")[: min(_KEPT, int(np.isfinite(gaps).sum()))]
                self._points[i], self._gaps[i] = np.vstack([self._points[i], query.points])[kept], gaps[kept]
            try:
                query = search.send(margins)
            except StopIteration as end:
                return end.value

    def verification_points(self) -> Array:
        """A few points for each limit state, well apart, as rows (n, d) of solver inputs."""
        study, chosen = self._study, list[Array]()
        for points in self._points:
            most = len(chosen) + _MOST_RUNS
            for u in points:
                gaps = (_distance(study, u, other) for other in chosen)
                if len(chosen) < most and min(gaps, default=np.inf) > _APART:
                    chosen.append(u)
        return study.solver_points(study.inputs.to_physical(np.reshape(chosen, (-1, study.inputs.dimension))))


def _distance(study: Study, u: Array, other: Array) -> float:
    """Between the runs at two points (d,), in the solver's standard space."""
    if study.solver_inputs.nataf:
        return float(np.linalg.norm(study.to_solver_space(u - other)))
    first, second = study.to_solver_space(np.array([u, other]))
    return float(np.linalg.norm(first - second))
