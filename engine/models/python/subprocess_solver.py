"""A Python solver with a time limit, in a process of its own: nothing else stops native code."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Mapping
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import IO

from limen.engine.core.runs import ERROR, TIMEOUT
from limen.engine.models.processes.guard import Tree, ending
from limen.engine.models.processes.stderr import listener, tail, with_stream
from limen.engine.models.python.calls import Caller, loading
from limen.engine.models.python.shared_files import Sharing
from limen.engine.models.serialization import pickled
from limen.engine.models.solver import CannotRun, Completed, RunFailed, Solver, crash_text

_SERVE = (
    f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as solver; solver.serve(int(sys.argv[1]))"
)


class SubprocessSolver:
    """The process is kept from run to run, and loading the solver does not count against the limit."""

    def __init__(self, solver: Solver, fidelity: str, sharing: Sharing | None) -> None:
        self._pickle = pickle.dumps((pickled(solver), fidelity, sharing))
        self.waited = 0.0
        """Seconds that the last run spent waiting for its turn, which the limit leaves out too."""
        self._close: weakref.finalize | None = None
        self.said = ""
        """What the last run wrote to stderr, if it came to an end by itself."""

    def start(self) -> None:
        if self._close is not None and self._close.alive:
            return
        self._line, theirs = Pipe()
        self._stderr = tempfile.TemporaryFile()  # noqa: SIM115  It lives as long as the process.
        with theirs:
            command = [sys.executable, "-c", _SERVE, str(theirs.fileno()), *sys.path]
            self._tree = Tree(
                command, stdin=subprocess.DEVNULL, stderr=self._stderr, pass_fds=[theirs.fileno()]
            )
        self._heard = listener(self._stderr)
        self._close = weakref.finalize(self, _close, self._tree, self._line, self._stderr)
        try:
            self._line.send_bytes(self._pickle)
            self._line.recv()
        except (EOFError, OSError):
            said = tail(self._stderr)
            self._close()
            raise CannotRun(f"the solver cannot be loaded in a process of its own:\n{said}") from None
        self._heard()

    def launch(self, values: Mapping[str, float], timeout: float | None, place: Path | None) -> Completed:
        self.start()
        assert self._close is not None
        try:
            reply = self._reply(values, timeout)
        except BaseException:
            self._close()
            raise
        finally:
            self.said = self._heard() if self._close.alive else ""
        if isinstance(reply, RunFailed):
            raise reply
        return reply

    def _reply(self, values: Mapping[str, float], timeout: float | None) -> Completed | RunFailed:
        started, self.waited = time.monotonic(), 0.0
        try:
            self._line.send(dict(values))
            while self._line.poll(timeout and max(started + self.waited + timeout - time.monotonic(), 0)):
                reply, paused = self._line.recv(), time.monotonic()
                if isinstance(reply, Completed | RunFailed):
                    return reply
                waits = 1
                while waits:
                    waits += 1 if self._line.recv() else -1
                self.waited += time.monotonic() - paused
            state, message = TIMEOUT, f"the solver was ended after its timeout of {timeout:g} s."
        except (EOFError, OSError):
            state, message = ERROR, f"the solver's process {ending(self._tree.process.wait())}."
        raise RunFailed(state, with_stream(message, self._heard()))


def _close(tree: Tree, line: Connection, stderr: IO[bytes]) -> None:
    tree.end()
    line.close()
    stderr.close()


def serve(descriptor: int) -> None:
    """The other end. What the solver starts must not hold the line, or a crash would go unheard."""
    line = Connection(descriptor)
    os.set_inheritable(descriptor, False)
    os.register_at_fork(after_in_child=line.close)
    sending = threading.Lock()

    def tell_of_wait(begins: bool) -> None:
        with sending:
            line.send(begins)

    data, fidelity, sharing = pickle.loads(line.recv_bytes())
    with loading(sharing):
        solver: Solver = pickle.loads(data)
    caller = Caller(solver, fidelity, sharing, tell_of_wait)
    reply: object = None
    while True:
        sys.stdout.flush()
        sys.stderr.flush()
        line.send(reply)
        values = line.recv()
        try:
            with caller.batch():
                outputs, warnings = caller.solve(values)
            reply = Completed(dict(outputs), warnings)
        except RunFailed as failure:
            reply = failure
        except (Exception, SystemExit) as error:
            reply = RunFailed(ERROR, crash_text(error))
