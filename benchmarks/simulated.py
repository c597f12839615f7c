"""The real coordinator, method and store, with workers that only pretend to take their time."""

import heapq
import itertools
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from limen.actors.coordinator import Coordinator
from limen.actors.journal_writer import JournalWriter
from limen.engine.core.method import Outcome
from limen.engine.core.runs import Runs
from limen.engine.methods.context import Context
from limen.engine.methods.registry import build_method
from limen.engine.models.evaluation import Task
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study
from limen.results.fitted_surrogate import ledger_of


class SimulatedWorkers:
    """The clock is processor time, so that thinking counts, plus the waits that were skipped."""

    concurrent = False

    def __init__(self, study: Study, workers: int, duration: Callable[[Runs], float]) -> None:
        self._study, self._workers, self._duration = study, workers, duration
        self._offset, self._order = -time.process_time(), itertools.count()
        self._running: list[tuple[float, int, Task, Runs]] = []

    @property
    def now(self) -> float:
        return time.process_time() + self._offset

    def capacity(self, fidelity: str | None = None) -> int:
        return self._workers

    def resize(self, queued: Mapping[str, int]) -> None:
        pass

    def has_room(self, fidelity: str) -> bool:
        return len(self._running) < self._workers

    def submit(self, task: Task) -> None:
        runs = self._study.evaluator(task.fidelity)(task)
        seconds = self._duration(runs)
        runs = replace(
            runs, started=np.full(len(runs), self.now), seconds=np.full(len(runs), seconds / len(runs))
        )
        heapq.heappush(self._running, (self.now + seconds, next(self._order), task, runs))

    def busy(self) -> bool:
        return bool(self._running)

    def wait(self, timeout: float) -> None:
        if self._running:
            self._offset += max(self._running[0][0] - self.now, 0)

    def collect(self) -> list[tuple[Task, Runs]]:
        ended = []
        while self._running and self._running[0][0] <= self.now:
            ended.append(heapq.heappop(self._running)[2:])
        return ended


def simulate(study: Study, workers: SimulatedWorkers, out: Path, seed: int) -> tuple[Outcome, Runs]:
    folder, ledger = RunFolder(out), ledger_of(study, Runs.join([]))
    method = build_method(study, Context(seed, ledger))
    with folder.claimed(), closing(JournalWriter(folder)) as writer:
        return Coordinator(study, method, workers, writer, ledger, lambda *_: None).run(), folder.runs()
