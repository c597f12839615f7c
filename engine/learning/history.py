"""What a learner has asked for, and what came back."""

from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.core.method import Request
from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import Allocation, Order
from limen.engine.models.derivatives import orders
from limen.engine.study.reuse import point_keys
from limen.engine.study.study import Study

MOST_SAMPLES = 2000
"""Of a larger set of stored runs a learner takes this many at each fidelity, since a fit's time is cubic."""

Key = tuple[float, ...]
"""The solver's inputs at one point."""


class History:
    """The runs of one learner, sorted by what they are good for.

    Attributes:
        good: The runs with a result that the surrogates can use, at any fidelity.
        trusted: Those of them that the allocation takes for the top fidelity.
        crashed: The runs without a result that would have been trusted.
        repeats: Trusted runs at the point of an earlier one, with the row of that in ``trusted``. No fit sees
            them, unless the solver is stochastic: a repeated value would pass for proof of no noise.
        stochastic: Whether the top fidelity is known to vary from run to run, so that a point may recur.
        pending: The points that have not come back, in the study's standard space, by ticket.
        asked: How many points have been asked for, which is also the next ticket.
    """

    def __init__(self, study: Study, allocation: Allocation) -> None:
        self._study, self._allocation = study, allocation
        self.good = self.trusted = self.crashed = Runs.join([])
        self.pending: dict[int, Array] = {}
        self.asked = 0
        self.repeats: list[tuple[int, Runs]] = []
        self.stochastic = study.top.stochastic
        self._trusted_rows: dict[bytes, int] = {}
        self._pending_keys: dict[int, tuple[str, Key]] = {}
        self._run: set[tuple[str, Key]] = set()
        self._run_as_trusted: set[Key] = set()

    def new_rows(self, u: Array, fidelity: str | None = None) -> Array:
        """The rows of ``u`` (n, d) whose inputs the solver has not had, at one fidelity or a trusted one.

        Many points give the same inputs where a variable is discrete or derived, and only the first counts.
        """
        study = self._study
        if study.solver_inputs.one_to_one or self.stochastic:
            return np.arange(len(u))
        had = {key for name, key in self._pending_keys.values() if fidelity in (None, name)}
        had |= self._run_as_trusted if fidelity is None else {k for name, k in self._run if name == fidelity}
        first: dict[Key, int] = {}
        for row, point in enumerate(study.solver_points(study.inputs.to_physical(u)).tolist()):
            first.setdefault(tuple(point), row)
        return np.array([row for key, row in first.items() if key not in had], dtype=int)

    def unrun_rows(self, u: Array) -> Array:
        """``new_rows``, less any at the very point of a run, as a fixed population may offer again."""
        rows = self.new_rows(u)
        if self.stochastic or not self._study.solver_inputs.one_to_one:
            return rows
        return rows[cdist(self._study.to_solver_space(u), self.visited).min(axis=1, initial=np.inf) > 1e-7]

    def requests(self, orders: list[Order]) -> list[Request]:
        """One request for each order that has new points, which get tickets and become pending."""
        requests = []
        for order in orders:
            if not len(u := order.points[self.new_rows(order.points, order.fidelity)]) and len(order.points):
                continue
            requests.append(self.request(replace(order, points=u)))
        return requests

    def request(self, order: Order, points: Array | None = None) -> Request:
        """The request for all of an order's points, new or not. ``points`` (n, d) are the solver's own."""
        study, u = self._study, order.points
        tickets = self.asked + np.arange(len(u))
        self.asked += len(tickets)
        self.pending.update(zip(tickets.tolist(), u, strict=True))
        points = study.solver_points(study.inputs.to_physical(u)) if points is None else points
        keys = ((order.fidelity, tuple(point)) for point in points.tolist())
        self._pending_keys.update(zip(tickets.tolist(), keys, strict=True))
        return Request(order.fidelity, points, tickets, order.controls)

    def add(self, runs: Runs, tickets: Array) -> Runs:
        """Records runs that have come back, and returns those that are good and trusted."""
        for ticket in tickets.tolist():
            self.pending.pop(ticket, None)
            self._pending_keys.pop(ticket, None)
        runs = runs.take(self._allocation.seen(runs))
        if not self._study.solver_inputs.one_to_one:
            keys = list(map(tuple, runs.requested_points(self._study.solver_inputs.names).tolist()))
            self._run.update(zip(runs.fidelity, keys, strict=True))
            self._run_as_trusted.update(compress(keys, self._allocation.trusted(runs)))
        good = self._without_repeats(self._thinned(runs.take(runs.ok)))
        trusted = good.take(self._allocation.trusted(good))
        self.good, self.trusted = Runs.join([self.good, good]), Runs.join([self.trusted, trusted])
        crashed = runs.take(~runs.ok & self._allocation.trusted(runs))
        self.crashed = Runs.join([self.crashed, crashed.take(slice(-MOST_SAMPLES, None))])
        return trusted

    def standard_points(self, runs: Runs) -> Array:
        """Where ``runs`` were asked for (n, d), in the solver's standard space."""
        inputs = self._study.solver_inputs
        return inputs.to_standard(runs.requested_points(inputs.names))

    def failed_by(self, output: str) -> Array | None:
        """Whether (n,) each trusted run failed the limit state that reads ``output``, if runs alone say."""
        study = self._study
        names = [name for name, e in study.limit_states.expressions.items() if output in e.names]
        if len(names) != 1 or study.inputs.dimension > study.solver_inputs.dimension:
            return None
        row = list(study.limit_states.expressions).index(names[0])
        return self._margins(self.trusted, np.zeros(study.inputs.dimension))[row] <= 0

    def observed_margins(self, names: Collection[str], u: Array) -> Array:
        """The margin (n,) of each trusted run, for the named limit states as one system.

        The variables that the solver does not read take their values at ``u`` (d,).
        """
        states = self._study.limit_states
        return states.among(names).combine(self._margins(self.trusted, u)[states.rows(names)])

    @property
    def pending_points(self) -> Array:
        """The pending points (n, d), in the study's standard space."""
        return np.reshape(list(self.pending.values()), (-1, self._study.inputs.dimension))

    @property
    def visited(self) -> Array:
        """The trusted, crashed and pending points (n, d), in that order, in the solver's standard space."""
        pending = self._study.to_solver_space(self.pending_points)
        return np.vstack([self.standard_points(self.trusted), self.standard_points(self.crashed), pending])

    def _margins(self, runs: Runs, u: Array) -> Array:
        """The margins (limit states, n) of ``runs``, with ``u`` as in ``observed_margins``."""
        study = self._study
        values = study.values(study.inputs.to_physical(u[None]))
        values |= {name: runs.inputs[name] for name in study.solver_inputs.names}
        values |= {name: runs.output(name) for name in study.outputs}
        return study.limit_states.margins(values, len(runs))

    def _without_repeats(self, good: Runs) -> Runs:
        """The ``good`` runs, less those that go to ``repeats``."""
        if self.stochastic or not len(good):
            return good
        rows, keep = np.flatnonzero(self._allocation.trusted(good)), np.ones(len(good), dtype=bool)
        trusted, count = good.take(rows), len(self.trusted)
        for row, key, order in zip(rows, point_keys(self._study, trusted), orders(trusted), strict=True):
            if (first := self._trusted_rows.setdefault(key + bytes([order]), count)) == count:
                count += 1
            else:
                keep[row] = False
                self.repeats.append((first, good.take(slice(row, row + 1))))
        return good.take(keep)

    def _thinned(self, runs: Runs) -> Runs:
        """Half of those kept lie nearest a limit state, a tenth farthest out, and the rest evenly."""
        if len(runs) <= MOST_SAMPLES:
            return runs
        margins = self._margins(runs, np.zeros(self._study.inputs.dimension))
        spreads = np.maximum(np.std(margins, axis=1, keepdims=True), 1e-300)
        from_limit_state = np.min(np.abs(margins) / spreads, axis=0)
        radii = np.linalg.norm(self.standard_points(runs), axis=1)
        keep = np.zeros(len(runs), dtype=bool)
        for name in set(runs.fidelity):
            rows = np.flatnonzero(runs.fidelity == name)
            if len(rows) > MOST_SAMPLES:
                near = np.argsort(from_limit_state[rows])[: MOST_SAMPLES // 2]
                far = np.argsort(-radii[rows])[: MOST_SAMPLES // 10]
                even = np.linspace(0, len(rows) - 1, MOST_SAMPLES * 2 // 5).astype(int)
                rows = rows[np.r_[near, far, even]]
            keep[rows] = True
        return runs.take(keep)
