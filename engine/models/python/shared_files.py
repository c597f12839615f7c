"""Making the runs of a Python solver take turns where they use the same files.

Runs stay in the user's folders, so that relative paths mean what they do in a script. The workers of a study
agree through one file: its bytes serve as locks, which end with their process, and its text holds what has
been learnt of each fidelity. A file can be written in three ways, and each has its rule.

- By Python code. The run locks the path first, and holds it to its end.
- By a program. Runs start programs one at a time, with the folder watched, until that shows whether two
  workers write the same name.
- By a compiled library. That shows only when the run reads the file. The run then waits for those beside
  it, and is void if one of them read the same name.
"""

import errno
import fcntl
import hashlib
import json
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from limen.engine.core.runs import ERROR, LOST
from limen.engine.models.python.file_use import FileUse, stop_listening
from limen.engine.models.python.folder_watch import FolderWatch, end_of
from limen.engine.models.solver import CannotRun, RunFailed

_NOTABLE_WAIT = 0.1
"""A shorter wait for a file, as for a note that each run overwrites at its end, is worth no warning."""
_MOST_NAMES = 200
"""Of one run's files, this many are compared with the next run's, which keeps the record small."""
_RECORD, _TURN = "the record", "the turn"

_descriptors: dict[Path, int] = {}
"""Never closed, since closing any descriptor of a file drops all of a process's locks on it."""


@dataclass(frozen=True)
class Sharing:
    """Where the workers of a study meet."""

    lock_file: Path
    run_folder: Path
    """What is written here is Limen's own."""


@dataclass
class _Findings:
    """What the workers have learnt of one fidelity."""

    shared: str = ""
    """A file that two workers' runs have both written."""
    on_trial: bool = False
    """Runs go one at a time until it is known whether the results that they read have names of their own."""
    programs_apart: bool = False
    results_apart: bool = False
    last_runs: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By worker: when its last run that left ``files`` had ``ended``."""


class Turns:
    """One process's side, for one fidelity.

    ``folders`` are watched besides the one that a program starts in. ``on_wait`` is told when a wait for
    another run begins (True) and ends (False).
    """

    def __init__(
        self, sharing: Sharing, fidelity: str, folders: list[str], on_wait: Callable[[bool], None] | None
    ) -> None:
        self._fidelity, self._folders, self._on_wait = fidelity, folders, on_wait
        self._run_folder, self._worker = os.path.realpath(sharing.run_folder), uuid.uuid4().hex
        self._running = f"the runs of {fidelity}"
        self._use = FileUse(self._claim, self._before_program)
        self._watch: FolderWatch | None = None
        self._joined = self._alone = False
        self._shared = ""
        self._refusal: RunFailed | None = None
        self.waited = 0.0
        """Seconds that the last run spent waiting for others."""
        try:
            if sharing.lock_file not in _descriptors:
                sharing.lock_file.parent.mkdir(parents=True, exist_ok=True)
                _descriptors[sharing.lock_file] = os.open(sharing.lock_file, os.O_RDWR | os.O_CREAT, 0o600)
            self._file = _descriptors[sharing.lock_file]
            with self._findings() as findings:
                findings.last_runs[self._worker] = {"ended": 0, "files": {}}
        except OSError as error:
            raise CannotRun(f"the workers cannot share {sharing.lock_file}: {error.strerror}.") from None

    def begin(self) -> None:
        """Before each run."""
        self.waited, self._refusal = 0.0, None
        if not self._joined:
            self._join()
        self._use.listen()

    def end(self, succeeded: bool) -> tuple[str, ...]:
        """After each run. Returns its warnings, or raises if it may have read another run's file."""
        stop_listening()
        if not (self._use.heard or self._alone):
            return ()
        try:
            if self._refusal:  # The solver may have caught it, and gone on without its file.
                raise self._refusal
            self._review(succeeded)
            if not self._shared:
                return ()
            return (
                f"Runs of the solver write the same file, {self._shared}, so they took turns. To run them at "
                "once, give each a folder of its own, as tempfile.TemporaryDirectory() does.",
            )
        finally:
            self.leave()

    def leave(self) -> None:
        """After a batch. Runs that touch no file stay joined from one to the next, which keeps them fast."""
        stop_listening()
        if self._watch:
            self._watch.written()
        fcntl.lockf(self._file, fcntl.LOCK_UN)
        self._use.clear()
        self._joined, self._alone, self._watch, self._shared = False, False, None, ""

    def _join(self) -> None:
        self._lock(self._running, fcntl.LOCK_SH)
        if self._must_be_alone():
            fcntl.lockf(self._file, fcntl.LOCK_UN)
            self._lock(self._running)
            if self._must_be_alone():
                self._lock(_TURN)
                self._alone = True
            else:
                self._lock(self._running, fcntl.LOCK_SH)
        self._joined = True

    def _must_be_alone(self) -> bool:
        with self._findings() as findings:
            self._shared = findings.shared
            return findings.on_trial or bool(findings.shared)

    def _claim(self, path: str) -> None:
        if self._lock(path) > _NOTABLE_WAIT:
            self._shared = self._shared or path

    def _before_program(self, folder: str, named: set[str]) -> None:
        if self._watch is None:
            if self._programs_apart():
                return
            self._lock(_TURN)
            if not self._alone and self._programs_apart():
                fcntl.lockf(self._file, fcntl.LOCK_UN, 1, _offset(_TURN))
                return
            self._lock(folder)  # The run that made the folder holds it, and takes no turn.
            if self._alone and self._shared:
                return
            self._watch = FolderWatch(self._run_folder)
        self._watch.add([folder, *self._folders, *named])

    def _programs_apart(self) -> bool:
        with self._findings() as findings:
            return findings.programs_apart and not findings.shared

    def _review(self, succeeded: bool) -> None:
        read, watched = self._use.results, self._watch is not None
        written = self._watch.written() - self._use.own - read if self._watch else set()
        if not (read or watched or self._alone):
            return
        if self._use.own:
            written = {path for path in written if not path.endswith("*")}
        files: dict[str, Any] = {path: end_of(path) for path in sorted(written)[:_MOST_NAMES]}
        files |= dict.fromkeys(sorted(read)[:_MOST_NAMES])
        exposed = not (watched or self._alone)
        with self._findings() as findings:
            self._compare(findings, files, watched, bool(read))
            if succeeded and watched and not files:
                findings.programs_apart = True
            if succeeded and self._alone and not read:
                findings.on_trial = False
            undecided = exposed and not (findings.shared or findings.results_apart)
            findings.on_trial |= undecided
        if undecided:
            fcntl.lockf(self._file, fcntl.LOCK_UN)
            self._lock(self._running)
            with self._findings() as findings:
                exposed = len(findings.last_runs) > 1
        self._shared = findings.shared or self._shared
        if exposed and (findings.shared or not findings.results_apart):
            raise RunFailed(LOST, f"another run may have written the {min(read)} that this one read.")

    def _compare(self, findings: _Findings, files: dict[str, Any], watched: bool, read: bool) -> None:
        """``files`` holds the end of each file that the run left, or None for one that it read."""
        if not files or findings.shared:
            return
        others = [
            run for worker, run in findings.last_runs.items() if worker != self._worker and run["files"]
        ]
        if findings.results_apart and not watched:
            # A name that is made from the inputs comes again when a point is tried again.
            others = [run for run in others if run["ended"] > self._use.started]
        common = [
            path
            for run in others
            for path in files.keys() & run["files"].keys()
            if not _has_grown(path, run["files"][path], files[path])
        ]
        if common:
            findings.shared = min(common, key=lambda path: (files[path] is not None, path))
        elif others:
            findings.programs_apart |= watched
            if read:
                findings.results_apart, findings.on_trial = True, False
        findings.last_runs[self._worker] = {"ended": time.time(), "files": files}

    def _lock(self, name: str, kind: int = fcntl.LOCK_EX) -> float:
        """Returns the seconds that it had to wait."""
        try:
            fcntl.lockf(self._file, kind | fcntl.LOCK_NB, 1, _offset(name))
            return 0.0
        except (BlockingIOError, PermissionError):
            clock = time.perf_counter()
        if self._on_wait:
            self._on_wait(True)
        try:
            fcntl.lockf(self._file, kind, 1, _offset(name))
        except OSError as error:
            state = LOST if error.errno == errno.EDEADLK else ERROR
            self._refusal = RunFailed(state, f"the run could not wait for {name}: {error.strerror}.")
            raise self._refusal from None
        finally:
            seconds = time.perf_counter() - clock
            self.waited += seconds
            if self._on_wait:
                self._on_wait(False)
        return seconds

    @contextmanager
    def _findings(self) -> Iterator[_Findings]:
        """Changes to them are saved."""
        fcntl.lockf(self._file, fcntl.LOCK_EX, 1, _offset(_RECORD))
        try:
            # One line, which is never cut short: a worker may be killed between two calls.
            text = os.pread(self._file, os.fstat(self._file).st_size, 0).partition(b"\n")[0]
            record = json.loads(text or b"{}")
            yield (findings := _Findings(**record.get(self._fidelity, {})))
            if (new := json.dumps(record | {self._fidelity: asdict(findings)}).encode()) != text:
                os.pwrite(self._file, new + b"\n", 0)
        finally:
            fcntl.lockf(self._file, fcntl.LOCK_UN, 1, _offset(_RECORD))


def _offset(name: str) -> int:
    return int.from_bytes(hashlib.sha256(os.fsencode(name)).digest()[:7])


def _has_grown(path: str, before: list[Any] | None, now: tuple[int, str] | None) -> bool:
    """Whether the file was only added to, as a log is."""
    if before is None or now is None:
        return False
    return 0 < before[0] < now[0] and end_of(path, before[0]) == tuple(before)
