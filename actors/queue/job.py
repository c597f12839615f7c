"""One job, and what became of its task by the evidence of its record and of the scheduler's list."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from limen.actors.queue.records import JobRecord
from limen.engine.core.runs import ERROR, LOST, Runs
from limen.engine.models.evaluation import Evaluator, Task
from limen.engine.models.scheduler import Ending, JobStatus, Scheduler, Submission

_DISK_LAG_SECONDS = 60.0
"""NFS may show a node's file this late, so a job that left no result and no cause is given as long."""
_LISTINGS_TO_WITHDRAW = 2
"""A scheduler that has just come back may list its jobs before it takes in a submission that waited."""


@dataclass(eq=False)
class Job:
    """A recorded task that has not been collected.

    Attributes:
        task: The task.
        record: Its folder.
        evaluator: Its solver, or None if the study no longer has that one.
        submission: What is still to be submitted. None once that has been tried.
        is_new: Whether this process made it, and not an earlier one whose set-up may have differed.
        absences: How many of the scheduler's lists have shown that it was never taken.
        silent_since: When it was first seen to have ended with no result and no cause.
        never_started: Whether it failed on its node before Limen's runner began.
    """

    task: Task
    record: JobRecord
    evaluator: Evaluator | None = None
    submission: Submission | None = None
    is_new: bool = False
    absences: int = 0
    silent_since: float | None = None
    never_started: bool = False

    def good_runs(self) -> Runs | None:
        """Its runs, if they all worked. A failed one waits for the scheduler, which may be its cause."""
        runs = self.record.runs()
        return runs if runs is not None and runs.ok.all() else None

    def outcome(self, listed: list[JobStatus], scheduler: Scheduler) -> Runs | None:
        """Its runs if it has ended, and otherwise None. They are empty if the task must be given out again.

        Args:
            listed: The jobs of this name, in a list that was asked for after the submission had ended.
            scheduler: The scheduler.
        """
        if any(status.active for status in listed):
            return None
        record, runs = self.record, self.record.runs()
        if not (listed or record.job_id() or record.start()):
            self.absences += 1
            return Runs.join([]) if self.absences >= _LISTINGS_TO_WITHDRAW and record.claim() else None
        number, log = listed[0].id if listed else record.job_id(), record.log_end()
        ending = next((status.ending for status in listed if status.ending), None)
        if ending is None or ending.state == ERROR:
            # A job that is stopped from outside may be listed only as failed.
            stopped = Ending(LOST, "was stopped by SIGTERM") if record.stop_note.exists() else None
            ending = scheduler.ending_in(log) or stopped or ending
        if runs is not None and (runs.ok.all() or ending is None or ending.state == ERROR):
            return runs
        if ending is None:
            self.silent_since = self.silent_since or time.monotonic()
            if time.monotonic() - self.silent_since < _DISK_LAG_SECONDS:
                return None
            ending = Ending(LOST, "ended and left no result")
        if ending.state != LOST and record.start() is None:
            self.never_started, ending = True, Ending(LOST, f"{ending.cause} before Limen could start in it")
        if ending.state != LOST and self.task.count > 1:
            return Runs.join([])  # Smaller tasks find out which of its points is at fault.
        said = f"\nIts log ended:\n{log}" if log.strip() else ""
        return self.unfinished(ending.state, f"{scheduler.title} job {number} {ending.cause}.{said}")

    def unfinished(self, state: str, message: str) -> Runs:
        """The runs of a job that saved none. Their time is from its start to the last line of its log."""
        started, worker = self.record.start() or (time.time(), "")
        ended = started
        with suppress(OSError):
            ended = max(self.record.log.stat().st_mtime, started)
        if self.evaluator is None:
            runs = self.task.unfinished(state, message, started, worker)
        else:
            runs = self.evaluator.unfinished(self.task, state, message, started, worker)
        return replace(runs, seconds=np.full(len(runs), (ended - started) / len(runs)))
