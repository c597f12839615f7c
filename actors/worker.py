"""The evaluator actor. It imports little, since every worker pays for that when it starts."""

import os
import pickle
import tempfile
from pathlib import Path
from typing import Any

import ray

from limen.actors.executor import PATIENCE
from limen.actors.nested_tasks import NestedWaits
from limen.engine.core.runs import Runs
from limen.engine.models.evaluation import Evaluator, Site, Task
from limen.engine.models.processes.guard import adopting, guard
from limen.engine.models.processes.stderr import all_stderr
from limen.engine.models.python.calls import loading
from limen.engine.models.python.shared_files import Sharing
from limen.engine.models.solver import CannotRun, crash_text
from limen.engine.store.inbox import Inbox


class Worker:
    """Serves any fidelity that asks for its resources, and loads each solver once."""

    def __init__(
        self, evaluators: dict[str, Any], inbox: Inbox, work: Path, lock_file: Path | None, held: float
    ) -> None:
        """``evaluators`` holds a reference to each one's pickle. ``lock_file`` is None for a sole worker.

        ``held`` is the most cores that all the workers hold together.
        """
        self._get = ray.get
        NestedWaits(held).install()
        self._pickles, self._evaluators = evaluators, dict[str, Evaluator]()
        self._inbox, self._work, self._lock_file = inbox, work, lock_file
        if os.getpgrp() != os.getpid():
            os.setpgid(0, 0)
        guard().note("group", os.getpid())

    def node(self) -> str:
        """The id of this worker's node. The pool also calls it to learn that the worker lives."""
        return str(ray.get_runtime_context().get_node_id())

    def run(self, task: Task) -> Runs | CannotRun:
        """Run a task. ``CannotRun`` is returned and not raised, so that it is not taken for a crash."""
        reaches_folder = self._inbox.path.is_dir() and os.access(self._inbox.path, os.W_OK)
        work, keep = (self._work, self._inbox.put) if reaches_folder else (None, None)
        site = Site(work, all_stderr, PATIENCE, keep, self._sharing(reaches_folder), expendable=True)
        try:
            return self._evaluator(task.fidelity, site.sharing)(task, site)
        except CannotRun as error:
            return error

    def _sharing(self, reaches_folder: bool) -> Sharing | None:
        """Workers that cannot reach the run folder meet only those of their own machine."""
        if self._lock_file is None:
            return None
        place = self._lock_file if reaches_folder else Path(tempfile.gettempdir(), self._lock_file.name)
        return Sharing(place, self._work.parent)

    def _evaluator(self, fidelity: str, sharing: Sharing | None) -> Evaluator:
        if fidelity not in self._evaluators:
            data = self._get(self._pickles[fidelity])
            try:
                with loading(sharing), adopting():
                    self._evaluators[fidelity] = pickle.loads(data)
            except Exception as error:
                raise CannotRun(f"the solver cannot be loaded on a worker:\n{crash_text(error)}") from None
        return self._evaluators[fidelity]
