"""Queued fidelities beside those that run on Ray or in this process, on one budget of workers."""

from collections.abc import Collection, Mapping

from limen.actors.executor import Executor
from limen.actors.queue.executor import QueueExecutor
from limen.engine.core.runs import Runs
from limen.engine.models.evaluation import Task


class MixedExecutor:
    """The ``Executor`` that gives each task to the queue or to another executor, by its fidelity.

    Args:
        jobs: Runs the queued fidelities.
        direct: Runs the others.
        direct_fidelities: The names of those others.
        workers: The most tasks at once in both together, or None for as many as each can take.
    """

    def __init__(
        self, jobs: QueueExecutor, direct: Executor, direct_fidelities: Collection[str], workers: int | None
    ) -> None:
        self._jobs, self._direct, self._direct_fidelities = jobs, direct, direct_fidelities
        self._workers, self.concurrent = workers, direct.concurrent
        self._under_way = {task.name: False for task in jobs.recovered()}
        """By task, whether it runs directly."""

    def _of(self, fidelity: str) -> Executor:
        return self._direct if fidelity in self._direct_fidelities else self._jobs

    def recovered(self) -> list[Task]:
        """The tasks whose jobs an earlier process left."""
        return self._jobs.recovered()

    def capacity(self, fidelity: str | None = None) -> int:
        if fidelity is None:
            most = self._jobs.capacity() + self._direct.capacity()
        else:
            most = self._of(fidelity).capacity(fidelity)
        return min(most, self._workers or most)

    def resize(self, queued: Mapping[str, int]) -> None:
        self._jobs.resize(queued)
        self._direct.resize({name: n for name, n in queued.items() if name in self._direct_fidelities})

    def has_room(self, fidelity: str) -> bool:
        return len(self._under_way) < self.capacity() and self._of(fidelity).has_room(fidelity)

    def submit(self, task: Task) -> None:
        self._of(task.fidelity).submit(task)
        self._under_way[task.name] = task.fidelity in self._direct_fidelities

    def busy(self) -> bool:
        return self._direct.busy()

    def wait(self, timeout: float) -> None:
        direct_first = self._direct.concurrent or any(self._under_way.values())
        self._direct.wait(timeout if direct_first else 0)
        self._jobs.wait(0 if direct_first else timeout)

    def collect(self) -> list[tuple[Task, Runs]]:
        ended = [*self._direct.collect(), *self._jobs.collect()]
        for task, _ in ended:
            self._under_way.pop(task.name, None)
        return ended
