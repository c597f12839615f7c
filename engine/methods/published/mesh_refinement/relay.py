"""A learner whose points may each take several runs before it hears of them."""

from dataclasses import dataclass, replace

import numpy as np

from limen.engine.bounds.ladder import MeshLevel
from limen.engine.bounds.stopping import OrAtFloor, owned_up
from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import Order, Purpose
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.learner import Learner
from limen.engine.study.study import Study


@dataclass
class PendingMeshPoint:
    """A point that the learner waits for."""

    u: Array
    """Shape (1, d), in the study's standard space."""
    purpose: Purpose
    assessment: Assessment | None
    rung: MeshLevel
    held: Runs | None = None
    """Its best run so far."""


class Relay:
    """Stands between a learner and the coordinator, and is that learner's ``Spending``.

    A subclass says where a point starts, and in ``tell`` either sends it on or delivers it.
    """

    def __init__(self, study: Study, components: LearnerComponents, rng: np.random.Generator) -> None:
        self._study, self._stopping = study, OrAtFloor(components.stopping)
        self._learner = Learner(study, replace(components, allocation=self, stopping=self._stopping), rng)
        self._errands: dict[int, PendingMeshPoint] = {}
        self._ordered: list[PendingMeshPoint] = []
        self._again: list[Request] = []

    def start(self, purpose: Purpose) -> MeshLevel:
        raise NotImplementedError

    def orders(
        self, points: Array, purpose: Purpose, assessment: Assessment | None, runs: Runs
    ) -> list[Order]:
        rung = self.start(purpose)
        self._ordered += [PendingMeshPoint(u[None], purpose, assessment, rung) for u in points]
        return [Order(rung.fidelity, points, rung.controls)]

    def seen(self, runs: Runs) -> Array:
        return np.ones(len(runs), dtype=bool)

    def trusted(self, runs: Runs) -> Array:
        return self.seen(runs)

    @property
    def so_far(self) -> Estimate:
        return self._learner.so_far

    def ask(self, idle: int) -> list[Request] | Outcome:
        if self._again:
            again, self._again = self._again, []
            return again
        reply = self._learner.ask(idle)
        if isinstance(reply, Outcome):
            return self._finished(reply)
        tickets = [ticket for request in reply for ticket in request.tickets.tolist()]
        self._errands.update(zip(tickets, self._ordered, strict=True))
        self._ordered = []
        return reply

    def conclude(self, reason: str) -> Outcome:
        for ticket, errand in list(self._errands.items()):
            if errand.held is not None:
                self._deliver(ticket, errand.held)
        self._errands, self._again = {}, []
        return self._finished(self._learner.conclude(reason))

    def _send(self, ticket: int, run: Runs, rung: MeshLevel) -> None:
        """The point of ``run`` once more, on ``rung``."""
        self._errands[ticket].rung = rung
        point = run.requested_points(self._study.solver_inputs.names)
        self._again.append(Request(rung.fidelity, point, np.array([ticket]), rung.controls))

    def _deliver(self, ticket: int, run: Runs) -> None:
        del self._errands[ticket]
        self._learner.tell(run, np.array([ticket]))

    def _finished(self, outcome: Outcome) -> Outcome:
        if not self._stopping.floored:
            return outcome
        each = {name: Relay._finished(self, own) for name, own in outcome.limit_states.items()}
        return replace(
            outcome, estimate=owned_up(outcome.estimate, self._study.method.tolerance), limit_states=each
        )
