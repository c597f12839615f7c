"""The process reaper. Run as a script, it outlives its starter just long enough to end what that left.

A process belongs to a tree by its group, by its parent, or by a mark in its environment. No one of the
three is enough: a daemon leaves its group and its parent, and a launcher may clear the environment.
"""

import json
import os
import shutil
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress


def end_trees(mark: str, value: str | None, groups: Iterable[int] = (), pids: Iterable[int] = ()) -> None:
    """Kill what has ``mark`` in its environment (set to ``value``, if given), and all that it started."""
    import psutil

    groups, pids = set(groups), set(pids)
    found: dict[int, psutil.Process] = {}
    # Each is stopped before any is killed, so that none forks or is orphaned out of sight.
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
            break
    for process in found.values():
        with suppress(psutil.Error):
            process.send_signal(signal.SIGKILL)


def _watch(mark: str) -> None:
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
    end_trees(mark, None, held["group"], [process.pid for process in held["fork"] if process.is_running()])
    for folder in held["folder"]:
        shutil.rmtree(folder, ignore_errors=True)


# It forks to be no child of its starter: Ray kills a worker's children along with the worker.
if __name__ == "__main__" and os.fork() == 0:
    _watch(sys.argv[1])
