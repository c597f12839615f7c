"""Requests on their way to the workers: cut into tasks, and queued again when a run fails."""

import math
import uuid
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from limen.actors.executor import Executor
from limen.engine.core.arrays import Array
from limen.engine.core.method import UNASKED, Request
from limen.engine.core.runs import CONTROL_RUN, LOST, Runs
from limen.engine.models.evaluation import Task
from limen.engine.models.seeds import SEED, first_seed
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
    launch: int = 0
    """Its number among the tasks that were started, from 1. A recovered task has 0."""

    def __len__(self) -> int:
        return len(self.request.tickets)

    def part(self, rows: slice | Array) -> "_Entry":
        request = self.request
        return replace(
            self, request=replace(request, points=request.points[rows], tickets=request.tickets[rows])
        )


@dataclass(frozen=True, eq=False)
class Ended:
    """The runs that a task gave back, or some of them, with the points that they were made for."""

    entry: _Entry
    runs: Runs

    @property
    def request(self) -> Request:
        return self.entry.request

    @property
    def attempt(self) -> int:
        return self.entry.attempt

    @property
    def launch(self) -> int:
        return self.entry.launch

    def part(self, rows: Array) -> "Ended":
        return Ended(self.entry.part(rows), self.runs.take(rows))


class Backlog:
    """The queued and the running requests of each fidelity. ``ledger`` gives their costs and run times."""

    def __init__(self, study: Study, ledger: Ledger) -> None:
        self._study, self._ledger = study, ledger
        self._queues: dict[str, deque[_Entry]] = {fidelity.name: deque() for fidelity in study.fidelities}
        self._running: dict[str, _Entry] = {}
        self._held: set[Ended] = set()
        self._control_queue: list[Task] = []
        self._control_runs: dict[str, tuple[str, int]] = {}
        """The fidelity and the launch of each that is under way."""
        self.launches = 0
        """How many tasks have been started."""

    def startable(self, fidelity: str | None = None) -> int:
        """How many points wait for a worker, at one fidelity or at all."""
        return sum(sum(map(len, queue)) for name, queue in self._queues.items() if fidelity in (None, name))

    def queued(self, fidelity: str | None = None) -> int:
        """As ``startable``, with the control runs that wait and the failed runs that are held."""
        held = sum(len(ended.runs) for ended in self._held if fidelity in (None, ended.request.fidelity))
        return (
            self.startable(fidelity) + held + sum(fidelity in (None, t.fidelity) for t in self._control_queue)
        )

    def running(self, fidelity: str | None = None) -> int:
        """How many tasks are under way, and so how many workers are busy."""
        names = [entry.request.fidelity for entry in self._running.values()]
        names += [name for name, _ in self._control_runs.values()]
        return len(names) if fidelity is None else names.count(fidelity)

    def latest_running(self, fidelity: str) -> int:
        """The launch of that fidelity's newest ordinary task that is under way, or 0."""
        return max((e.launch for e in self._running.values() if e.request.fidelity == fidelity), default=0)

    @property
    def committed(self) -> float:
        """The cost of all that is queued, held or running, but for control runs."""
        entries = [*self._running.values(), *(entry for queue in self._queues.values() for entry in queue)]
        return sum(
            len(entry) * self._ledger.unit_cost(entry.request.fidelity, entry.request.controls)
            for entry in [*entries, *(ended.entry for ended in self._held)]
        )

    def add_control_run(self, task: Task) -> None:
        """Queue a control run. It starts before any other task of its fidelity, even if that is paused."""
        self._control_queue.append(task)

    def add(self, request: Request) -> None:
        """Queue a request behind the others of its fidelity."""
        if len(request.tickets):
            self._queues[request.fidelity].append(_Entry(request, request.attempt))

    def adopt(self, task: Task) -> bool:
        """Count as running a task that an earlier process started, if this study could have started it."""
        study = self._study
        if task.name.startswith(CONTROL_RUN):
            return False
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

    def dispatch(self, executor: Executor, paused: Collection[str] = ()) -> None:
        """Start what can start. At the fidelities that are ``paused``, only control runs do."""
        sizes = {name: self._task_size(name) for name in self._queues if name not in paused}
        tasks = dict.fromkeys(self._queues, 0) | {
            name: sum(math.ceil(len(entry) / min(size, entry.largest)) for entry in self._queues[name])
            for name, size in sizes.items()
        }
        for task in self._control_queue:
            tasks[task.fidelity] += 1
        executor.resize(tasks)
        for task in list(self._control_queue):
            if executor.has_room(task.fidelity):
                self._control_queue.remove(task)
                self.launches += 1
                self._control_runs[task.name] = (task.fidelity, self.launches)
                executor.submit(task)
        for name, size in sizes.items():
            queue = self._queues[name]
            while queue and executor.has_room(name):
                entry = queue.popleft()
                if (count := min(size, entry.largest)) < len(entry):
                    queue.appendleft(entry.part(slice(count, None)))
                    entry = entry.part(slice(count))
                inputs = self._study.solver_columns(entry.request.points)
                solver, controls = self._study.fingerprints[name], self._controls(entry.request)
                task = Task(uuid.uuid4().hex[:16], name, solver, len(entry), inputs, controls, entry.attempt)
                self.launches += 1
                self._running[task.name] = replace(entry, launch=self.launches)
                executor.submit(task)

    def _controls(self, request: Request) -> Mapping[str, float]:
        """The request's own, and a new seed for a solver that takes one."""
        name = request.fidelity
        if not (self._study.fidelity(name).stochastic and SEED in self._study.evaluator(name).controls):
            return request.controls
        return {
            **request.controls,
            SEED: first_seed(request.points, self._ledger.calls[name] + self.launches),
        }

    def _task_size(self, fidelity: str) -> int:
        if not (seconds := self._ledger.mean_seconds(fidelity)):
            return 1
        # A mean from few runs may be luck, so tasks grow no faster than the evidence.
        return max(1, int(min(_TASK_SECONDS / seconds, self._ledger.calls[fidelity], _LARGEST_TASK)))

    def finish_control_run(self, task: Task) -> int | None:
        """If the task that has ended is a control run, forget it and return its launch."""
        return self._control_runs.pop(task.name, ("", None))[1]

    def finish(self, task: Task, runs: Runs) -> Ended:
        """Take in an ordinary task that has ended. What was not run is queued again."""
        entry, queue = self._running.pop(task.name), self._queues[task.fidelity]
        if len(runs) < len(entry):
            # With no runs at all, one point has brought its worker down. Smaller tasks find out which.
            largest = entry.largest if len(runs) else max(len(entry) // 4, 1)
            queue.appendleft(replace(entry.part(slice(len(runs), None)), largest=largest))
            entry = entry.part(slice(len(runs)))
        return Ended(entry, runs)

    def is_last_attempt(self, ended: Ended) -> bool:
        """Whether its points have no retry left."""
        return ended.attempt >= self._study.fidelity(ended.request.fidelity).retries

    def hold(self, ended: Ended) -> None:
        """Count these failed runs as queued, until they are settled or repeated."""
        self._held.add(ended)

    def repeat(self, ended: Ended, attempt: int = 0) -> None:
        """Queue these points again from ``attempt``, since an outage may have made them fail."""
        self._held.discard(ended)
        self._queues[ended.request.fidelity].appendleft(replace(ended.entry, attempt=attempt))

    def restore_retries(self, fidelity: str) -> None:
        """Give the queued points all their retries, since an outage may have used some."""
        self._queues[fidelity] = deque(replace(entry, attempt=0) for entry in self._queues[fidelity])

    def settle(self, ended: Ended) -> tuple[Runs, Array]:
        """Queue again the failed runs that have attempts left.

        Returns:
            The other runs, which are final, and their tickets.
        """
        self._held.discard(ended)
        entry, runs, queue = ended.entry, ended.runs, self._queues[ended.request.fidelity]
        lost = (runs.state == LOST) & (entry.losses < _MOST_LOSSES)
        again = ~runs.ok & ~lost & (not self.is_last_attempt(ended))
        if lost.any():
            queue.appendleft(replace(entry.part(lost), losses=entry.losses + 1))
        if again.any():
            queue.append(replace(entry.part(again), attempt=entry.attempt + 1))
        final = ~(lost | again)
        if final.all():
            return runs, entry.request.tickets
        return runs.take(final), entry.request.tickets[final]
