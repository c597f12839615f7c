"""Noticing a wrapper that reads the result of the run before, because its solver wrote none this time."""

import os
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from limen.engine.models.fingerprint.ownership import in_library
from limen.engine.models.python.folder_watch import end_of

_MOST_FILES = 20
"""The files read last are followed. Each costs every run a look, and a wrapper reads few results."""
_LEAST_REWRITES = 2
"""A file that is written only once is a mesh or a cache, which later runs are meant to read."""
_CLOCK_LAG = 0.02
"""Seconds by which a file's time may lag the clock: the kernel stamps files once a tick."""
_NO_RESULTS = ("/dev/", "/proc/", "/sys/")

_Stamp = tuple[int, int, tuple[int, str] | None]

_listening: "StaleResults | None" = None
_hooked = False


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    global _listening
    if event == "open" and (listener := _listening) is not None:
        _listening = None  # It opens files itself.
        try:
            with suppress(OSError, TypeError, ValueError):
                listener.opening(os.fsdecode(arguments[0]), arguments[2])
        finally:
            _listening = listener if listener.running else None


@dataclass
class _File:
    before: _Stamp | None = None
    """As this run found it; None if it was not followed then."""
    rewrites: int = 0
    own: bool = False
    """The wrapper's Python code writes it, so it is a deck, a log or a cache."""
    read_unchanged: bool = False
    """By a run that has not been warned of."""


class StaleResults:
    """Follows the files that one solver's runs read, from run to run."""

    def __init__(self) -> None:
        global _hooked
        if not _hooked:
            sys.addaudithook(_hear)
            _hooked = True
        self._files: dict[str, _File] = {}
        self._changed: dict[str, bool] = {}
        self._started, self.running = 0.0, False

    def begin(self) -> None:
        """Before each run."""
        global _listening
        for path, file in self._files.items():
            file.before = None if file.own else _stamp(path)
        self._changed.clear()
        self._started, self.running, _listening = time.time(), True, self

    def end(self) -> tuple[str, ...]:
        """After each run, however it ended. Returns its warnings."""
        global _listening
        self.running, _listening = False, None
        found = []
        for path, changed in self._changed.items():
            if (file := self._files.get(path)) is None or file.own:
                continue
            file.rewrites += changed
            file.read_unchanged |= not changed
            if file.read_unchanged and file.rewrites >= _LEAST_REWRITES:
                file.read_unchanged = False
                found.append(
                    f"A run read {path}, which the solver writes anew in other runs but did not write in "
                    "that one. So it may have returned an earlier run's result. Have the wrapper delete the "
                    "file before it starts the solver.",
                )
        return tuple(found)

    def opening(self, name: str, flags: int) -> None:
        """The run is about to open the file ``name``."""
        path = os.path.abspath(name)
        if path.startswith(_NO_RESULTS) or path.endswith((".py", ".pyc")):
            return
        if (file := self._files.pop(path, None)) is None:
            if in_library(path):
                return
            file = _File()
        self._files[path] = file
        if len(self._files) > _MOST_FILES:
            del self._files[next(iter(self._files))]
        if flags & (os.O_WRONLY | os.O_RDWR):
            file.own = True
        elif file.before is not None:
            self._changed[path] = _stamp(path) != file.before
        else:
            self._changed[path] = os.stat(path).st_ctime >= self._started - _CLOCK_LAG


def _stamp(path: str) -> _Stamp | None:
    """With the file's end, since two writes within one tick of the clock have the same time."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns, end_of(path) if os.path.isfile(path) else None
