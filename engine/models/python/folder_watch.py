"""Finding the files that other processes write, by looking before and after."""

import hashlib
import os
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

_MOST_ENTRIES = 5000
"""A scan stops here, nearest files first, since the working folder may be a whole home folder."""
_POLL_SECONDS = 0.01
"""Short enough to see a scratch file that a program deletes again."""
_END_BYTES = 4096
"""Enough of a file's end to tell whether it was written afresh, and quick for a file of any size."""


class FolderWatch:
    """Nothing under the folder ``ignored`` counts."""

    def __init__(self, ignored: str) -> None:
        self._ignored = ignored
        self._paths: set[str] = set()
        self._before: dict[str, tuple[int, int]] = {}
        self._listed: dict[str, tuple[set[str], int]] = {}
        self._passing: set[str] = set()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._poll, daemon=True)
        self._thread.start()

    def add(self, paths: Iterable[str]) -> None:
        """Watch these files and folders from now on. They need not exist yet."""
        new = set(paths) - self._paths
        self._paths |= new
        self._before = self._scan(new) | self._before
        for folder in filter(os.path.isdir, new):
            self._listed[folder] = _names(folder), _modified(folder)

    def written(self) -> set[str]:
        """Ends the watch. Files that came and went count too: as ``FOLDER/*`` if too fast to be named."""
        self._ended.set()
        self._thread.join()
        found = {path for path, stamp in self._scan(self._paths).items() if self._before.get(path) != stamp}
        found |= {path for path in self._passing if not os.path.lexists(path)}
        for folder, (names, modified) in self._listed.items():
            named = any(os.path.dirname(path) == folder for path in found)
            if not named and _modified(folder) != modified and _names(folder) == names:
                found.add(os.path.join(folder, "*"))
        return found

    def _poll(self) -> None:
        while not self._ended.wait(_POLL_SECONDS):
            for folder, (names, _) in list(self._listed.items()):
                self._passing |= _names(folder) - names

    def _scan(self, paths: Iterable[str]) -> dict[str, tuple[int, int]]:
        stamps: dict[str, tuple[int, int]] = {}
        for root in paths:
            waiting, count = deque([root]), 0
            while waiting and count < _MOST_ENTRIES:
                path, count = waiting.popleft(), count + 1
                with suppress(OSError):
                    if os.path.isfile(path):
                        status = os.stat(path)
                        stamps[path] = status.st_size, status.st_mtime_ns
                    elif path == root or self._is_worth_entering(path):
                        waiting.extend(sorted(_names(path)))
        return stamps

    def _is_worth_entering(self, path: str) -> bool:
        hidden = os.path.basename(path).startswith((".", "__pycache__"))
        return not (hidden or path == self._ignored or os.path.islink(path))


def _names(folder: str) -> set[str]:
    try:
        return {os.path.join(folder, name) for name in os.listdir(folder)}
    except OSError:
        return set()


def _modified(folder: str) -> int:
    try:
        return os.stat(folder).st_mtime_ns
    except OSError:
        return 0


def end_of(path: str, size: int | None = None) -> tuple[int, str] | None:
    """The size of a file and a digest of its end; with ``size``, of what was once its end."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size if size is None else size
            file.seek(max(size - _END_BYTES, 0))
            return size, hashlib.sha256(file.read(min(size, _END_BYTES))).hexdigest()
    except OSError:
        return None
