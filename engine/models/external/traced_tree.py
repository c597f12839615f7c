"""A solver's processes, with those that have left its session, its environment and its folder."""

import fcntl
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import psutil

from limen.engine.models.processes import reaper
from limen.engine.models.processes.guard import Tree

_FRESH_IDS = 10.0
"""Within these seconds no process id comes round again, so a short run need not look at older processes."""
_LISTINGS = 3
"""A daemon forks twice, and each parent may end before it is looked at."""


class TracedTree(Tree):
    """Every process inherits a spare descriptor of ``stdout``, which no redirection in a shell closes."""

    def __init__(
        self, command: Sequence[str], folder: Path, stdin: int, stdout: IO[bytes], stderr: IO[bytes]
    ) -> None:
        # Scripts use the descriptors up to 9 for their own redirections.
        spare = fcntl.fcntl(stdout, fcntl.F_DUPFD_CLOEXEC, 10)
        try:
            super().__init__(command, cwd=folder, stdin=stdin, stdout=stdout, stderr=stderr, pass_fds=[spare])
        finally:
            os.close(spare)
        self._stream, self._born = os.path.realpath(stdout.name), 0.0
        with suppress(psutil.Error):
            self._born = psutil.Process(self.process.pid).create_time()

    def members(self, folder: Path) -> list[psutil.Process]:
        """Those of any ``Tree``, and each new process that holds the run's stdout open for writing."""
        return list(
            {process.pid: process for process in [*super().members(folder), *self._holders()]}.values()
        )

    def end(self) -> None:
        super().end()
        if pids := [process.pid for process in self._holders()]:
            reaper.end_trees(self._guard.mark, self._number, pids=pids, politely=self.polite)

    def _holders(self) -> list[psutil.Process]:
        found, seen = dict[int, psutil.Process](), {os.getpid()}
        if time.monotonic() - self._started < _FRESH_IDS:
            seen |= self._others
        for _ in range(_LISTINGS):
            if not (fresh := sorted(set(psutil.pids()) - seen)):
                break
            seen.update(fresh)
            for pid in fresh:
                with suppress(psutil.Error, OSError):
                    process = psutil.Process(pid)
                    if process.create_time() >= self._born and (
                        process.ppid() in found or self._holds(process)
                    ):
                        found[pid] = process
        return list(found.values())

    def _holds(self, process: psutil.Process) -> bool:
        # A fork that another thread made as this run started has the descriptor too.
        return process.ppid() != os.getpid() and any(
            file.path == self._stream and getattr(file, "mode", "w") != "r" for file in process.open_files()
        )
