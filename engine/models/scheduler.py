"""What Limen needs of a batch scheduler. Jobs are known by the names that Limen gives them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Protocol


class NoAnswer(Exception):
    """The scheduler did not answer. It may still have done what it was asked."""


class QueueFull(Exception):
    """The scheduler took no job, and will take more once others have ended."""


@dataclass(frozen=True)
class Ending:
    """How a job ended, where that was not by finishing its script.

    Attributes:
        state: The state of its runs: ``LOST``, ``TIMEOUT`` or ``ERROR``.
        cause: What follows "job 12" in a sentence, such as "was pre-empted".
    """

    state: str
    cause: str


@dataclass(frozen=True)
class JobStatus:
    """One job in a scheduler's list.

    Attributes:
        id: The scheduler's own name for it.
        name: The name that it was submitted under.
        active: Whether it is queued, running or being cleaned up.
        ending: How it ended, or None if it is active or finished its script.
        blocked: Why it will not start until a person acts, if that is so.
    """

    id: str
    name: str
    active: bool
    ending: Ending | None = None
    blocked: str = ""


@dataclass(frozen=True)
class Submission:
    """One job to submit.

    Attributes:
        name: Unique to this job.
        script: A shell script, on a disk that the nodes share.
        log: Where the job's stdout and stderr go.
        cpus: The cores that it needs, or None to leave that to ``options``.
        options: The user's own arguments for the submitting command.
    """

    name: str
    script: Path
    log: Path
    cpus: int | None
    options: Sequence[str]


class Scheduler(Protocol):
    """A scheduler's commands. Those that ask it something may block, and raise ``NoAnswer``."""

    title: str
    """What messages call it."""

    def check_options(self, options: Sequence[str]) -> None:
        """Raise ``InputError`` for an option that would keep Limen from following the job."""

    def submit(self, submission: Submission, receipt: IO[bytes]) -> None:
        """Submit a job that is never requeued. Raises ``QueueFull``, or ``InputError`` if it is refused.

        The submitting process itself must write the job's id, and nothing else, to ``receipt``. The id is
        then kept even if Limen is killed meanwhile.
        """

    def jobs(self) -> list[JobStatus]:
        """Every job of this user that is active or has lately ended, by one request."""

    def cancel(self, ids: Collection[str]) -> None:
        """Ask for these jobs to be ended."""

    def ending_in(self, log: str) -> Ending | None:
        """What the end of a job's log says of how it ended, for when the scheduler has forgotten it."""
