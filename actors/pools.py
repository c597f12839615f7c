"""Evaluator actors, in an elastic pool for each fidelity, on one shared budget of workers."""

import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import ray
from ray.exceptions import ActorUnavailableError, RayError, RayTaskError

from limen.actors.head import Head, HeadLost
from limen.actors.journal_writer import uninterrupted
from limen.actors.resources import ClusterResources, is_reachable, worker_resources
from limen.actors.unplaced_pools import UnplacedPools
from limen.actors.worker import Worker
from limen.actors.worker_budget import PoolDemand, divide_workers
from limen.engine.core.errors import InputError, SolverError
from limen.engine.core.runs import ERROR, LOST, Runs
from limen.engine.core.validation import located
from limen.engine.models.declared_files import DeclaredFiles
from limen.engine.models.evaluation import Task
from limen.engine.models.serialization import pickled
from limen.engine.models.solver import CannotRun
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study

IDLE_SECONDS = 15.0
"""After this long without work a worker is let go, and with the last of them its node."""
_POLL_SECONDS = 1.0
"""How often Ray is asked for the cluster's resources: each answer costs a call to the head node."""
_MOST_BAD_STARTS = 20
"""Starts that may fail in a row, beyond one a worker: a lost node explains some, but not this many."""
_SILENT_SECONDS = 120.0
"""A worker that gives no sign for this long counts as lost, though its node is there."""
_MESSAGE_CHARACTERS = 4000
"""How much of Ray's error is stored with a run: its end, where a traceback names the cause."""


@dataclass(eq=False)
class _PoolWorker:
    """One Ray actor, and what the pool knows of it."""

    fidelity: str
    actor: Any
    reply: Any
    """What it is awaited for: its start, or its task. None while it is idle."""
    node: str | None = None
    """None until Ray has placed it. It gets no task before, since that may take minutes or never happen."""
    task: Task | None = None
    since: float = field(default_factory=time.time)
    """When it was last needed."""
    silent: tuple[float, RayError] | None = None
    """When and how the line to it broke. ``reply`` then only asks whether it lives."""


class Pools:
    """The ``Executor`` that runs tasks on Ray.

    Args:
        study: The study, whose solvers are sent to the workers.
        workers: The most workers in all pools together.
        folder: The run folder, whose inbox keeps the runs of a worker that is lost.
    """

    concurrent = True

    def __init__(self, study: Study, workers: int, folder: RunFolder) -> None:
        self._budget, self._inbox, self._work = workers, folder.inbox(), folder.work
        self._fidelities = {fidelity.name: fidelity for fidelity in study.fidelities}
        self._requests = {name: worker_resources(fidelity) for name, fidelity in self._fidelities.items()}
        self._evaluators = {}
        for name in self._fidelities:
            with located(f"fidelity {name!r}"):
                self._evaluators[name] = ray.put(pickled(study.evaluator(name)))
        self._files = {name: DeclaredFiles(fidelity.model) for name, fidelity in self._fidelities.items()}
        self._lock_file = folder.work / f"limen-turns-{uuid.uuid4().hex}"
        self._remote: Any = ray.remote(Worker)
        self._workers: list[_PoolWorker] = []
        self._ended: list[tuple[Task, Runs]] = []
        self._head = Head()
        self._cluster, self._polled = self._head.ask(ClusterResources.now), time.time()
        self._unplaced = UnplacedPools()
        self._bad_starts = 0

    def capacity(self, fidelity: str | None = None) -> int:
        if fidelity is None:
            return min(self._budget, sum(map(self.capacity, self._fidelities)))
        most = min(self._fidelities[fidelity].max_workers or self._budget, self._budget)
        request = self._requests[fidelity]
        if self._cluster.may_grow(request):
            return most
        # One worker more than fits keeps the autoscaler aware that more is wanted.
        return max(min(most, self._cluster.workers_that_fit(request) + self._cluster.autoscaled), 1)

    def _pool(self, fidelity: str) -> list[_PoolWorker]:
        return [worker for worker in self._workers if worker.fidelity == fidelity]

    def resize(self, queued: Mapping[str, int]) -> None:
        """Raises ``HeadLost`` if the head is lost, unless the study is stopping and so names no fidelity."""
        with suppress(HeadLost):
            if not self._head.lost:
                self._resize(queued)
        if self._head.lost and queued:
            raise self._head.lost

    def _resize(self, queued: Mapping[str, int]) -> None:
        demands = {
            name: PoolDemand(
                busy=sum(bool(w.task) for w in self._pool(name)),
                queued=queued.get(name, 0),
                least=f.min_workers,
                most=self.capacity(name),
            )
            for name, f in self._fidelities.items()
        }
        counts, now = divide_workers(demands, self._budget), time.time()
        spare: list[_PoolWorker] = []
        for name, count in counts.items():
            pool = sorted(self._pool(name), key=lambda w: (not w.task, not w.node, -w.since))
            spare += pool[count:]
            for worker in pool[:count]:
                worker.since = worker.since if worker.task else now
        spare.sort(key=lambda worker: not worker.node)
        for name, count in counts.items():
            self._grow(name, count, spare)
        for worker in spare:
            if now - worker.since > IDLE_SECONDS:
                self._stop(worker)
        if now - self._polled > _POLL_SECONDS:
            self._cluster, self._polled = self._head.ask(ClusterResources.now), now
            self._make_room([name for name, demand in demands.items() if demand.queued])

    def _grow(self, fidelity: str, count: int, spare: list[_PoolWorker]) -> None:
        """A spare worker with the right resources changes pools, which saves starting another."""
        request = dict(self._requests[fidelity])
        pool = self._pool(fidelity)
        unplaced = [w for w in pool if not w.node and w not in spare]
        for worker in [w for w in spare if self._requests[w.fidelity] == request and w.fidelity != fidelity]:
            if len(pool) >= count:
                if not (unplaced and worker.node):
                    break
                unplaced.pop().fidelity = worker.fidelity
            worker.fidelity = fidelity
            spare.remove(worker)
            pool = self._pool(fidelity)
        options = {
            "num_cpus": request.pop("CPU"),
            "num_gpus": request.pop("GPU", 0),
            "memory": request.pop("memory", None),
        }
        lock_file = self._lock_file if self._budget > 1 else None
        cpus = {name: wanted["CPU"] for name, wanted in self._requests.items()}
        for _ in range(count - len(pool)):
            if len(self._workers) >= self._budget and spare:
                self._stop(spare.pop())
            held = min(self._budget * max(cpus.values()), sum(self.capacity(n) * cpus[n] for n in cpus))
            start = self._remote.options(**options, resources=request).remote
            actor = self._head.ask(partial(start, self._evaluators, self._inbox, self._work, lock_file, held))
            self._workers.append(_PoolWorker(fidelity, actor, actor.node.remote()))

    def _make_room(self, wanting: list[str]) -> None:
        """Idle workers hold their resources, so they make way for a pool whose workers cannot be placed."""
        blocked = [name for name in wanting if any(not worker.node for worker in self._pool(name))]
        unplaced = {
            name: self._requests[name] for name in blocked if not any(w.node for w in self._pool(name))
        }
        self._unplaced.review(unplaced, self._cluster, busy=self.busy())
        for name in blocked:
            request = self._requests[name]
            if not self._cluster.workers_that_fit(request):
                continue
            free = self._head.ask(ray.available_resources)
            lacking = any(free.get(key, 0) < amount for key, amount in request.items())
            if lacking or self._unplaced.has_waited_long(name):
                for other in self._fidelities.keys() - wanting:
                    kept = 0 if name in unplaced else self._fidelities[other].min_workers
                    for worker in [w for w in self._pool(other) if not w.task][kept:]:
                        self._stop(worker)

    def _stop(self, worker: _PoolWorker) -> None:
        self._workers.remove(worker)
        with suppress(HeadLost):
            self._head.ask(partial(ray.kill, worker.actor))

    def _is_reachable(self, worker: _PoolWorker) -> bool:
        try:
            return self._head.ask(partial(is_reachable, worker.node))
        except HeadLost:
            return False

    def _idle(self, fidelity: str) -> _PoolWorker | None:
        busy, pool = sum(bool(w.task) for w in self._pool(fidelity)), self._pool(fidelity)
        idle = [worker for worker in pool if worker.reply is None]
        # The one needed last, so that the others grow old and are let go.
        return max(idle, key=lambda worker: worker.since) if idle and busy < self.capacity(fidelity) else None

    def has_room(self, fidelity: str) -> bool:
        return self._idle(fidelity) is not None

    def submit(self, task: Task) -> None:
        # A worker on another machine has only a copy, and cannot see the change.
        with located(f"fidelity {task.fidelity!r}"):
            self._files[task.fidelity].require_unchanged()
        worker = self._idle(task.fidelity)
        assert worker is not None
        worker.task, worker.reply, worker.since = task, worker.actor.run.remote(task), time.time()
        self._unplaced.served.add(task.fidelity)

    def busy(self) -> bool:
        return any(worker.task for worker in self._workers)

    def wait(self, timeout: float) -> None:
        awaited = {worker.reply: worker for worker in self._workers if worker.reply is not None}
        if not awaited:
            time.sleep(timeout)
        elif ray.wait(list(awaited), timeout=timeout)[0]:
            with uninterrupted():
                for reply in ray.wait(list(awaited), num_returns=len(awaited), timeout=0)[0]:
                    self._on_reply(awaited[reply])
        if time.monotonic() > self._head.deadline:
            self._workers.clear()  # Ray is about to end them, and this process with them.

    def collect(self) -> list[tuple[Task, Runs]]:
        ended, self._ended = self._ended, []
        return ended

    def _on_reply(self, worker: _PoolWorker) -> None:
        try:
            answer = ray.get(worker.reply)
        except RayError as error:
            return self._on_ray_error(worker, error)
        if worker.silent:
            return self._on_worker_lost(worker, worker.silent[1])
        task, worker.task, worker.reply, worker.since = worker.task, None, None, time.time()
        if task is None:
            worker.node, self._bad_starts = answer, 0
        elif isinstance(answer, CannotRun):
            raise InputError(f"fidelity {task.fidelity!r}: {answer}")
        else:
            self._ended.append((task, answer))

    def _on_ray_error(self, worker: _PoolWorker, error: RayError) -> None:
        """Ray says "unavailable" of a lost node, and also of a crash that a busy node is slow to report."""
        if worker.task and isinstance(error, ActorUnavailableError):
            worker.silent = worker.silent or (time.monotonic(), error)
            if time.monotonic() - worker.silent[0] < _SILENT_SECONDS and self._is_reachable(worker):
                worker.reply = worker.actor.node.remote()
                return
        self._on_worker_lost(worker, error)

    def _on_worker_lost(self, worker: _PoolWorker, error: RayError) -> None:
        self._stop(worker)
        if (task := worker.task) is None:
            self._bad_starts += 1
            if self._head.lost:
                return
            if (
                getattr(error, "actor_init_failed", False)
                or self._bad_starts > _MOST_BAD_STARTS + self._budget
            ):
                raise SolverError(f"Ray cannot start a worker for fidelity {worker.fidelity!r}:\n{error}")
            return
        if not len(runs := self._inbox.runs(task.name)):
            gone = isinstance(error, ActorUnavailableError) or getattr(error, "preempted", False)
            if gone or not self._is_reachable(worker):
                runs = task.unfinished(LOST, "the worker's node was lost", worker.since)
            elif task.count == 1:
                why = (
                    str(error)
                    if isinstance(error, RayTaskError)
                    else f"its worker's process died. Ray says: {error}"
                )
                runs = task.unfinished(ERROR, why[-_MESSAGE_CHARACTERS:], worker.since)
        self._ended.append((task, runs))

    def close(self) -> None:
        """Stop every worker, and remove their lock files."""
        for worker in list(self._workers):
            self._stop(worker)
        for lock_file in self._work.glob("limen-turns-*"):
            with suppress(OSError):
                lock_file.unlink()
