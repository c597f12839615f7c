"""What a run of a Python solver does to files, as far as this process can see it."""

import os
import re
import stat
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from limen.engine.models.fingerprint.ownership import in_library

_CLOCK_LAG = 0.02
"""Seconds by which a file's time may lag the clock: the kernel stamps files once a tick."""
_WORDS = re.compile(r"""[^\s'"<>|;&=()]+""")
_NO_FILES = ("/dev/null", "/dev/tty", "/dev/std", "/dev/fd/", "/dev/pts/", "/proc/", "/sys/")
_PROGRAMS = ("subprocess.Popen", "os.system", "os.posix_spawn")
_EVENTS = frozenset(
    ["open", "os.remove", "os.rename", "os.mkdir", "shutil.rmtree", "tempfile.mkdtemp", "tempfile.mkstemp"]
).union(_PROGRAMS)

_listening: "FileUse | None" = None
_hooked = False


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS and _listening is not None:
        _listening.hear(event, arguments)


def stop_listening() -> None:
    """Stops noting the files that this process opens."""
    global _listening
    _listening = None


os.register_at_fork(after_in_child=stop_listening)


class FileUse:
    """Follows Python's audit events, which come before the deed, so that a callback can hold it up.

    ``before_change`` gets each path that is about to be overwritten, made or removed. ``before_program``
    gets the folder that a program is about to start in, unless the run has just made that folder, and
    the paths on its command line.
    """

    def __init__(
        self, before_change: Callable[[str], None], before_program: Callable[[str, set[str]], None]
    ) -> None:
        global _hooked
        if not _hooked:
            sys.addaudithook(_hear)
            _hooked = True
        self._before_change, self._before_program = before_change, before_program
        self._inside = threading.local()
        self.started = 0.0
        self.clear()

    def clear(self) -> None:
        self.heard = False
        self.results: set[str] = set()
        """Files that the run read, and that something other than its Python code had just written."""
        self.own: set[str] = set()
        """Files that its Python code wrote, or cleared away before any program started."""
        self._temporary: list[str] = []
        self._made: set[str] = set()
        self._appended: set[str] = set()
        self._ran_program = False

    def listen(self) -> None:
        global _listening
        self.started, _listening = time.time(), self

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if getattr(self._inside, "hook", False):
            return
        self._inside.hook = self.heard = True
        try:
            if event in _PROGRAMS:
                command = arguments[0] if event == "os.system" else arguments[1]
                self._program(command, arguments[2] if event == "subprocess.Popen" else None)
            elif event.startswith("tempfile."):
                self._temporary.append(os.path.realpath(os.fsdecode(arguments[0])))
            elif event == "open":
                self._open(arguments[0], arguments[2])
            elif arguments[-1] in (None, -1):  # Otherwise the name is relative to an open folder.
                self._change(event, arguments[1] if event == "os.rename" else arguments[0])
        finally:
            self._inside.hook = False

    def _shareable(self, name: Any) -> str | None:
        """The full path, unless no other run can be using it for a deck or a result."""
        try:
            given = os.fsdecode(name)
            if given.startswith(_NO_FILES) or "__pycache__" in given:
                return None
            path = os.path.realpath(given)
        except (TypeError, ValueError, OSError):
            return None
        return None if any(_is_within(path, folder) for folder in self._temporary) else path

    def _program(self, command: Any, folder: Any) -> None:
        path = self._shareable(folder or ".")
        if path and path not in self._made:
            words = command if isinstance(command, list | tuple) else [command]
            text = " ".join(os.fsdecode(w) for w in words if isinstance(w, str | bytes | os.PathLike))
            paths = (word for word in _WORDS.findall(text) if os.sep in word and word.strip(os.sep))
            named = (self._shareable(os.path.join(path, word)) for word in paths)
            self._before_program(path, {name for name in named if name})
        self._ran_program = True

    def _change(self, event: str, name: Any) -> None:
        path = self._shareable(name)
        if path is None or (event == "os.mkdir" and os.path.exists(path)):
            return
        self._before_change(path)
        if event == "os.mkdir" and not os.path.exists(path):
            self._made.add(path)
        elif event != "os.rename" and not self._ran_program and path not in self.results:
            self.own.add(path)

    def _open(self, name: Any, flags: int) -> None:
        if (path := self._shareable(name)) is None:
            return
        if flags & os.O_APPEND:
            self._appended.add(path)
            if not self._ran_program:
                self.results.discard(path)
        elif flags & (os.O_TRUNC | os.O_RDWR) and not os.path.isdir(path):
            self._before_change(path)
            self.own.add(path)
            self.results.discard(path)
        elif not flags & os.O_WRONLY and not self._is_written_here(path) and self._is_new(path):
            self.results.add(path)

    def _is_written_here(self, path: str) -> bool:
        """A log is no result, unless a program may have been what added to it."""
        return path in self.own or (path in self._appended and not self._ran_program)

    def _is_new(self, path: str) -> bool:
        try:
            status = os.stat(path)
        except OSError:
            return False
        changed = stat.S_ISREG(status.st_mode) and status.st_ctime >= self.started - _CLOCK_LAG
        return changed and not in_library(path)


def _is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)
