"""One run of an external solver, from starting its command to reading its folder, within its timeout."""

import errno
import math
import pickle
import shutil
import subprocess
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from limen.engine.core.errors import quoted
from limen.engine.core.runs import ERROR, TIMEOUT
from limen.engine.models.external.reading.run import STREAMS, Reading, RunReader
from limen.engine.models.external.traced_tree import TracedTree
from limen.engine.models.processes.background import Results, Watch, wait_for_all, wait_for_job
from limen.engine.models.processes.guard import Tree, ending
from limen.engine.models.processes.time_limit import call_within
from limen.engine.models.solver import CannotRun, RunFailed

BACKGROUND = ("auto", "wait", "kill")
"""The values of ``background``: what to do with processes that a command leaves running."""
_NO_PROGRAM = (errno.ENOENT, errno.EACCES, errno.ENOEXEC)
_LEAST_READING = 1.0
"""Seconds that reading always gets, so that a run which ends just in time is not lost."""
_SETTLE = 'Set background = "wait" if that is the job, or background = "kill" if it is only a helper.'


class Launch:
    """``words`` are run in ``folder``, which holds the files named in ``inputs`` and nothing else."""

    def __init__(
        self, words: list[str], folder: Path, timeout: float | None, reader: RunReader, inputs: frozenset[str]
    ) -> None:
        self._words, self._folder, self._timeout, self._reader = words, folder, timeout, reader
        self._read_folder = partial(reader.read, folder, inputs)
        self._program, self._deadline = Path(words[0]).name, math.inf
        self._latest: tuple[object, Reading] | None = None

    def run(self, background: str, solver: Callable[[], str]) -> Reading:
        """``background`` is the study's key, and ``solver`` gives a text that is this solver's alone."""
        tree = self._start()
        if self._timeout is not None:
            self._deadline = time.monotonic() + self._timeout
        try:
            if code := tree.process.wait(self._timeout):
                raise RunFailed(ERROR, f"{self._program} {ending(code)}.")
            watch = self._wait(tree, background, solver)
            # Before outputs are read, leftovers get no SIGTERM, on which they might write a partial one.
            tree.polite = watch.unfinished
        except subprocess.TimeoutExpired:
            raise RunFailed(TIMEOUT, f"{self._program} was ended after {self._limit}.") from None
        finally:
            tree.end()
        left = f"{self._program} returned and left {', '.join(watch.names)} running"
        if watch.unfinished and time.monotonic() >= self._deadline:
            raise RunFailed(TIMEOUT, f"{left}. That job was still going after {self._limit}, and was ended.")
        if watch.unfinished:
            raise RunFailed(
                ERROR, f"{left}. That job went quiet but was still going, and was ended. {_SETTLE}"
            )
        reading = self._read()
        if watch.names:
            doubt = (
                f"{left}, which seemed idle and was ended. If a job was still going, the run was cut short."
            )
            reading.warnings.append(f"The command {doubt} {_SETTLE}")
            if reasons := reading.unmet or reading.problems:
                reasons.append(f"{doubt} {_SETTLE}")
        return reading

    @property
    def _limit(self) -> str:
        return f"its timeout of {self._timeout:g} s"

    def _start(self) -> Tree:
        folder = self._folder
        with (folder / STREAMS["stdout"]).open("wb") as out, (folder / STREAMS["stderr"]).open("wb") as err:
            try:
                return TracedTree(self._words, folder, subprocess.DEVNULL, out, err)
            except OSError as error:
                if error.errno not in _NO_PROGRAM:
                    raise
                shutil.rmtree(folder, ignore_errors=True)
                raise CannotRun(
                    f"the program {quoted(self._words[0])} cannot be started: {error.strerror}."
                ) from None

    def _wait(self, tree: Tree, background: str, solver: Callable[[], str]) -> Watch:
        if background == "kill":
            return Watch()
        if background == "wait":
            return wait_for_all(tree, self._folder, self._deadline)
        files = [self._folder / name for name in self._reader.output_files]
        results = Results(files, self._state, self._missing, self._confirmed)
        return wait_for_job(tree, self._folder, self._deadline, results, solver)

    def _state(self) -> object:
        """A helper may chatter on stdout, so there only a change in the values counts."""
        printed = [name for name, output in self._reader.outputs.items() if output.file is None]
        values = [pickle.dumps(self._so_far().outputs.get(name)) for name in printed]
        return self._stamps(self._reader.output_files), values

    def _missing(self) -> bool:
        reading = self._so_far()
        return not reading.rejected and bool(reading.unmet or not reading.outputs)

    def _confirmed(self) -> bool:
        return self._reader.requires_beside_outputs and not (self._so_far().unmet or self._so_far().problems)

    def _so_far(self) -> Reading:
        """Read again only when a file has changed."""
        stamps = self._stamps({*self._reader.files, *STREAMS.values()})
        if self._latest is None or self._latest[0] != stamps:
            self._latest = stamps, self._read()
        return self._latest[1]

    def _stamps(self, names: Iterable[str]) -> dict[str, tuple[int, int]]:
        stamps = {}
        for name in names:
            try:
                status = (self._folder / name).stat()
            except OSError:
                continue
            stamps[name] = status.st_size, status.st_mtime_ns
        return stamps

    def _read(self) -> Reading:
        if self._timeout is None:
            return self._read_folder()
        try:
            return call_within(self._read_folder, max(self._deadline - time.monotonic(), _LEAST_READING))
        except TimeoutError:
            raise RunFailed(
                TIMEOUT,
                f"{self._program} ended, but reading what it wrote ran past {self._limit}. A pattern with "
                "one repeat inside another, such as (?:\\w+\\s*)+, can take for ever on a line that it does "
                "not match.",
            ) from None
        except ChildProcessError as error:
            raise RunFailed(ERROR, f"what {self._program} wrote could not be read: {error}.") from None
