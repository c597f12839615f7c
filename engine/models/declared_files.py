"""Noticing that a solver's files have changed while a study runs."""

import os
import socket
import time
from pathlib import Path

from limen.engine.models.bundle import Bundle
from limen.engine.models.solver import CannotRun

_SHARE_OF_TIME = 0.02
"""Cheap runs are checked in groups, so that checking takes no more than this share of their time."""

_Stamp = tuple[int, int, int, int]


class DeclaredFiles:
    """The files of every ``Bundle`` that ``solver`` holds, as this machine has them."""

    def __init__(self, solver: object) -> None:
        held = getattr(solver, "__dict__", {}).values()
        bundles = [bundle for bundle in held if isinstance(bundle, Bundle) and _is_here(bundle)]
        self._contents = {path: bundle.contents[path] for bundle in bundles for path in bundle.declared}
        self._inferred = {path: bundle.contents[path] for bundle in bundles for path in bundle.inferred}
        self._verified: dict[Path, tuple[_Stamp, bool]] = {}
        self._rewritten_before = False
        self._checked = time.time()
        self.due = 0.0
        """When the next check is worth its time, by ``time.monotonic``."""

    def __bool__(self) -> bool:
        return bool(self._contents or self._inferred)

    def require_unchanged(self) -> None:
        """Before any run."""
        self._checked = time.time()
        for path, content in self._contents.items():
            if not self._holds(path, content):
                raise CannotRun(
                    f"{_change(path)} since the study was read. No run that may have read it since is "
                    "counted. Put it back and run the same command to go on, or use a new run folder for "
                    "the new file. If the solver itself writes to it, leave it out of files."
                )

    def review(self) -> tuple[str, tuple[str, ...]]:
        """Of the runs since the last check: why they are void, if they are, and their warnings."""
        clock, since, before = time.monotonic(), self._checked, dict(self._verified)
        self._checked = time.time()
        changed = [path for path, content in self._contents.items() if not self._holds(path, content)]
        rewritten = [path for path in self._contents if self._verified[path][0][:3] != before[path][0][:3]]
        void = f"{_change(changed[0])} while this run was under way." if changed else ""
        # It may have been changed and put back. If that happens run after run, it is the solver's own doing.
        if rewritten and not changed and not self._rewritten_before:
            void = (
                f"{rewritten[0]} was written to while this run was under way. If the solver itself writes to "
                "it, leave it out of files."
            )
        self._rewritten_before = bool(rewritten)
        # One that changes during every run is a result, left from an earlier trial.
        warnings = tuple(
            f"{path}, which the solver reads, changed during the study, so the runs may be of two different "
            "models. List it in files, and such a change stops the study."
            for path, content in self._inferred.items()
            if (stamp := _stamp(path))[0] and stamp[3] < since * 1e9 and not self._holds(path, content)
        )
        self.due = clock + (time.monotonic() - clock) / _SHARE_OF_TIME
        return void, warnings

    def _holds(self, path: Path, content: bytes) -> bool:
        stamp = _stamp(path)
        if path not in self._verified or self._verified[path][0] != stamp:
            try:
                same = stamp[1] == len(content) and path.read_bytes() == content
            except OSError:
                same = False
            self._verified[path] = stamp, same
        return self._verified[path][1]


def _is_here(bundle: Bundle) -> bool:
    """A machine that lacks the study's folder, or has another version of it, runs from a copy."""
    if bundle.host != socket.gethostname():
        return bundle.intact()
    return any(path.parent.is_dir() for path in bundle.contents)


def _stamp(path: Path) -> _Stamp:
    """The last of its numbers moves with a new link or permission too."""
    try:
        status = os.stat(path)
    except OSError:
        return 0, -1, 0, 0
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _change(path: Path) -> str:
    return f"the solver's file {path} has {'changed' if path.exists() else 'been deleted'}"
