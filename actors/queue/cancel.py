"""Cancelling the jobs of a run folder, whether or not its study is live."""

import time
from collections.abc import Callable

from limen.actors.queue.job import Job
from limen.actors.queue.records import CANCEL_REQUEST, JOBS, JobRecord, job_records
from limen.engine.core.errors import SolverError
from limen.engine.core.runs import LOST
from limen.engine.models.scheduler import NoAnswer, Scheduler
from limen.engine.models.schedulers import KINDS, scheduler_of
from limen.engine.store.folder import RunFolder

_PATIENCE_SECONDS = 180.0
"""For each wait. It is several times the 30 s that Slurm gives a job between SIGTERM and SIGKILL."""
_FIRST_PAUSE_SECONDS = 0.25
"""Between looks at first. It grows by half each time, to spare the scheduler."""


def cancel_jobs(folder: RunFolder) -> int:
    """End the jobs of a run folder and of those within it, and wait until they have gone.

    Finished runs are kept, and a run that is cut short is stored as ``lost``.

    Args:
        folder: The run folder. A study that is live in it is stopped, or it would submit the jobs again.

    Returns:
        How many jobs were queued or running.

    Raises:
        SolverError: If some may remain. Their records then stay, so that it can be tried again.
    """
    inner = [RunFolder(manifest.parent) for manifest in folder.path.glob("*/run.json")]
    return sum(_cancel_in(each) for each in [folder, *inner] if (each.path / JOBS).is_dir())


def _cancel_in(folder: RunFolder) -> int:
    _stop_study(folder)
    records = job_records(folder.path)
    if not _eventually(lambda: not any(record.is_being_submitted() for record in records)):
        raise SolverError("a job is still being submitted. Try again once the scheduler answers.")
    contents = {record: record.read() for record in records}
    kinds = {content[1] for content in contents.values() if content} or set(KINDS if records else ())
    cancelled = {name for kind in kinds for name in _end_jobs(scheduler_of(kind), records)}
    for record, content in contents.items():
        runs = record.runs()
        if record.job_name in cancelled and content and record.start():
            job = Job(content[0], record)
            runs = job.good_runs() or job.unfinished(LOST, "its job was ended by limen cancel.")
        elif content and record.start() and not (runs and runs.ok.all()):
            continue  # It had ended by itself, and the next run finds out how.
        record.retire(runs, folder.inbox())
    return len(cancelled)


def _stop_study(folder: RunFolder) -> None:
    if not folder.is_live():
        return
    request = folder.path / JOBS / CANCEL_REQUEST
    try:
        request.touch()
        if not _eventually(lambda: not request.exists() or not folder.is_live()):
            raise SolverError(f"the study in {str(folder.path)!r} does not stop. End it, and try again.")
    except FileNotFoundError:
        return  # The study has just collected its last job.
    finally:
        request.unlink(missing_ok=True)


def _end_jobs(scheduler: Scheduler, records: list[JobRecord]) -> set[str]:
    """Returns the names of those that were active. They are found by name, since ids are used again."""
    names, asked = {record.job_name for record in records}, dict[str, str]()

    def all_gone() -> bool:
        active = {job.id: job.name for job in scheduler.jobs() if job.active and job.name in names}
        if fresh := active.keys() - asked.keys():
            scheduler.cancel(sorted(fresh))
            asked.update(active)
        return not active

    try:
        if not _eventually(all_gone):
            raise SolverError(f"{scheduler.title} is still ending some of the jobs. Try again later.")
    except NoAnswer as silence:
        raise SolverError(
            f"{scheduler.title} does not answer, so the jobs may remain. Try again later. ({silence})"
        ) from None
    return set(asked.values())


def _eventually(condition: Callable[[], bool]) -> bool:
    deadline, pause = time.monotonic() + _PATIENCE_SECONDS, _FIRST_PAUSE_SECONDS
    while not condition():
        if (left := deadline - time.monotonic()) <= 0:
            return False
        time.sleep(min(pause, left))
        pause *= 1.5
    return True
