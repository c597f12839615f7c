"""A person as the executor, between ``limen ask`` and ``limen tell``."""

from pathlib import Path

from limen.actors.executor import InProcess
from limen.engine.models.evaluation import Task
from limen.engine.models.manual import Manual
from limen.engine.study.study import Study


class AwaitingResults(Exception):
    """Nothing more can be done until a person has run the tasks that were handed out."""


def fidelities_by_hand(study: Study) -> set[str]:
    """The manual fidelities. If there are none, the person runs them all."""
    manual = {fidelity.name for fidelity in study.fidelities if isinstance(fidelity.model, Manual)}
    return manual or {fidelity.name for fidelity in study.fidelities}


class ByHand(InProcess):
    """Hands out the tasks of ``fidelities_by_hand``, and runs the others in this process.

    Args:
        study: The study.
        work: Where the runs of external programs get their folders.
        count: How many runs the person can make side by side.
    """

    def __init__(self, study: Study, work: Path, count: int) -> None:
        super().__init__(study, work)
        self._by_hand, self._count = fidelities_by_hand(study), count
        self.handed_out: list[Task] = []

    def capacity(self, fidelity: str | None = None) -> int:
        """A person takes one batch at a time."""
        return 0 if self.handed_out or self._task is not None else self._count

    def has_room(self, fidelity: str) -> bool:
        return fidelity in self._by_hand or super().has_room(fidelity)

    def submit(self, task: Task) -> None:
        if task.fidelity in self._by_hand:
            self.handed_out.append(task)
        else:
            super().submit(task)

    def wait(self, timeout: float) -> None:
        if self._task is None and self.handed_out:
            raise AwaitingResults
        super().wait(timeout)
