"""What a command leaves running when it returns: a job to wait for, or an idle helper to end.

A process that computes, or under which the results change, is a job. One that does neither may be a
licence daemon, or a job asleep between two steps. It is watched for a while, and then given up with doubt.
"""

import os
import re
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from limen.engine.models.processes.guard import Tree

_POLL = 0.1
"""Seconds between looks. Each lists the machine's processes, which takes some milliseconds."""
_KNOWN_QUIET = 0.2
"""Seconds to watch a helper that was idle before: three looks, since every run pays for them."""
_FIRST_QUIET = 5.0
"""Seconds to watch an unknown process. Each worker pays once, and few scripts pause for longer."""
_JOB_QUIET = 30.0
"""Seconds of quiet allowed to what looks like a job: as long as the usual pause in polling a queue."""
_BUSY_SHARE = 0.1
"""Of a core. A daemon that polls uses less, and a solver on a crowded machine gets more."""
_BUSY_SECONDS = 0.05
"""Processor time is counted in ticks of 0.01 s, so less than a few of them shows nothing."""

_idle_helpers: set[tuple[str, str]] = set()
"""The solvers and command lines of the processes that stayed idle for a whole watch."""


@dataclass(frozen=True)
class Leftover:
    """One process that outlived its command."""

    pid: int
    parent: int
    name: str
    command: str
    """Without what differs from run to run."""
    cpu: float
    running: bool
    sleep: float | None
    """The seconds that it was asked to sleep for, if it is the program ``sleep``."""


@dataclass(frozen=True)
class Results:
    """What can be seen of a run's results while it may still be going."""

    files: Collection[Path]
    """Those that hold outputs."""
    state: Callable[[], object]
    """Changes when the results do."""
    missing: Callable[[], bool]
    """Whether something that the run must write is not there yet."""
    confirmed: Callable[[], bool]
    """Whether the solver has said, beside its outputs, that it has finished."""


@dataclass(frozen=True)
class Watch:
    """How the wait ended."""

    names: tuple[str, ...] = ()
    """Of the processes that remain and may be a job."""
    unfinished: bool = False
    """They are a job, and its results must not be read."""


def wait_for_all(tree: Tree, folder: Path, deadline: float) -> Watch:
    """Wait until nothing of ``tree``, or started in ``folder``, runs; at most until ``deadline``."""
    while (left := leftovers(tree, folder)) and time.monotonic() < deadline:
        time.sleep(_POLL)
    return Watch(_names(left), unfinished=bool(left))


def wait_for_job(
    tree: Tree, folder: Path, deadline: float, results: Results, solver: Callable[[], str]
) -> Watch:
    """As ``wait_for_all``, but not for idle helpers. They are remembered under the text from ``solver``."""
    if not (left := _able_to_work(leftovers(tree, folder))):
        return Watch()
    quiet_since, state, wrote = time.monotonic(), results.state(), False
    key, writers = solver(), set[int]()
    half_time = (deadline - quiet_since) / 2
    cpu, pause, last_seen = 0.0, 0.0, dict[tuple[str, str], float]()
    while True:
        time.sleep(_POLL)
        before = {process.pid: process for process in left}
        # The time is taken first, so that a delay in this process never counts as their quiet.
        now, living = time.monotonic(), leftovers(tree, folder)
        if not (left := _able_to_work(living)):
            return Watch()
        earlier, state = state, results.state()
        if state != earlier:
            # A script's children end while its job goes on, so only the eldest can show that it is over.
            writers = {process.pid for process in before.values() if process.parent not in before}
        # The time of a child that has ended passes to its parent.
        cpu += max(sum(p.cpu for p in left) - sum(p.cpu for p in before.values()), 0)
        running = any(p.running and p.pid in before and before[p.pid].running for p in left)
        busy = running or cpu > _BUSY_SECONDS + _BUSY_SHARE * (now - quiet_since)
        wrote = wrote or state != earlier
        if busy or state != earlier:
            quiet_since, cpu = time.monotonic(), 0.0
        pause = max([pause, *(p.sleep for p in left if p.sleep and p.sleep <= 2 * _JOB_QUIET)])
        commands = {(key, process.command) for process in left}
        last_seen |= dict.fromkeys(commands, now)
        job_ended = bool(writers - {process.pid for process in living})
        if results.confirmed() or (commands <= _idle_helpers and (job_ended or not wrote)):
            patience = _KNOWN_QUIET
        elif wrote or results.missing() or _writes_to(left, results.files):
            patience = _JOB_QUIET + pause
        else:
            patience = min(_FIRST_QUIET + pause, half_time)
        # One that is waiting for a core has not had its chance to write.
        if now >= deadline or (now - quiet_since >= patience and not any(p.running for p in left)):
            break
    if results.confirmed() and not busy:
        return Watch()
    unfinished = busy or (wrote and (now >= deadline or not job_ended))
    if not unfinished and not results.missing():
        # A helper's children come and go, but those of a job that has ended must not be taken for them.
        _idle_helpers.update(name for name, seen in last_seen.items() if seen >= (quiet_since + now) / 2)
    return Watch(_names(left), unfinished)


def leftovers(tree: Tree, folder: Path) -> list[Leftover]:
    """The living processes of ``tree``, and those that were started in ``folder`` since it began."""
    found = []
    for process in tree.members(folder):
        with suppress(psutil.Error), process.oneshot():
            name, words, status = process.name(), process.cmdline(), process.status()
            if status == psutil.STATUS_ZOMBIE:
                continue
            sleep = _sleep_seconds(words) if name == "sleep" else None
            command = re.sub(re.escape(str(folder)) + r"(?![\w.-])", "", " ".join(words))
            if sleep is None:
                command = re.sub(r"[-+]?\d[\d.eE+-]*", "0", command)
            running = status in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)
            cpu = sum(process.cpu_times()[:4])
            found.append(Leftover(process.pid, process.ppid(), name, command, cpu, running, sleep))
    return found


def _sleep_seconds(words: list[str]) -> float:
    try:
        return float(words[-1].removesuffix("s"))
    except (ValueError, IndexError):
        return float("inf")


def _able_to_work(left: list[Leftover]) -> list[Leftover]:
    """Nothing follows a ``sleep`` that no script waits for."""
    pids = {process.pid for process in left}
    return [process for process in left if process.sleep is None or process.parent in pids]


def _writes_to(left: list[Leftover], files: Collection[Path]) -> bool:
    paths = {os.path.realpath(file) for file in files}
    for process in left:
        with suppress(psutil.Error):
            held = psutil.Process(process.pid).open_files()
            if any(file.path in paths and getattr(file, "mode", "w") != "r" for file in held):
                return True
    return False


def _names(left: list[Leftover]) -> tuple[str, ...]:
    """Only the eldest of each family, since their children come and go."""
    pids = {process.pid for process in left}
    return tuple(sorted({process.name for process in left if process.parent not in pids}))
