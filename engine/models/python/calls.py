"""Calling a Python solver in this process: in its own working folder, and in turn with other workers."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from limen.engine.models.processes.guard import guard
from limen.engine.models.python.exits import start_reporter
from limen.engine.models.python.file_solver import FileSolver
from limen.engine.models.python.shared_files import Sharing, Turns
from limen.engine.models.python.stale_results import StaleResults
from limen.engine.models.python.working_folder import current_folder, enter, folder_restored
from limen.engine.models.solver import RunFailed, Solver


class Caller:
    """Every run starts in the same folder, wherever the one before it ended.

    ``sharing`` is None where no other worker runs at the same time. ``on_wait`` is that of ``Turns``.
    """

    def __init__(
        self,
        solver: Solver,
        fidelity: str,
        sharing: Sharing | None,
        on_wait: Callable[[bool], None] | None = None,
    ) -> None:
        self._solver, self._calls = solver, 0
        self._start = solver.working_folder if isinstance(solver, FileSolver) else None
        self._here: str | None = None
        self._first_move: str | None = None
        beside = [os.path.realpath(solver.folder)] if isinstance(solver, FileSolver) else []
        self._turns = Turns(sharing, fidelity, beside, on_wait) if sharing else None
        self._stale = StaleResults()

    @property
    def waited(self) -> float:
        """Seconds that the last run spent waiting for its turn."""
        return self._turns.waited if self._turns else 0.0

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Around any calls of ``solve``."""
        with folder_restored():
            enter(self._start)
            self._here = current_folder()
            try:
                yield
            finally:
                if self._turns:
                    self._turns.leave()

    def solve(self, values: Mapping[str, float]) -> tuple[Mapping[str, float], tuple[str, ...]]:
        """The outputs of one run, and its warnings."""
        if self._turns is None:
            return self._watched(values)
        self._turns.begin()
        try:
            outputs, warnings = self._watched(values)
        except (Exception, SystemExit):
            self._turns.end(succeeded=False)
            raise
        return outputs, (*warnings, *self._turns.end(succeeded=True))

    def _watched(self, values: Mapping[str, float]) -> tuple[Mapping[str, float], tuple[str, ...]]:
        self._stale.begin()
        try:
            outputs = self._in_folder(values)
        finally:
            warnings = self._stale.end()
        return outputs, warnings

    def _in_folder(self, values: Mapping[str, float]) -> Mapping[str, float]:
        self._calls += 1
        try:
            return self._solver.solve(values)
        except Exception:
            if (
                self._calls != 2
                or current_folder() != self._here
                or not os.path.isdir(self._first_move or "")
            ):
                raise
            # The solver moved once, when it set itself up, and counts on still being there.
            self._start = self._here = self._first_move
            enter(self._start)
            return self._solver.solve(values)
        finally:
            if (folder := current_folder()) != self._here:
                self._first_move = folder if self._calls == 1 else None
                enter(self._here)


@contextmanager
def loading(sharing: Sharing | None) -> Iterator[None]:
    """Around a solver's import, which may clear its files or make a trial run while other workers run."""
    if sharing is None:
        yield
        return
    # Limen's own helpers start first, or they would wait their turn as the solver's programs do.
    guard()
    start_reporter()
    turns = Turns(sharing, "", [], None)
    turns.begin()
    try:
        yield
        with suppress(RunFailed):
            turns.end(succeeded=True)
    finally:
        turns.leave()
