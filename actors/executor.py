"""Where tasks run, as the coordinator sees it, and the version that needs no Ray."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from limen.engine.core.runs import Runs
from limen.engine.models.evaluation import Site, Task
from limen.engine.study.study import Study

PATIENCE = 0.5
"""Seconds after which a batch of runs that were thought cheap gives back what it has."""


class Executor(Protocol):
    """Runs tasks for the coordinator: in this process, on Ray, as a scheduler's jobs, or by a person's hand.

    One whose tasks outlive this process also has ``recovered()``, which lists those left by an earlier one.
    """

    concurrent: bool
    """Whether tasks go on by themselves, so that results must be collected while the method computes."""

    def capacity(self, fidelity: str | None = None) -> int:
        """How many tasks of that fidelity, or in all, could run at once."""

    def resize(self, queued: Mapping[str, int]) -> None:
        """Move towards the workers that so many waiting tasks of each fidelity need."""

    def has_room(self, fidelity: str) -> bool:
        """Whether a task would start at once."""

    def submit(self, task: Task) -> None: ...

    def busy(self) -> bool:
        """Whether a task is under way that would be lost if this process ended."""

    def wait(self, timeout: float) -> None:
        """Until a task has ended or a worker has come, for at most ``timeout`` seconds."""

    def collect(self) -> list[tuple[Task, Runs]]:
        """The tasks that have ended. The runs may be of their first few points only, or of none."""


class InProcess:
    """The ``Executor`` that runs one task at a time, in ``wait``. External runs get folders in ``work``."""

    concurrent = False

    def __init__(self, study: Study, work: Path | None = None) -> None:
        self._evaluators = {fidelity.name: study.evaluator(fidelity.name) for fidelity in study.fidelities}
        self._work = work
        self._queued = {fidelity.name for fidelity in study.fidelities if fidelity.queue}
        self._task: Task | None = None
        self._ended: list[tuple[Task, Runs]] = []

    def capacity(self, fidelity: str | None = None) -> int:
        return 1

    def resize(self, queued: Mapping[str, int]) -> None:
        pass

    def has_room(self, fidelity: str) -> bool:
        return self._task is None

    def submit(self, task: Task) -> None:
        if task.fidelity in self._queued:
            self._queued.remove(task.fidelity)
            logging.getLogger("limen").warning(
                "Fidelity %r runs on this machine, since this command does not use its queue.", task.fidelity
            )
        self._task = task

    def busy(self) -> bool:
        return False

    def wait(self, timeout: float) -> None:
        task, self._task = self._task, None
        if task is not None:
            site = Site(self._work, patience=PATIENCE, keep=lambda runs: self._ended.append((task, runs)))
            self._evaluators[task.fidelity](task, site)

    def collect(self) -> list[tuple[Task, Runs]]:
        ended, self._ended = self._ended, []
        return ended
