"""Requests on their way to the workers: cut into tasks, and queued again when a run fails."""

import math
import uuid
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from limen.actors.executor import Executor
from limen.engine.core.arrays import Array
from limen.engine.core.method import UNASKED, Request
from limen.engine.core.runs import LOST, Runs
from limen.engine.models.evaluation import Task
from limen.engine.store.ledger import Ledger
from limen.engine.study.study import Study

_TASK_SECONDS = 0.1
"""Cheap runs are batched into tasks of about this long, which hides the cost of sending a task."""
_LARGEST_TASK = 100_000
"""In points. It bounds a task's memory, however cheap the runs."""
_MOST_LOSSES = 10
"""A point whose machine is lost this often may be what brings it down, and counts as failed."""


@dataclass(frozen=True)
class _Entry:
    request: Request
    attempt: int = 0
    losses: int = 0
    largest: int = _LARGEST_TASK

    def __len__(self) -> int:
        return len(self.request.tickets)

    def part(self, rows: slice | Array) -> "_Entry":
        request = self.request
        return replace(
            self, request=replace(request, points=request.points[rows], tickets=request.tickets[rows])
        )


class Backlog:
    """The queued and the running requests of each fidelity. ``ledger`` gives their costs and run times."""

    def __init__(self, study: Study, ledger: Ledger) -> None:
        self._study, self._ledger = study, ledger
        self._queues: dict[str, deque[_Entry]] = {fidelity.name: deque() for fidelity in study.fidelities}
        self._running: dict[str, _Entry] = {}

    def queued(self, fidelity: str | None = None) -> int:
        """How many points wait for a worker, at one fidelity or at all."""
        return sum(sum(map(len, queue)) for name, queue in self._queues.items() if fidelity in (None, name))

    def running(self, fidelity: str | None = None) -> int:
        """How many tasks are under way, and so how many workers are busy."""
        if fidelity is None:
            return len(self._running)
        return sum(entry.request.fidelity == fidelity for entry in self._running.values())

    @property
    def committed(self) -> float:
        """The cost of all that is queued or running."""
        entries = [*self._running.values(), *(entry for queue in self._queues.values() for entry in queue)]
        return sum(
            len(entry) * self._ledger.unit_cost(entry.request.fidelity, entry.request.controls)
            for entry in entries
        )

    def add(self, request: Request) -> None:
        """Queue a request behind the others of its fidelity."""
        if len(request.tickets):
            self._queues[request.fidelity].append(_Entry(request, request.attempt))

    def adopt(self, task: Task) -> bool:
        """Count as running a task that an earlier process started, if this study could have started it."""
        study = self._study
        if study.fingerprints.get(task.fidelity) != task.solver or set(study.solver_names) - set(task.inputs):
            return False
        for name in set(study.evaluator(task.fidelity).takes) & set(study.constants):
            if np.any(task.inputs[name] != study.constants[name]):
                return False
        points = np.empty((task.count, len(study.solver_inputs.names)))
        for column, name in enumerate(study.solver_inputs.names):
            points[:, column] = task.inputs[name]
        request = Request(task.fidelity, points, np.full(task.count, UNASKED), task.controls)
        self._running[task.name] = _Entry(request, task.attempt)
        return True

    def dispatch(self, executor: Executor, held: Collection[str] = ()) -> None:
        """Start what can start, except at the fidelities that are ``held``."""
        sizes = {name: self._task_size(name) for name in self._queues if name not in held}
        executor.resize(
            {
                name: sum(math.ceil(len(entry) / min(size, entry.largest)) for entry in self._queues[name])
                for name, size in sizes.items()
            }
        )
        for name, size in sizes.items():
            queue = self._queues[name]
            while queue and executor.has_room(name):
                entry = queue.popleft()
                if (count := min(size, entry.largest)) < len(entry):
                    queue.appendleft(entry.part(slice(count, None)))
                    entry = entry.part(slice(count))
                inputs = self._study.solver_columns(entry.request.points)
                solver, controls = self._study.fingerprints[name], entry.request.controls
                task = Task(uuid.uuid4().hex[:16], name, solver, len(entry), inputs, controls, entry.attempt)
                self._running[task.name] = entry
                executor.submit(task)

    def _task_size(self, fidelity: str) -> int:
        if not (seconds := self._ledger.mean_seconds(fidelity)):
            return 1
        # A mean from few runs may be luck, so tasks grow no faster than the evidence.
        return max(1, int(min(_TASK_SECONDS / seconds, self._ledger.calls[fidelity], _LARGEST_TASK)))

    def settle(self, task: Task, runs: Runs) -> tuple[Runs, Array]:
        """Take in an ended task. What was not run is queued again, as are failed runs with attempts left.

        Returns:
            The other runs, which are final, and their tickets.
        """
        entry, queue = self._running.pop(task.name), self._queues[task.fidelity]
        if len(runs) < len(entry):
            # With no runs at all, one point has brought its worker down. Smaller tasks find out which.
            largest = entry.largest if len(runs) else max(len(entry) // 4, 1)
            queue.appendleft(replace(entry.part(slice(len(runs), None)), largest=largest))
            entry = entry.part(slice(len(runs)))
        lost = (runs.state == LOST) & (entry.losses < _MOST_LOSSES)
        again = ~runs.ok & ~lost & (entry.attempt < self._study.fidelity(task.fidelity).retries)
        if lost.any():
            queue.appendleft(replace(entry.part(lost), losses=entry.losses + 1))
        if again.any():
            queue.append(replace(entry.part(again), attempt=entry.attempt + 1))
        final = ~(lost | again)
        if final.all():
            return runs, entry.request.tickets
        return runs.take(final), entry.request.tickets[final]
