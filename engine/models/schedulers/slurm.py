"""Slurm, through ``sbatch``, ``squeue`` and ``scancel``. It needs no accounting database."""

import os
import re
import subprocess
from collections.abc import Collection, Sequence
from typing import IO

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.runs import ERROR, LOST, TIMEOUT
from limen.engine.models.processes.guard import unguarded_environment
from limen.engine.models.scheduler import Ending, JobStatus, NoAnswer, QueueFull, Submission

_COMMAND_SECONDS = 300
"""Slurm's commands give up by themselves well within this, so one that takes longer has hung."""
_ENDINGS = {
    "COMPLETED": None,
    "FAILED": Ending(ERROR, "failed"),
    "OUT_OF_MEMORY": Ending(ERROR, "ran out of memory"),
    "TIMEOUT": Ending(TIMEOUT, "reached its time limit"),
    "PREEMPTED": Ending(LOST, "was pre-empted"),
    "NODE_FAIL": Ending(LOST, "lost its node"),
    "BOOT_FAIL": Ending(LOST, "had a node that did not boot"),
    "DEADLINE": Ending(LOST, "could not meet its deadline"),
    "CANCELLED": Ending(LOST, "was cancelled"),
}
"""The final states. Any other counts as active, so that a state of a newer Slurm repeats no run."""
_LOGGED = {
    r"\*\*\* JOB \d+ .* DUE TO TIME LIMIT": "TIMEOUT",
    r"\*\*\* JOB \d+ .* DUE TO PREEMPTION": "PREEMPTED",
    r"\*\*\* JOB \d+ .* DUE TO NODE FAILURE": "NODE_FAIL",
    r"\*\*\* JOB \d+ .* CANCELLED AT": "CANCELLED",
    r"Detected \d+ oom.kill event": "OUT_OF_MEMORY",
}
"""What Slurm writes in the log of a job that it ends, and the state that goes with it."""
_BLOCKED = re.compile(r"Partition|Held|held|BadConstraints|Invalid|PerJob|NeverSatisfied")
"""The reasons for waiting that do not pass as other jobs end."""
_SILENT = re.compile(
    r"Unable to contact|timed out|Zero Bytes|temporarily|Connection re|connection failure|Transport endpoint"
    r"|standby mode|Communication \w+ failure|Munge|authentication error|Unexpected missing socket",
    re.IGNORECASE,
)
"""How ``sbatch`` says that it had no answer, as against a refusal."""
_FULL = re.compile(r"(Max|Grp)Submit")
"""How ``sbatch`` names a limit on the number of a user's jobs."""
_RESERVED = (
    *("--job-name", "--output", "--error", "--wrap", "--array", "--wait", "--requeue", "--clusters"),
    *("--test-only", "--quiet", "--help", "--usage", "--version"),
    *("-J", "-o", "-e", "-a", "-W", "-M", "-Q", "-h", "-V"),
)
"""Options that Limen sets itself, or with which ``sbatch`` does not submit one job here and give its id."""
_IGNORED_VARIABLES = re.compile(r"SQUEUE_|SCANCEL_|SBATCH_(WAIT|ARRAY_INX|ERROR)$")
"""A user's defaults that would hide jobs from the list, or act as a reserved option does."""
_JOB_VARIABLES = re.compile(r"SLURM_(?!CONF|JWT|CLUSTERS)")
"""Where Limen is itself a job, these describe that job, and would mislead ``srun`` in the ones it submits."""


class Slurm:
    """The ``Scheduler`` of ``kind = "slurm"``."""

    title = "Slurm"

    def check_options(self, options: Sequence[str]) -> None:
        for option in options:
            if not re.fullmatch(r"--?[A-Za-z][^\0]*", option) or re.match(r"[-\w]+\s", option):
                raise InputError(
                    f"options: {quoted(option)} is no option of sbatch. Write each as one word with its "
                    'value, as in "--partition=short".'
                )
            # sbatch takes any unambiguous start of a long option.
            name = option.partition("=")[0] if option.startswith("--") else option[:2]
            if any(reserved.startswith(name) for reserved in _RESERVED):
                raise InputError(
                    f"options: leave out {quoted(option)}, since Limen could not then follow the job."
                )

    def submit(self, submission: Submission, receipt: IO[bytes]) -> None:
        log = str(submission.log)
        # In a name with a backslash, Slurm takes each backslash as an escape and no % as a pattern.
        log = log.replace("\\", "\\\\") if "\\" in log else log.replace("%", "%%")
        cpus = [f"--cpus-per-task={submission.cpus}"] if submission.cpus else []
        own = ["--no-requeue", "--parsable", f"--job-name={submission.name}", f"--output={log}"]
        ended = _call(["sbatch", *cpus, *submission.options, *own, str(submission.script)], receipt)
        if not ended.returncode:
            return
        said = ended.stderr.strip()
        if _FULL.search(said):
            raise QueueFull(said)
        if ended.returncode < 0 or _SILENT.search(said):
            raise NoAnswer(said)
        raise InputError(f"Slurm refused the job:\n{said}")

    def jobs(self) -> list[JobStatus]:
        user, columns = f"--user={os.getuid()}", "--format=%A|%T|%r|%j"
        ended = _call(["squeue", "--noheader", "--all", "--states=all", user, columns])
        if ended.returncode:
            raise NoAnswer(ended.stderr.strip())
        rows = [row for line in ended.stdout.splitlines() if len(row := line.split("|", 3)) == 4]
        return [
            JobStatus(
                number,
                name,
                active=state not in _ENDINGS,
                ending=_ENDINGS.get(state),
                blocked=reason if state == "PENDING" and _BLOCKED.search(reason) else "",
            )
            for number, state, reason, name in rows
        ]

    def cancel(self, ids: Collection[str]) -> None:
        if (ended := _call(["scancel", "--quiet", *ids])).returncode:
            raise NoAnswer(ended.stderr.strip())

    def ending_in(self, log: str) -> Ending | None:
        return next((_ENDINGS[state] for words, state in _LOGGED.items() if re.search(words, log)), None)


def _call(words: list[str], stdout: IO[bytes] | int = subprocess.PIPE) -> subprocess.CompletedProcess[str]:
    """In a session of its own, so that neither Ctrl-C nor Limen's death stops a submission half way."""
    in_job = "SLURM_JOB_ID" in os.environ
    environment = {
        key: value
        for key, value in unguarded_environment().items()
        if not _IGNORED_VARIABLES.match(key) and not (in_job and _JOB_VARIABLES.match(key))
    }
    try:
        return subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=subprocess.PIPE,
            env=environment,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            start_new_session=True,
        )
    except FileNotFoundError:
        raise InputError(
            f"Slurm's {words[0]} is not on the PATH. Run Limen on a machine that can submit jobs."
        ) from None
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"{words[0]} did not return in {_COMMAND_SECONDS} s") from None


SCHEDULER = Slurm()
"""What ``scheduler_of`` looks for in this module."""
