"""A learner whose points may each be run on several meshes before the surrogate gets their result."""

from dataclasses import dataclass, replace

import numpy as np

from limen.engine.bounds.mesh_hierarchy import MeshLevel
from limen.engine.bounds.stopping import OrMeshLimited, flag_mesh_limited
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
    level: MeshLevel
    """The mesh that it is being run on."""
    best_run: Runs | None = None
    """Its best run so far."""


class MeshLearner:
    """Stands between a learner and the coordinator, and is that learner's ``Allocation``.

    A subclass chooses the mesh that a point starts on. In ``tell`` it either runs the point again on a finer
    mesh, or delivers the result to the learner.
    """

    def __init__(self, study: Study, components: LearnerComponents, rng: np.random.Generator) -> None:
        self._study, self._stopping = study, OrMeshLimited(components.stopping)
        self._learner = Learner(study, replace(components, allocation=self, stopping=self._stopping), rng)
        self._pending: dict[int, PendingMeshPoint] = {}
        self._unticketed: list[PendingMeshPoint] = []
        self._reruns: list[Request] = []

    def first_level(self, purpose: Purpose) -> MeshLevel:
        """The mesh on which a point with this purpose is run first."""
        raise NotImplementedError

    def orders(
        self, points: Array, purpose: Purpose, assessment: Assessment | None, runs: Runs
    ) -> list[Order]:
        level = self.first_level(purpose)
        self._unticketed += [PendingMeshPoint(u[None], purpose, assessment, level) for u in points]
        return [Order(level.fidelity, points, level.controls)]

    def seen(self, runs: Runs) -> Array:
        return np.ones(len(runs), dtype=bool)

    def trusted(self, runs: Runs) -> Array:
        return self.seen(runs)

    @property
    def so_far(self) -> Estimate:
        return self._learner.so_far

    def ask(self, idle: int) -> list[Request] | Outcome:
        if self._reruns:
            reruns, self._reruns = self._reruns, []
            return reruns
        reply = self._learner.ask(idle)
        if isinstance(reply, Outcome):
            return self._finished(reply)
        tickets = [ticket for request in reply for ticket in request.tickets.tolist()]
        self._pending.update(zip(tickets, self._unticketed, strict=True))
        self._unticketed = []
        return reply

    def conclude(self, reason: str) -> Outcome:
        for ticket, pending in list(self._pending.items()):
            if pending.best_run is not None:
                self._deliver(ticket, pending.best_run)
        self._pending, self._reruns = {}, []
        return self._finished(self._learner.conclude(reason))

    def _rerun(self, ticket: int, run: Runs, level: MeshLevel) -> None:
        """Queues the point of ``run`` once more, on ``level``."""
        self._pending[ticket].level = level
        point = run.requested_points(self._study.solver_inputs.names)
        self._reruns.append(Request(level.fidelity, point, np.array([ticket]), level.controls))

    def _deliver(self, ticket: int, run: Runs) -> None:
        del self._pending[ticket]
        self._learner.tell(run, np.array([ticket]))

    def _finished(self, outcome: Outcome) -> Outcome:
        if not self._stopping.mesh_limited:
            return outcome
        return _flag_each_estimate(outcome, self._study.method.tolerance)


def _flag_each_estimate(outcome: Outcome, tolerance: float) -> Outcome:
    each = {name: _flag_each_estimate(own, tolerance) for name, own in outcome.limit_states.items()}
    return replace(outcome, estimate=flag_mesh_limited(outcome.estimate, tolerance), limit_states=each)
