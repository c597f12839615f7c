"""Evaluator actors, in an elastic pool for each fidelity, on one shared budget of workers."""

import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import ActorUnavailableError, RayError, RayTaskError

from limen.actors.journal_writer import uninterrupted
from limen.actors.shares import Claim, shares
from limen.actors.shortage import Shortage
from limen.actors.supply import Supply, is_reachable, shape_of
from limen.actors.worker import Worker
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
_LOOK_SECONDS = 1.0
_MOST_BAD_STARTS = 20
_SILENT_SECONDS = 120.0
"""A worker that gives no sign for this long counts as lost, though its node is there."""


@dataclass(eq=False)
class _Member:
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
    concurrent = True

    def __init__(self, study: Study, workers: int, folder: RunFolder) -> None:
        self._workers, self._inbox, self._work = workers, folder.inbox(), folder.work
        self._fidelities = {fidelity.name: fidelity for fidelity in study.fidelities}
        self._shapes = {name: shape_of(fidelity) for name, fidelity in self._fidelities.items()}
        self._evaluators = {}
        for name in self._fidelities:
            with located(f"fidelity {name!r}"):
                self._evaluators[name] = ray.put(pickled(study.evaluator(name)))
        self._files = {name: DeclaredFiles(fidelity.model) for name, fidelity in self._fidelities.items()}
        self._lock_file = folder.work / f"limen-turns-{uuid.uuid4().hex}"
        self._remote: Any = ray.remote(Worker)
        self._members: list[_Member] = []
        self._ended: list[tuple[Task, Runs]] = []
        self._supply, self._looked = Supply.now(), time.time()
        self._shortage = Shortage()
        self._bad_starts = 0

    def capacity(self, fidelity: str | None = None) -> int:
        if fidelity is None:
            return min(self._workers, sum(map(self.capacity, self._fidelities)))
        most, shape = (
            min(self._fidelities[fidelity].max_workers or self._workers, self._workers),
            self._shapes[fidelity],
        )
        if self._supply.may_grow(shape):
            return most
        # One worker more than fits keeps the autoscaler aware that more is wanted.
        return max(min(most, self._supply.seats(shape) + self._supply.autoscaled), 1)

    def _pool(self, fidelity: str) -> list[_Member]:
        return [member for member in self._members if member.fidelity == fidelity]

    def resize(self, queued: Mapping[str, int]) -> None:
        claims = {
            name: Claim(
                sum(bool(m.task) for m in self._pool(name)),
                queued.get(name, 0),
                f.min_workers,
                self.capacity(name),
            )
            for name, f in self._fidelities.items()
        }
        counts, now, spare = shares(claims, self._workers), time.time(), list[_Member]()
        for name, count in counts.items():
            pool = sorted(self._pool(name), key=lambda m: (not m.task, not m.node, -m.since))
            spare += pool[count:]
            for member in pool[:count]:
                member.since = member.since if member.task else now
        spare.sort(key=lambda member: not member.node)
        for name, count in counts.items():
            self._grow(name, count, spare)
        for member in spare:
            if now - member.since > IDLE_SECONDS:
                self._dismiss(member)
        if now - self._looked > _LOOK_SECONDS:
            self._supply, self._looked = Supply.now(), now
            self._relieve([name for name, claim in claims.items() if claim.queued])

    def _grow(self, fidelity: str, count: int, spare: list[_Member]) -> None:
        """A spare worker with the right resources changes pools, which saves starting another."""
        shape = dict(self._shapes[fidelity])
        pool = self._pool(fidelity)
        unplaced = [m for m in pool if not m.node and m not in spare]
        for member in [m for m in spare if self._shapes[m.fidelity] == shape and m.fidelity != fidelity]:
            if len(pool) >= count:
                if not (unplaced and member.node):
                    break
                unplaced.pop().fidelity = member.fidelity
            member.fidelity = fidelity
            spare.remove(member)
            pool = self._pool(fidelity)
        options = {
            "num_cpus": shape.pop("CPU"),
            "num_gpus": shape.pop("GPU", 0),
            "memory": shape.pop("memory", None),
        }
        for _ in range(count - len(pool)):
            if len(self._members) >= self._workers and spare:
                self._dismiss(spare.pop())
            actor = self._remote.options(**options, resources=shape).remote(
                self._evaluators, self._inbox, self._work, self._lock_file if self._workers > 1 else None
            )
            self._members.append(_Member(fidelity, actor, actor.node.remote()))

    def _relieve(self, wanting: list[str]) -> None:
        """Idle workers hold their resources, so they make way for a pool whose workers cannot be placed."""
        blocked = [name for name in wanting if any(not member.node for member in self._pool(name))]
        starved = {name: self._shapes[name] for name in blocked if not any(m.node for m in self._pool(name))}
        self._shortage.review(starved, self._supply, self.busy())
        for name in (name for name in blocked if self._supply.seats(self._shapes[name])):
            free = ray.available_resources()
            if self._shortage.is_long(name) or any(
                free.get(key, 0) < n for key, n in self._shapes[name].items()
            ):
                for other in self._fidelities.keys() - wanting:
                    kept = 0 if name in starved else self._fidelities[other].min_workers
                    for member in [m for m in self._pool(other) if not m.task][kept:]:
                        self._dismiss(member)

    def _dismiss(self, member: _Member) -> None:
        self._members.remove(member)
        ray.kill(member.actor)

    def _idle(self, fidelity: str) -> _Member | None:
        busy, pool = sum(bool(m.task) for m in self._pool(fidelity)), self._pool(fidelity)
        idle = [member for member in pool if member.reply is None]
        # The one needed last, so that the others grow old and are let go.
        return max(idle, key=lambda member: member.since) if idle and busy < self.capacity(fidelity) else None

    def has_room(self, fidelity: str) -> bool:
        return self._idle(fidelity) is not None

    def submit(self, task: Task) -> None:
        # A worker on another machine has only a copy, and cannot see the change.
        with located(f"fidelity {task.fidelity!r}"):
            self._files[task.fidelity].require_unchanged()
        member = self._idle(task.fidelity)
        assert member is not None
        member.task, member.reply, member.since = task, member.actor.run.remote(task), time.time()
        self._shortage.served.add(task.fidelity)

    def busy(self) -> bool:
        return any(member.task for member in self._members)

    def wait(self, timeout: float) -> None:
        awaited = {member.reply: member for member in self._members if member.reply is not None}
        if not awaited:
            time.sleep(timeout)
        elif ray.wait(list(awaited), timeout=timeout)[0]:
            with uninterrupted():
                for reply in ray.wait(list(awaited), num_returns=len(awaited), timeout=0)[0]:
                    self._hear(awaited[reply])

    def collect(self) -> list[tuple[Task, Runs]]:
        ended, self._ended = self._ended, []
        return ended

    def _hear(self, member: _Member) -> None:
        try:
            answer = ray.get(member.reply)
        except RayError as error:
            return self._investigate(member, error)
        if member.silent:
            return self._on_worker_lost(member, member.silent[1])
        task, member.task, member.reply, member.since = member.task, None, None, time.time()
        if task is None:
            member.node, self._bad_starts = answer, 0
        elif isinstance(answer, CannotRun):
            raise InputError(f"fidelity {task.fidelity!r}: {answer}")
        else:
            self._ended.append((task, answer))

    def _investigate(self, member: _Member, error: RayError) -> None:
        """Ray says "unavailable" of a lost node, and also of a crash that a busy node is slow to report."""
        if member.task and isinstance(error, ActorUnavailableError):
            member.silent = member.silent or (time.monotonic(), error)
            if time.monotonic() - member.silent[0] < _SILENT_SECONDS and is_reachable(member.node):
                member.reply = member.actor.node.remote()
                return
        self._on_worker_lost(member, error)

    def _on_worker_lost(self, member: _Member, error: RayError) -> None:
        self._dismiss(member)
        if (task := member.task) is None:
            self._bad_starts += 1
            if (
                getattr(error, "actor_init_failed", False)
                or self._bad_starts > _MOST_BAD_STARTS + self._workers
            ):
                raise SolverError(f"Ray cannot start a worker for fidelity {member.fidelity!r}:\n{error}")
            return
        if not len(runs := self._inbox.runs(task.name)):
            gone = isinstance(error, ActorUnavailableError) or getattr(error, "preempted", False)
            if gone or not is_reachable(member.node):
                runs = task.unfinished(LOST, "the worker's node was lost", member.since)
            elif task.count == 1:
                why = (
                    str(error)
                    if isinstance(error, RayTaskError)
                    else f"its worker's process died. Ray says: {error}"
                )
                runs = task.unfinished(ERROR, why[-4000:], member.since)
        self._ended.append((task, runs))

    def close(self) -> None:
        for member in list(self._members):
            self._dismiss(member)
        for lock_file in self._work.glob("limen-turns-*"):
            with suppress(OSError):
                lock_file.unlink()
