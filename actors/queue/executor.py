"""The executor of the fidelities that have a ``queue``."""

import hashlib
import logging
import shlex
import shutil
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from limen.actors.queue.job import Job
from limen.actors.queue.records import JOBS, JobRecord, job_records
from limen.actors.queue.runner import job_script
from limen.actors.queue.tracker import Tracker
from limen.engine.core.errors import InputError
from limen.engine.core.files import write_atomically
from limen.engine.core.runs import Runs
from limen.engine.core.validation import located
from limen.engine.models.declared_files import DeclaredFiles
from limen.engine.models.evaluation import Task
from limen.engine.models.scheduler import Submission
from limen.engine.models.schedulers import KINDS, scheduler_of
from limen.engine.models.serialization import pickled
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study

_DEFAULT_JOBS = 8
"""Jobs at once where no number is stated. Beyond this, a learner pays many more calls for little time."""


class QueueExecutor:
    """The ``Executor`` that makes each task a job. The jobs outlive it, and the next one recovers them.

    Args:
        study: The study. Only its fidelities with a ``queue`` are served.
        workers: The most jobs that are queued or running at once, or None to go by each ``max_workers``.
        folder: The run folder, which must be claimed, and which the nodes must share.
    """

    concurrent = True

    def __init__(self, study: Study, workers: int | None, folder: RunFolder) -> None:
        self._study, self._folder, self._path = study, folder, folder.path.absolute() / JOBS
        queued = [fidelity for fidelity in study.fidelities if fidelity.queue]
        self._most = {f.name: f.max_workers or workers or _DEFAULT_JOBS for f in queued}
        self._budget = workers or sum(self._most.values())
        self._files = {fidelity.name: DeclaredFiles(fidelity.model) for fidelity in queued}
        self._solvers: dict[str, Path] = {}
        self._out: dict[str, Job] = {}
        kinds = {fidelity.queue.kind for fidelity in queued if fidelity.queue} | self._read_records()
        if len(kinds) > 1:
            raise InputError(f"a study can use one scheduler, and this has {' and '.join(sorted(kinds))}.")
        self._kind, self._stopped = next(iter(kinds), KINDS[0]), False
        self._path.mkdir(exist_ok=True)
        self._tracker = Tracker(scheduler_of(self._kind), self._path)
        for job in self._out.values():
            self._tracker.add(job)

    def _read_records(self) -> set[str]:
        """Take in the jobs that an earlier process left. Returns their schedulers' kinds."""
        kinds = set()
        for record in job_records(self._path.parent):
            if content := record.read():
                task, kind = content
                current = self._study.fingerprints.get(task.fidelity) == task.solver
                evaluator = self._study.evaluator(task.fidelity) if current else None
                self._out[task.name] = Job(task, record, evaluator)
                kinds.add(kind)
            elif (runs := record.runs()) is not None:
                record.retire(runs, self._folder.inbox())
            else:
                logging.getLogger("limen").warning(
                    "%s is damaged, so its job is not waited for and its point may run again.",
                    record.path / "job.json",
                )
        return kinds

    def recovered(self) -> list[Task]:
        """The tasks that an earlier process left under way. ``collect`` returns each when it ends."""
        return [job.task for job in self._out.values() if not job.is_new]

    def capacity(self, fidelity: str | None = None) -> int:
        return min(self._budget, sum(self._most.values()) if fidelity is None else self._most[fidelity])

    def resize(self, queued: Mapping[str, int]) -> None:
        if self._tracker.error is not None and any(queued.get(name) for name in self._most):
            raise self._tracker.error

    def has_room(self, fidelity: str) -> bool:
        if self._tracker.error is not None or len(self._out) >= self._budget:
            return False
        return Counter(job.task.fidelity for job in self._out.values())[fidelity] < self._most[fidelity]

    def submit(self, task: Task) -> None:
        fidelity, record = self._study.fidelity(task.fidelity), JobRecord(self._path / task.name)
        assert fidelity.queue is not None
        with located(f"fidelity {task.fidelity!r}"):
            self._files[task.fidelity].require_unchanged()
            solver = self._solver_file(task.fidelity)
        cpus = int(fidelity.cpus) if fidelity.cpus > 1 else None
        record.create(task, self._kind, job_script(record, solver, cpus))
        submission = Submission(record.job_name, record.script, record.log, cpus, fidelity.queue.options)
        job = self._out[task.name] = Job(
            task, record, self._study.evaluator(task.fidelity), submission, is_new=True
        )
        self._tracker.add(job)

    def _solver_file(self, fidelity: str) -> Path:
        """One file serves all of a fidelity's jobs. Its name is by content, since older jobs need theirs."""
        if fidelity not in self._solvers:
            data = pickled(self._study.evaluator(fidelity))
            path = self._path / f"solver-{hashlib.sha256(data).hexdigest()[:16]}.pickle"
            write_atomically(path, data)
            self._solvers[fidelity] = path
        return self._solvers[fidelity]

    def busy(self) -> bool:
        """Never, since a job needs no one to wait for it."""
        return False

    def wait(self, timeout: float) -> None:
        self._tracker.news.wait(timeout)
        self._tracker.news.clear()
        # Only once, so that the runs of other executors can still be waited for.
        if self._tracker.error is not None and not self._stopped:
            self._stopped = True
            raise self._tracker.error

    def collect(self) -> list[tuple[Task, Runs]]:
        ended = []
        while not self._tracker.ended.empty():
            job, runs = self._tracker.ended.get()
            job.record.retire(runs, self._folder.inbox())
            del self._out[job.task.name]
            ended.append((job.task, runs))
        return ended

    def close(self) -> None:
        """Leave the jobs to the scheduler, and say how many there are."""
        self._tracker.close()
        self.collect()
        for job in list(self._out.values()):
            if job.submission is not None:
                self._out.pop(job.task.name).record.retire(None, self._folder.inbox())
        if self._out and not self._tracker.cancelled:
            logging.getLogger("limen").warning(
                "%d of the study's jobs may still be queued or running. Run it again to collect them, or end "
                "them with: limen cancel %s",
                len(self._out),
                shlex.quote(str(self._folder.path)),
            )
        if not self._out and not job_records(self._path.parent):
            with suppress(OSError):
                shutil.rmtree(self._path)
