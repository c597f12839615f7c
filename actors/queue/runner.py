"""What a job does on its node: run the recorded task as any worker would, and save the runs."""

import os
import pickle
import shlex
import signal
import sys
import time
from pathlib import Path

from limen.actors.queue.records import JobRecord
from limen.engine.core.files import write_atomically
from limen.engine.models.evaluation import Evaluator, Site
from limen.engine.models.processes.guard import adopting
from limen.engine.models.processes.stderr import all_stderr
from limen.engine.models.python.calls import loading
from limen.engine.models.python.shared_files import Sharing
from limen.engine.models.solver import CannotRun, crash_text
from limen.engine.store.folder import RunFolder

_SIGNAL_SECONDS = 0.5
"""A scheduler signals a job's processes one by one, so the solver may hear this long before the runner."""
_START = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import main; main(*sys.argv[1:3])"


class _Stopped(BaseException):
    """The scheduler is ending the job. It is no ``Exception``, which would pass for the solver's crash."""


def job_script(record: JobRecord, solver: Path, cpus: int | None) -> str:
    """The script of a job. Of the user's text it holds only paths, each quoted as one word.

    Args:
        record: The job's record.
        solver: The file that holds the pickled ``Evaluator``.
        cpus: The threads that the solver should use, or None to leave that alone.
    """
    words = [sys.executable, "-P", "-c", _START, str(record.path), str(solver)]
    threads = f'export OMP_NUM_THREADS="${{OMP_NUM_THREADS:-{cpus}}}"\n' if cpus else ""
    return f"#!/bin/sh\n{threads}exec {shlex.join([*words, *map(os.path.abspath, sys.path)])}\n"


def main(record_path: str, solver_path: str) -> None:
    """Run the task of a record, unless it is withdrawn or another job has begun it."""
    record, stopped = JobRecord(Path(record_path)), []
    if (content := record.read()) is None or not record.claim():
        return

    def stop(number: int, _: object) -> None:
        stopped.append(number)
        if len(stopped) == 1:
            raise _Stopped

    folder = RunFolder(record.path.parents[1])
    sharing = Sharing(record.path.parent / "limen-turns", folder.path)
    try:
        signal.signal(signal.SIGTERM, stop)
        site = Site(folder.work, all_stderr, sharing=sharing, expendable=True)
        runs = _load(Path(solver_path), sharing)(content[0], site)
        # A solver that is told to stop may write what it has and exit with code 0.
        time.sleep(_SIGNAL_SECONDS)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if stopped:  # A Python solver has caught the exception.
            raise _Stopped
        record.save(runs)
    except CannotRun as error:
        write_atomically(record.complaint, str(error).encode(errors="replace"))
    except _Stopped:
        record.stop_note.touch()
        sys.exit(128 + signal.SIGTERM)


def _load(solver: Path, sharing: Sharing) -> Evaluator:
    try:
        with loading(sharing), adopting():
            evaluator: Evaluator = pickle.loads(solver.read_bytes())
    except Exception as error:
        raise CannotRun(f"the solver cannot be loaded in a job:\n{crash_text(error)}") from None
    return evaluator
