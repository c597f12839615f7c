"""The run folder's ``jobs/``, through which Limen and its jobs tell each other everything."""

import fcntl
import hashlib
import json
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from limen.engine.core.files import sync_folder, write_atomically
from limen.engine.core.runs import Runs
from limen.engine.models.evaluation import Task
from limen.engine.models.processes.stderr import tail
from limen.engine.store.inbox import Inbox
from limen.engine.store.journal import SUFFIX, as_stream, read_runs

JOBS = "jobs"
"""The name of the folder, within a run folder."""
CANCEL_REQUEST = "cancel"
"""The file in it by which ``limen cancel`` asks a live study to stop. The study deletes it once it has."""


@dataclass(frozen=True)
class JobRecord:
    """The folder of one job, which is named for its task. It lasts until the job's runs are stored."""

    path: Path

    @property
    def job_name(self) -> str:
        """What the scheduler calls the job. It is known before the job is submitted, as its id is not."""
        return f"limen-{self.path.name}"

    @property
    def script(self) -> Path:
        return self.path / "job.sh"

    @property
    def log(self) -> Path:
        return self.path / "log.txt"

    @property
    def complaint(self) -> Path:
        """Holds the reason, if the solver cannot start on the job's node at all."""
        return self.path / "cannot-run.txt"

    @property
    def stop_note(self) -> Path:
        """Is there if the job got SIGTERM before it had saved its runs."""
        return self.path / "stopped"

    def create(self, task: Task, kind: str, script: str) -> None:
        """Put the record on the disk. ``kind`` is the scheduler's."""
        self.path.mkdir(parents=True)
        self.script.write_bytes(os.fsencode(script))
        inputs = {name: column.tolist() for name, column in task.inputs.items()}
        controls = {name: np.asarray(value).item() for name, value in task.controls.items()}
        content = {"kind": kind, "task": asdict(task) | {"inputs": inputs, "controls": controls}}
        write_atomically(self.path / "job.json", json.dumps(content | {"sha256": _digest(content)}).encode())
        sync_folder(self.path.parent)

    def exists(self) -> bool:
        return (self.path / "job.json").exists()

    def read(self) -> tuple[Task, str] | None:
        """The task and the scheduler's kind, or None if the record is gone or damaged."""
        try:
            content = json.loads((self.path / "job.json").read_bytes())
            if content.pop("sha256") != _digest(content):
                return None
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None
        inputs = {name: np.array(column, dtype=float) for name, column in content["task"]["inputs"].items()}
        return Task(**content["task"] | {"inputs": inputs}), content["kind"]

    @contextmanager
    def receipt(self) -> Iterator[IO[bytes]]:
        """The file for the job's id. It is locked for as long as any process holds it open."""
        with (self.path / "id").open("wb") as file:
            with suppress(OSError):  # Without locks, ``claim`` still keeps the task from running twice.
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield file

    def is_being_submitted(self) -> bool:
        """Whether a submitting command is still at work, perhaps one that a killed Limen started."""
        try:
            with (self.path / "id").open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    def job_id(self) -> str:
        """The scheduler's id for the job, or "" if it is not known to have taken it."""
        with suppress(FileNotFoundError):
            return (self.path / "id").read_text(errors="replace").strip()
        return ""

    def claim(self) -> bool:
        """Take the sole right to run the task, or to withdraw it. Only the first caller ever gets it."""
        try:
            with (self.path / "started").open("x") as file:
                file.write(f"{socket.gethostname()}:{os.getpid()}")
        except (FileExistsError, FileNotFoundError):
            return False
        return True

    def start(self) -> tuple[float, str] | None:
        """When the task was claimed and by which host and process, or None if it has not been."""
        with suppress(FileNotFoundError):
            file = self.path / "started"
            return file.stat().st_mtime, file.read_text(errors="replace")
        return None

    def log_end(self) -> str:
        with suppress(OSError), self.log.open("rb") as file:
            return tail(file)
        return ""

    def save(self, runs: Runs) -> None:
        write_atomically(self.path / f"runs{SUFFIX}", as_stream(runs))

    def runs(self) -> Runs | None:
        """What the job saved, or None if there is nothing that can be read."""
        # Listing the folder makes an NFS client look again, where it would remember that a name is absent.
        with suppress(FileNotFoundError):
            if f"runs{SUFFIX}" in os.listdir(self.path) and len(runs := read_runs(self.path)):
                return runs
        return None

    def retire(self, runs: Runs | None, inbox: Inbox) -> None:
        """Move ``runs`` to the inbox, where they count as stored, and only then delete the record."""
        if runs is not None and len(runs):
            with suppress(OSError):
                inbox.path.mkdir(exist_ok=True)
            if not len(inbox.runs(self.path.name)):
                inbox.put(runs)
            if len(inbox.runs(self.path.name)) != len(runs):
                return
        with suppress(OSError):
            (self.path / "job.json").unlink(missing_ok=True)
            shutil.rmtree(self.path)


def job_records(run_folder: Path) -> list[JobRecord]:
    """The jobs of a run folder that are recorded and not yet collected."""
    return [JobRecord(path.parent) for path in sorted((run_folder / JOBS).glob("*/job.json"))]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
