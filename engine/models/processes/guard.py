"""Starting processes so that none outlives its time, or this process."""

import atexit
import itertools
import json
import os
import secrets
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from limen.engine.models.processes import reaper

_MOST_LISTINGS = 5
"""A daemon forks twice; and on a busy machine there is always some new process."""
_FRESH_IDS = 10.0
"""Within these seconds no process id comes round again, so a short run need not look at older processes."""


def unguarded_environment() -> dict[str, str]:
    """This process's environment for a program that must outlive it, and so must carry no guard's mark."""
    return {key: value for key, value in os.environ.copy().items() if not key.startswith(reaper.PREFIX)}


class Guard:
    """This process's pipe to its process reaper, which cleans up once that pipe closes."""

    def __init__(self) -> None:
        self.mark = reaper.PREFIX + secrets.token_hex(8)
        self.adopting = False
        reader, self._pipe = os.pipe()
        self._ended, writer = os.pipe()
        # Without the marks of outer guards, which would end it before it has done its own work.
        environment = unguarded_environment()
        try:
            subprocess.run(
                [sys.executable, "-P", reaper.__file__, self.mark, *(os.environ.keys() - environment)],
                stdin=reader,
                stdout=writer,
                stderr=subprocess.DEVNULL,
                env=environment,
                start_new_session=True,
                check=True,
            )
        finally:
            os.close(reader)
            os.close(writer)

    def note(self, kind: str, item: int | str, wanted: bool = True) -> None:
        """Have a process ``group``, a ``fork`` or a ``folder`` go when this process does; or no longer."""
        with suppress(BrokenPipeError):
            os.write(self._pipe, json.dumps([kind, item, wanted]).encode() + b"\n")

    def close(self, patience: float) -> None:
        os.close(self._pipe)
        select.select([self._ended], [], [], patience)
        os.close(self._ended)


_guard: Guard | None = None
_starting = threading.Lock()
_trees = itertools.count(1)


def guard() -> Guard:
    """This process's guard. The first call starts the process reaper."""
    global _guard
    with _starting:
        _guard = _guard or Guard()
        return _guard


def _let_go(forked: bool) -> None:
    """A fork must not hold the pipe open, or the process reaper would wait for it."""
    global _guard, _starting
    leaving, _guard, _starting = _guard, None, threading.Lock()
    if leaving is not None:
        if forked and leaving.adopting:
            leaving.note("fork", os.getpid())
        leaving.close(patience=0 if forked else 2 * reaper.GRACE_SECONDS)


os.register_at_fork(after_in_child=lambda: _let_go(forked=True))
atexit.register(_let_go, forked=False)


@contextmanager
def adopting() -> Iterator[None]:
    """Whatever is started meanwhile, by any code, ends when this process does."""
    own = guard()
    if own.adopting:
        yield
        return
    os.environ[own.mark], own.adopting = "0", True
    try:
        yield
    finally:
        own.adopting = False
        os.environ.pop(own.mark, None)


class Tree:
    """A program and all that it starts. ``options`` are those of ``subprocess.Popen``."""

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self._guard, self._number = guard(), str(next(_trees))
        environment = {**os.environ, self._guard.mark: self._number}
        self._others, self._started = set(psutil.pids()), time.monotonic()
        self.process = subprocess.Popen(command, env=environment, start_new_session=True, **options)
        self._guard.note("group", self.process.pid)
        self.polite = True
        """Whether ``end`` first sends SIGTERM, and gives the processes some time to act on it."""

    def members(self, folder: Path) -> list[psutil.Process]:
        """Its processes now, with any that has dropped every tie but works in ``folder`` and is new."""
        found, seen, place = {}, {os.getpid()}, folder.resolve()
        if time.monotonic() - self._started < _FRESH_IDS:
            seen |= self._others
        # Listed again, since one may hand over to a child and end before it is looked at.
        for _ in range(_MOST_LISTINGS):
            fresh = sorted(set(psutil.pids()) - seen)
            seen.update(fresh)
            for pid in fresh:
                with suppress(psutil.Error, OSError):
                    process = psutil.Process(pid)
                    if (
                        os.getsid(pid) == self.process.pid
                        or process.ppid() in found
                        or process.environ().get(self._guard.mark) == self._number
                        or (pid not in self._others and _detached_in(process, place))
                    ):
                        found[pid] = process
            if not fresh:
                break
        return list(found.values())

    def end(self) -> None:
        """Kill its processes."""
        if self._guard is _guard:  # Not in a fork, whose copy of this object is no owner.
            reaper.end_trees(self._guard.mark, self._number, [self.process.pid], politely=self.polite)
            self._guard.note("group", self.process.pid, wanted=False)
            self.process.wait()


def _detached_in(process: psutil.Process, folder: Path) -> bool:
    """One with a terminal is the user's own, who is looking at the run."""
    return Path(process.cwd()).is_relative_to(folder) and process.terminal() is None


def ending(code: int) -> str:
    """How a process ended, from its return code."""
    if code >= 0:
        return f"ended with exit code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"
