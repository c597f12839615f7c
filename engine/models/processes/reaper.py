"""The process reaper. Run as a script, it outlives its starter just long enough to end what that left.

A process belongs to a tree by its group, by its parent, or by a mark in its environment. No one of the
three is enough: a daemon leaves its group and its parent, and a launcher may clear the environment.
"""

import json
import os
import shutil
import signal
import sys
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from psutil import Process

PREFIX = "LIMEN_GUARD_"
"""How the name of every mark starts."""
GRACE_SECONDS = 5.0
"""From SIGTERM to SIGKILL: enough for a call to a scheduler or a licence server, and short beside a run."""
_PAUSE_SECONDS = 0.01
"""Between looks at processes that are ending, most of which take no longer."""
_RAY = "ray"
"""The value of the mark that a local Ray is started with."""


def end_trees(
    mark: str,
    value: str | None,
    groups: Iterable[int] = (),
    pids: Iterable[int] = (),
    outer: Collection[str] = (),
    politely: bool = True,
) -> None:
    """End what has a mark and all that it started: by SIGTERM, and after ``GRACE_SECONDS`` by SIGKILL.

    Args:
        mark: The name of a variable in their environment.
        value: What it must be set to, or None for anything.
        groups: Process groups that belong too.
        pids: Processes that belong too.
        outer: The marks that the owner of ``mark`` itself carries.
        politely: If false, they get SIGKILL at once.
    """
    groups = set(groups)
    if not (found := _suspend(mark, value, groups, set(pids))):
        return
    deadline = time.monotonic() + GRACE_SECONDS
    try:
        # All have their signal before any goes on, so that no script takes its next step.
        for process in found:
            _send(process, _first_signal(process, mark, outer) if politely else signal.SIGKILL)
        while found and time.monotonic() < deadline:
            for process in found:
                _send(process, signal.SIGCONT)
            while any(map(_is_alive, found)) and time.monotonic() < deadline:
                time.sleep(_PAUSE_SECONDS)
            # What they have started to clean up, such as a licence's return, gets the rest of the time.
            found = _suspend(mark, value, groups, {p.pid for p in found if _is_alive(p)})
    finally:
        for process in found:
            _send(process, signal.SIGKILL)


def _suspend(mark: str, value: str | None, groups: set[int], pids: set[int]) -> list["Process"]:
    """The living processes of the trees. Each is stopped, so that none forks or is orphaned out of sight."""
    import psutil

    found: dict[int, psutil.Process] = {}
    while True:
        before = len(found)
        for pid in set(psutil.pids()) - found.keys() - {os.getpid()}:
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if pid not in pids and os.getpgid(pid) not in groups and process.ppid() not in found:
                    own = process.environ().get(mark)
                    if own is None or value not in (None, own):
                        continue
                process.suspend()
                found[pid] = process
        if len(found) == before:
            return list(filter(_is_alive, found.values()))


def _first_signal(process: "Process", mark: str, outer: Collection[str]) -> int:
    """Ray's own processes are killed, or a worker would live to store its solver's end as a failed run.

    What a worker has started gets no signal here, since it gets SIGTERM from that worker's reaper.
    """
    import psutil

    with suppress(psutil.Error, OSError):
        if (environment := process.environ()).get(mark) == _RAY:
            inner = {key for key in environment if key.startswith(PREFIX)} - {mark, *outer}
            return 0 if inner else signal.SIGKILL
    return signal.SIGTERM


def _send(process: "Process", number: int) -> None:
    import psutil

    with suppress(psutil.Error):
        process.send_signal(number)


def _is_alive(process: "Process") -> bool:
    """One whose first thread has ended shows as a zombie, though its other threads may run on."""
    import psutil

    with suppress(psutil.Error):
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    return False


def _watch(mark: str, outer: Collection[str]) -> None:
    """Reads notes until its input closes, which is when the starter ends, however it ends."""
    held: dict[str, set] = {"group": set(), "folder": set(), "fork": set()}
    for line in sys.stdin.buffer:
        kind, item, wanted = json.loads(line)
        if kind == "fork":
            import psutil

            # An id alone might be another process's by the end.
            held[kind] = {process for process in held[kind] if process.is_running()}
            with suppress(psutil.Error):
                held[kind].add(psutil.Process(item))
        else:
            (held[kind].add if wanted else held[kind].discard)(item)
    forks = [process.pid for process in held["fork"] if process.is_running()]
    end_trees(mark, None, held["group"], forks, outer)
    for folder in held["folder"]:
        shutil.rmtree(folder, ignore_errors=True)


# It forks to be no child of its starter: Ray kills a worker's children along with the worker.
if __name__ == "__main__" and os.fork() == 0:
    _watch(sys.argv[1], sys.argv[2:])
