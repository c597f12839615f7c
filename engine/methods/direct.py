"""An estimator run straight on the solver, as a method."""

from dataclasses import replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import UNASKED, Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.estimators.protocol import Query, Search
from limen.engine.methods.expansions import Expansion, Expansions
from limen.engine.methods.outcomes import with_warnings
from limen.engine.methods.scripted import output_matrix
from limen.engine.models.derivatives import asking, orders
from limen.engine.models.digits import Digits
from limen.engine.sensitivity.ranks import rank_correlations
from limen.engine.study.study import Study

_MOST_REMEMBERED = 100_000
"""With one limit state, no further points are remembered beyond this many, which bounds the memory."""
_MOST_RANKED = 20_000
"""So many points give a rank correlation a standard error of at most about 0.007."""
_ROUNDING_POINTS = 20
"""Rounding is alike at the points of one stencil, so only this many are looked at."""
_CRASH_MARGINS = {"failed": -np.inf, "safe": np.inf, "unknown": np.nan}
"""The margin of a crashed run, by ``solver_failure``."""


class Direct:
    """Turns each query of a search into one request for the points that have not been run before.

    So a resumed study replays its seed through the stored runs at no cost, and points that differ only in
    variables that the solver does not take share a run.

    Args:
        study: The study, whose top fidelity is run.
        search: The estimator. Its replies have the shape (limit states, n).
        representative: Whether the search draws from the inputs' own distribution, so that its points give
            rank correlations.
        order: The highest order of the solver's derivatives that the search may use.
    """

    def __init__(
        self, study: Study, search: Search[Outcome], representative: bool = False, order: int = 0
    ) -> None:
        self.order, self._wanted_order, self._asked_order = order, 0, 0
        self._expansions, self._warnings = Expansions(study), list[str]()
        self._study, self._search, self._representative = study, search, representative
        self._digits = Digits(len(study.outputs))
        self._drawn: list[Array] = []
        self._known: dict[bytes, Array] = {}
        self._query: Query | None = None
        self._waiting = 0
        self._x: Array = np.empty(0)
        self._outputs: Array = np.empty(0)
        self._first_rows: Array = np.empty(0)
        self._answered = (self._x, self._outputs)
        self._keys: list[bytes] = []

    @property
    def so_far(self) -> Estimate:
        return self._query.so_far if self._query else Estimate()

    def tell(self, runs: Runs, tickets: Array) -> None:
        outputs = output_matrix(self._study, runs)
        asked = tickets != UNASKED
        if asked.any():
            self._outputs[tickets[asked]] = outputs[asked]
            self._waiting -= int(asked.sum())
        names, top = self._study.solver_inputs.names, runs.fidelity == self._study.top.name
        derived = top & (orders(runs) > 0)
        if self.order and derived.any():
            self._expansions.add(runs.take(derived), _keys(runs.take(derived).requested_points(names)))
        # A run may have failed in its derivatives alone, which says nothing of the point.
        stored = ~asked & top & (runs.ok | ~derived)
        if stored.any():
            self._known.update(
                zip(_keys(runs.take(stored).requested_points(names)), outputs[stored], strict=True)
            )

    def ask(self, idle: int) -> list[Request] | Outcome:
        while not self._waiting:
            if self._asked_order:
                without_values = np.flatnonzero(np.isnan(self._outputs).any(axis=1))
                if request := self._request(without_values, order=0):
                    return [request]
            try:
                self._query = self._search.send(self._margins()) if self._query else next(self._search)
            except StopIteration as end:
                return with_warnings(replace(end.value, rank_correlations=self._ranks()), *self._warnings)
            if request := self._prepare(self._query.points):
                return [request]
        return []

    def _prepare(self, u: Array) -> Request | None:
        self._x = self._study.inputs.to_physical(u)
        points = self._study.solver_points(self._x)
        self._keys = _keys(points)
        self._first_rows = _first_rows(points, self._keys)
        self._outputs = np.full((len(u), len(self._study.outputs)), np.nan)
        rows = np.flatnonzero(self._first_rows == np.arange(len(u)))
        order = self._wanted_order
        if not order and len(u) == 1 and self._keys[0] not in self._known:
            # A lone point is a step of a search, whose gradient will nearly always be wanted next.
            order = min(self.order, 1)
        if order:
            fresh = [row for row in rows if self._expansions.tried(self._keys[row]) < order]
            if request := self._request(np.array(fresh, dtype=int), order):
                return request
        return self._request(rows, order=0)

    def _request(self, rows: Array, order: int) -> Request | None:
        """Runs with derivatives are followed by plain ones, for the rows that still have no values."""
        if not order:
            rows = rows[self._first_rows[rows] == rows]
            known = np.array([self._keys[row] in self._known for row in rows.tolist()], dtype=bool)
            for row in rows[known].tolist():
                self._outputs[row] = self._known[self._keys[row]]
            rows = rows[~known]
        self._waiting, self._asked_order = len(rows), order
        points = self._study.solver_points(self._x)[rows]
        return Request(self._study.top.name, points, rows, asking(order)) if len(rows) else None

    def expand(self, u: Array, order: int) -> Search[list[Expansion]]:
        """For the search to call: the outputs at points (n, d), with derivatives up to ``order``."""
        self._wanted_order = order
        yield Query(u)
        self._wanted_order = 0
        x, outputs = self._answered
        points = self._study.solver_points(x)
        return [self._expansions.at(key, points[i], outputs[i], order) for i, key in enumerate(self._keys)]

    def abandon_derivatives(self, reason: str) -> None:
        """Asks the solver for no more derivatives, and gives ``reason`` in a warning."""
        self.order = 0
        self._warnings.append(f"{reason}, so finite differences were used. See limen evaluate --check.")

    def _margins(self) -> Array:
        outputs, states = self._outputs[self._first_rows], self._study.limit_states
        # A long sampling run never returns to a point, unless another limit state's turn is to come or
        # the solver's inputs are all discrete.
        returns = len(states.expressions) > 1 or self._study.solver_inputs.only_discrete
        if len(self._known) < _MOST_REMEMBERED or returns:
            self._known.update(zip(self._keys, outputs, strict=True))
        crashed = np.isnan(outputs).any(axis=1)
        if self._representative and sum(map(len, self._drawn)) < _MOST_RANKED:
            self._drawn.append(np.hstack([self._x, outputs])[~crashed][:_MOST_RANKED])
        self._answered = (self._x, outputs)
        margins = self.margins_of(self._x, outputs)
        margins[:, crashed] = _CRASH_MARGINS[self._study.solver_failure]
        return margins

    def margins_of(self, x: Array, outputs: Array) -> Array:
        """The margins (limit states, n), at physical points (n, d) where the outputs are (n, k)."""
        values = self._study.values(x) | dict(zip(self._study.outputs, outputs.T, strict=True))
        return self._study.limit_states.margins(values, len(x))

    def rounding(self) -> Array:
        """How much the solver's printed digits may have changed each limit state's last margins."""
        x, outputs = (part[:_ROUNDING_POINTS] for part in self._answered)
        errors, exact = self._digits.rounding(outputs), self.margins_of(x, outputs)
        shifts = sum(
            np.abs(self.margins_of(x, outputs + errors * one) - exact) for one in np.eye(outputs.shape[1])
        )
        return np.nan_to_num(shifts).max(axis=1)

    def _ranks(self) -> dict[str, dict[str, float]] | None:
        if sum(map(len, self._drawn)) < 3:
            return None
        x, outputs = np.hsplit(np.vstack(self._drawn), [self._study.inputs.dimension])
        return rank_correlations(
            self._study.inputs.columns(x), dict(zip(self._study.outputs, outputs.T, strict=True))
        )

    def conclude(self, reason: str) -> Outcome:
        if not self._waiting and isinstance(ended := self.ask(0), Outcome):
            return ended
        return Outcome(replace(self.so_far, converged=False, reason=reason))


def _first_rows(points: Array, keys: list[bytes]) -> Array:
    """For each of the ``points`` (n, d), the first row that has the same key."""
    # Most samples differ in every column, and sorting one is far quicker than hashing each row.
    if points.shape[1] and np.all(np.diff(np.sort(points[:, 0])) > 0):
        return np.arange(len(points))
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(key, row) for row, key in enumerate(keys)], dtype=int)


def _keys(points: Array) -> list[bytes]:
    """A hashable key for each row. Adding zero makes -0.0 the same point as 0.0."""
    rows = np.ascontiguousarray(np.column_stack([points + 0.0, np.zeros(len(points))]))
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()
