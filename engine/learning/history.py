"""What a learner has asked for, and what came back."""

from collections.abc import Collection

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.method import Request
from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import Allocation, Order
from limen.engine.study.study import Study

MOST_SAMPLES = 2000
"""Of a larger set of stored runs, a learner takes this many at each fidelity."""


class History:
    def __init__(self, study: Study, allocation: Allocation) -> None:
        self._study, self._spending = study, allocation
        self.good = self.trusted = self.failed = Runs.join([])
        self.pending: dict[int, Array] = {}
        """Points in the study's standard space, by ticket."""
        self.asked = 0

    def requests(self, orders: list[Order]) -> list[Request]:
        study, requests = self._study, []
        for order in orders:
            tickets = self.asked + np.arange(len(order.points))
            self.asked += len(tickets)
            self.pending.update(zip(tickets.tolist(), order.points, strict=True))
            points = study.solver_points(study.inputs.to_physical(order.points))
            requests.append(Request(order.fidelity, points, tickets, order.controls))
        return requests

    def add(self, runs: Runs, tickets: Array) -> Runs:
        """Returns the new runs that are good and trusted."""
        for ticket in tickets.tolist():
            self.pending.pop(ticket, None)
        runs = runs.take(self._spending.seen(runs))
        good = self._thinned(runs.take(runs.ok))
        trusted = good.take(self._spending.trusted(good))
        self.good, self.trusted = Runs.join([self.good, good]), Runs.join([self.trusted, trusted])
        failed = runs.take(~runs.ok & self._spending.trusted(runs))
        self.failed = Runs.join([self.failed, failed.take(slice(-MOST_SAMPLES, None))])
        return trusted

    def _thinned(self, runs: Runs) -> Runs:
        """Half of those kept lie nearest a limit state, a tenth farthest out, and the rest evenly."""
        if len(runs) <= MOST_SAMPLES:
            return runs
        margins = self.margins(runs, np.zeros(self._study.inputs.dimension))
        nearness = np.min(
            np.abs(margins) / np.maximum(np.std(margins, axis=1, keepdims=True), 1e-300), axis=0
        )
        radii, keep = np.linalg.norm(self.places(runs), axis=1), np.zeros(len(runs), dtype=bool)
        for name in set(runs.fidelity):
            rows = np.flatnonzero(runs.fidelity == name)
            if len(rows) > MOST_SAMPLES:
                near, far = (
                    np.argsort(nearness[rows])[: MOST_SAMPLES // 2],
                    np.argsort(-radii[rows])[: MOST_SAMPLES // 10],
                )
                rows = rows[
                    np.r_[near, far, np.linspace(0, len(rows) - 1, MOST_SAMPLES * 2 // 5).astype(int)]
                ]
            keep[rows] = True
        return runs.take(keep)

    def places(self, runs: Runs) -> Array:
        """In the standard space of the solver's inputs."""
        inputs = self._study.solver_inputs
        return inputs.to_standard(runs.requested_points(inputs.names))

    def margins(self, runs: Runs, u: Array) -> Array:
        """The observed margins, with the variables outside the solver as they are at ``u`` (d,)."""
        study = self._study
        values = study.values(study.inputs.to_physical(u[None]))
        values |= {name: runs.inputs[name] for name in study.solver_inputs.names}
        return study.limit_states.margins(
            values | {name: runs.output(name) for name in study.outputs}, len(runs)
        )

    def observed(self, names: Collection[str], u: Array) -> Array:
        """The trusted runs' margins for the named limit states together, with ``u`` as in ``margins``."""
        states = self._study.limit_states
        rows = [row for row, name in enumerate(states.expressions) if name in names]
        return states.combine(self.margins(self.trusted, u)[rows])

    @property
    def awaited(self) -> Array:
        """The pending points (n, d)."""
        return np.reshape(list(self.pending.values()), (-1, self._study.inputs.dimension))

    @property
    def tried(self) -> Array:
        """The places of the trusted runs, the failed ones and the pending ones."""
        pending = self._study.to_solver_space(self.awaited)
        return np.vstack([self.places(self.trusted), self.places(self.failed), pending])
