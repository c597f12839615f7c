"""One writer to a run folder: by a lock or, where the file system has none, by a file with its name."""

import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil

from limen.engine.core.errors import InputError
from limen.engine.store.time_limit import within

LOCK = "lock"
"""The name of the lock file. A writer that cannot lock it makes ``lock@HOST@PID@START`` beside it."""
_WRITERS = f"{LOCK}@*@*@*"
_LOCK_ATTEMPTS = 10
"""A reader holds the lock for an instant to see whether the study is live, so one refusal proves nothing."""
_LOCK_PAUSE = 0.02
"""Seconds between attempts: long beside a reader's instant, and short for a user who is refused."""
_LOCK_SECONDS = 10.0
"""On NFS with no lock daemon, even a request that should not wait may never return."""

_held: set[IO[str]] = set()


def _drop_locks() -> None:
    """A solver's fork would otherwise keep the folder locked after this process has gone."""
    while _held:
        _held.pop().close()


os.register_at_fork(after_in_child=_drop_locks)


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Create ``folder`` if need be, and be its only writer. The claim ends with the process.

    Raises:
        InputError: If the folder cannot be written, or has a writer.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / LOCK).open("a")
    except OSError as error:
        raise InputError(f"cannot write to {str(folder)!r}: {error.strerror}.") from None
    with lock:
        for _ in range(_LOCK_ATTEMPTS):
            if (locked := _try_lock(lock, fcntl.LOCK_EX)) is not False:
                break
            time.sleep(_LOCK_PAUSE)
        else:
            raise _in_use(folder)
        own = None if locked else _name_writer(folder)
        _held.add(lock)
        try:
            _refuse_other_writers(folder, own)
            yield
        finally:
            _held.discard(lock)
            if own:
                own.unlink(missing_ok=True)


def is_claimed(folder: Path) -> bool:
    """Whether some process holds the claim now. A named writer on another machine is taken to live."""
    if not (folder / LOCK).is_file():
        return False
    if any(map(_may_live, folder.glob(_WRITERS))):
        return True
    with (folder / LOCK).open() as lock:
        return _try_lock(lock, fcntl.LOCK_SH) is False


def _try_lock(file: IO[str], kind: int) -> bool | None:
    """Whether the lock was had; None if the file system gives no locks."""
    try:
        within(_LOCK_SECONDS, lambda: fcntl.flock(file, kind | fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _name_writer(folder: Path) -> Path:
    path = folder / f"{LOCK}@{socket.gethostname()}@{os.getpid()}@{_start_of(psutil.Process())}"
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise _in_use(folder) from None
    return path


def _refuse_other_writers(folder: Path, own: Path | None) -> None:
    """Each writer names itself before it looks, so of two that start together at least one sees the other."""
    for other in (path for path in folder.glob(_WRITERS) if path != own):
        if not _may_live(other):
            other.unlink(missing_ok=True)
        elif (host := other.name.split("@")[1]) == socket.gethostname():
            raise _in_use(folder)
        else:
            raise InputError(
                f"the file system of {str(folder)!r} gives no locks, so Limen cannot tell whether the "
                f"process that claimed it on {host} still runs. If it does not, delete {str(other)!r}."
            )


def _may_live(writer: Path) -> bool:
    _, host, pid, start = writer.name.split("@", 3)
    if host != socket.gethostname():
        return True
    with suppress(psutil.NoSuchProcess, ValueError):
        process = psutil.Process(int(pid))
        return process.status() != psutil.STATUS_ZOMBIE and abs(_start_of(process) - int(start)) <= 1
    return False


def _start_of(process: psutil.Process) -> int:
    """Seconds after boot, which tell a process from a later one with its id."""
    return round(process.create_time() - psutil.boot_time())


def _in_use(folder: Path) -> InputError:
    return InputError(f"another Limen process is running in {str(folder)!r}.")
