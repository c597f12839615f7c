"""The one thread that talks to the scheduler, so that a slow answer holds up nothing else."""

import logging
import threading
import time
from collections import defaultdict
from pathlib import Path
from queue import SimpleQueue

from limen.actors.queue.job import Job
from limen.actors.queue.records import CANCEL_REQUEST
from limen.engine.core.errors import InputError, SolverError
from limen.engine.core.runs import Runs
from limen.engine.core.validation import located
from limen.engine.models.scheduler import JobStatus, NoAnswer, QueueFull, Scheduler
from limen.engine.models.solver import CannotRun

_LEAST_POLL_SECONDS = 2.0
"""Between lists at first, when a wrong set-up should show quickly."""
_MOST_POLL_SECONDS = 60.0
"""Between lists later on: what sites ask for, and well within the 300 s that Slurm remembers a job."""
_POLL_SHARE = 0.1
"""Between those two, the pause is this share of the time since the start, so it adds at most a tenth."""
_LOOK_SECONDS = 0.1
"""The least pause between looks for results on the disk."""
_LOOKS_A_SECOND = 100
"""The most job folders looked at in a second, to spare a shared file system."""
_SILENCE_HOURS = 24
"""A scheduler's maintenance can take a day. After that long without an answer, the study stops."""
_MOST_BAD_STARTS = 3
"""Jobs in a row that fail before Limen starts in them. One or two may be a bad node."""


class Tracker:
    """Submits jobs, and follows them all by their files and by one list from the scheduler.

    Args:
        scheduler: The scheduler.
        path: The run folder's ``jobs/``.

    Attributes:
        ended: Takes each job that has ended, with its runs.
        news: Is set when a job has ended or the tracker has stopped.
        error: What stopped it, if anything has. It then submits nothing more.
        cancelled: Whether that was ``limen cancel``, which ends the jobs.
    """

    def __init__(self, scheduler: Scheduler, path: Path) -> None:
        self._scheduler, self._cancel_request = scheduler, path / CANCEL_REQUEST
        self._arrivals: SimpleQueue[Job] = SimpleQueue()
        self._jobs: list[Job] = []
        self.ended: SimpleQueue[tuple[Job, Runs]] = SimpleQueue()
        self.news, self._closing = threading.Event(), threading.Event()
        self.error: Exception | None = None
        self.cancelled = False
        self._began = self._next_list = time.monotonic()
        self._silent_since: float | None = None
        self._accepting, self._bad_starts, self._warned = True, 0, set[str]()
        self._thread = threading.Thread(target=self._follow, name="limen-jobs", daemon=True)
        self._thread.start()

    def add(self, job: Job) -> None:
        """Follow a job, and first submit it if it has a ``submission``."""
        self._arrivals.put(job)

    def close(self) -> None:
        """Stop following the jobs, which go on. It does not wait for a scheduler that is silent."""
        self._closing.set()
        self._thread.join(_LEAST_POLL_SECONDS)

    def _follow(self) -> None:
        try:
            while not self._closing.wait(max(_LOOK_SECONDS, len(self._jobs) / _LOOKS_A_SECOND)):
                self._step()
        except Exception as error:
            self.error = error
            self.news.set()

    def _step(self) -> None:
        self._check_not_cancelled()
        while not self._arrivals.empty():
            self._jobs.append(self._arrivals.get())
        for job in [job for job in self._jobs if job.submission is None]:
            if (runs := job.good_runs()) is not None:
                self._end(job, runs)
        try:
            for job in self._jobs:
                if job.submission is not None and self._accepting and not self._closing.is_set():
                    self._check_not_cancelled()
                    self._submit(job)
            if self._jobs and time.monotonic() >= self._next_list and not self._closing.is_set():
                self._poll()
        except QueueFull as limit:
            self._pause_submitting()
            self._warn_once(f"{self._scheduler.title} takes no more jobs for now, so the rest wait: {limit}")
        except NoAnswer as silence:
            self._pause_submitting()
            self._on_silence(silence)

    def _check_not_cancelled(self) -> None:
        if self._cancel_request.exists():
            self._cancel_request.unlink(missing_ok=True)
            self.cancelled = True
            raise SolverError("limen cancel has stopped the study. Run it again to go on.")

    def _submit(self, job: Job) -> None:
        """After no answer the job may exist, so it is then looked for and never submitted again."""
        submission, job.submission = job.submission, None
        assert submission is not None
        try:
            with job.record.receipt() as receipt, located(f"fidelity {job.task.fidelity!r}: queue"):
                self._scheduler.submit(submission, receipt)
        except (QueueFull, InputError):
            job.submission = submission
            raise

    def _poll(self) -> None:
        submitted = [j for j in self._jobs if j.submission is None and not j.record.is_being_submitted()]
        listed: dict[str, list[JobStatus]] = defaultdict(list)
        for status in self._scheduler.jobs():
            listed[status.name].append(status)
        self._plan_next_list()
        if self._silent_since is not None:
            logging.getLogger("limen").warning("%s answers again.", self._scheduler.title)
        self._accepting, self._silent_since = True, None
        for job in submitted:
            statuses = listed[job.record.job_name]
            for reason in {status.blocked for status in statuses if status.blocked}:
                self._warn_once(
                    f"A job of fidelity {job.task.fidelity!r} may never start. {self._scheduler.title} gives "
                    f"the reason {reason}. Limen waits; to change the options, run limen cancel first."
                )
            if job.record.complaint.exists():
                reason = job.record.complaint.read_text(errors="replace")
                self._end(job, Runs.join([]))
                if job.is_new:
                    raise CannotRun(f"fidelity {job.task.fidelity!r}, in its job: {reason}")
            elif (runs := job.outcome(statuses, self._scheduler)) is not None:
                self._end(job, runs)

    def _end(self, job: Job, runs: Runs) -> None:
        self._jobs.remove(job)
        self.ended.put((job, runs))
        self.news.set()
        if job.is_new and len(runs):
            self._bad_starts = self._bad_starts + 1 if job.never_started else 0
        if self._bad_starts >= _MOST_BAD_STARTS:
            raise CannotRun(
                f"fidelity {job.task.fidelity!r}: {self._bad_starts} jobs in a row could not start. The "
                "nodes must see the run folder and Limen's Python at the same paths as this machine. "
                f"{runs.message[0]}"
            )

    def _plan_next_list(self) -> None:
        now = time.monotonic()
        pause = _POLL_SHARE * (now - self._began)
        self._next_list = now + min(max(pause, _LEAST_POLL_SECONDS), _MOST_POLL_SECONDS)

    def _pause_submitting(self) -> None:
        """Until the next list has come."""
        self._accepting = False
        self._plan_next_list()

    def _on_silence(self, silence: NoAnswer) -> None:
        title = self._scheduler.title
        if self._silent_since is None:
            self._silent_since = time.monotonic()
            logging.getLogger("limen").warning(
                "%s does not answer. Its jobs go on, and Limen keeps asking. (%s)", title, silence
            )
        elif time.monotonic() - self._silent_since > _SILENCE_HOURS * 3600:
            raise SolverError(
                f"{title} has not answered for {_SILENCE_HOURS} hours ({silence}). Once it does, run the "
                "study again to collect its jobs."
            )

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            logging.getLogger("limen").warning("%s", warning)
