"""Running a solver on a batch of points, and recording what came of each."""

import math
import os
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from limen.engine.core.arrays import Array, Columns
from limen.engine.core.runs import ERROR, INVALID, LOST, MISSING, OK, Runs, array_column, judge, repeated
from limen.engine.inputs.random_field import RandomField
from limen.engine.models.declared_files import DeclaredFiles
from limen.engine.models.processes.guard import adopting
from limen.engine.models.processes.stderr import Listener, python_stderr, with_stream
from limen.engine.models.python.batches import BATCH, ONE_POINT
from limen.engine.models.python.calls import Caller
from limen.engine.models.python.exits import exits_explained
from limen.engine.models.python.shared_files import Sharing
from limen.engine.models.python.subprocess_solver import SubprocessSolver
from limen.engine.models.reductions import Reduction, too_long, with_reductions
from limen.engine.models.seeds import SEED, control_columns, controls_of_run
from limen.engine.models.solver import (
    CannotRun,
    Program,
    RoundingSolver,
    RunFailed,
    Solver,
    Values,
    VectorSolver,
    crash_text,
)

_MOST_FAILED_IN_A_ROW = 5
"""A batch ends after so many failed runs, so that an outage costs few launches."""


@dataclass(frozen=True)
class Task:
    """One attempt at some points of one fidelity."""

    name: str
    """Unique over all resumes."""
    fidelity: str
    solver: str
    """Its fingerprint."""
    count: int
    inputs: Columns
    """Every solver input of the study, constants too, in physical units."""
    controls: Mapping[str, float] = field(default_factory=dict)
    """Further keywords for the solver that are no variables, such as a mesh size."""
    attempt: int = 0

    def unfinished(self, state: str, message: str, started: float, worker: str = "") -> Runs:
        """The record of a task that gave nothing back."""
        seconds = np.full(self.count, (time.time() - started) / self.count)
        states, messages = repeated(state, self.count), repeated(message, self.count)
        return self.record({}, states, messages, np.full(self.count, started), seconds, worker)

    def record(
        self, outputs: Columns, state: Array, message: Array, started: Array, seconds: Array, worker: str
    ) -> Runs:
        """The task's runs, from a column (count,) for each output and for each field of the bookkeeping."""
        return Runs(
            task=repeated(self.name, self.count),
            fidelity=repeated(self.fidelity, self.count),
            solver=repeated(self.solver, self.count),
            state=state,
            message=message,
            worker=repeated(worker, self.count),
            attempt=np.full(self.count, self.attempt),
            started=started,
            seconds=seconds,
            inputs=self.inputs,
            controls=control_columns(self.controls, self.count),
            outputs=outputs,
        )


@dataclass(frozen=True)
class Site:
    """What the process that runs a task offers it."""

    work: Path | None = None
    """Where a program's runs get their folders; the temporary folder if None."""
    listen: Callable[[], AbstractContextManager[Listener]] = python_stderr
    patience: float = math.inf
    """After this many seconds a task gives back the runs that it has, and leaves its other points."""
    keep: Callable[[Runs], None] | None = None
    """Is given the runs, even where the task is then interrupted."""
    sharing: Sharing | None = None
    """Where to agree with the other workers about files, if any run at the same time."""
    expendable: bool = False
    """Whether another process records the crash if a solver ends this one."""


@dataclass(frozen=True)
class Evaluator:
    """A fidelity's solver, the inputs that it takes and the outputs that the study needs of it."""

    solver: Solver
    takes: tuple[str, ...]
    needs: tuple[str, ...]
    timeout: float | None = None
    controls: Mapping[str, float] = field(default_factory=dict)
    """What a task gets unless it says otherwise."""
    fields: Mapping[str, RandomField] = field(default_factory=dict)
    """The random fields whose terms a task holds."""
    reductions: Mapping[str, Reduction] = field(default_factory=dict)
    """Those of ``needs`` that are worked out from the solver's arrays."""
    vectorized: bool = False
    """Whether a Python solver takes all of a task's points in one call."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The stored inputs that decide a run: ``takes``, with the terms of each field in its place."""
        fields = self.fields
        return tuple(
            each for name in self.takes for each in (fields[name].terms if name in fields else [name])
        )

    def __call__(self, task: Task, site: Site | None = None) -> Runs:
        """A run for each of the task's points, or for the first few if ``site`` loses patience."""
        site, task = site or Site(), replace(task, controls={**self.controls, **task.controls})
        count, worker = task.count, f"{socket.gethostname()}:{os.getpid()}"
        state, message = repeated(OK, count), repeated("", count)
        runs = task.record({}, state, message, np.full(count, time.time()), np.zeros(count), worker)
        runs = self.with_fields(runs)
        outputs: dict[str, Array] = {}
        arrays: dict[str, Array] = {}
        done = checked = failed_in_a_row = 0
        files = self._files
        files.require_unchanged()
        try:
            if isinstance(self.solver, VectorSolver):
                clock = time.perf_counter()
                returned = self.solver.solve_all(self._columns_of(runs), count)
                runs, done = self._with_columns(runs, returned, time.perf_counter() - clock), count
            else:
                runs = replace(runs, outputs=outputs, array_outputs=arrays)
                runner, watched = self._runner(task.fidelity, site), bool(files)
                with ExitStack() as stack:
                    if isinstance(runner, Caller):
                        if not site.expendable:
                            stack.enter_context(exits_explained(_ended_in_run(task)))
                        stack.enter_context(runner.batch())
                    stack.enter_context(adopting())
                    heard = stack.enter_context(site.listen())
                    if self.vectorized and count > 1 and (whole := self._run_batch(runner, runs, heard)):
                        runs, done = whole, count
                    deadline = time.monotonic() + site.patience
                    while done < count and (not done or time.monotonic() < deadline):
                        self._run(runner, task, done, site, heard, runs, outputs, arrays)
                        done += 1
                        if watched and time.monotonic() >= files.due:
                            rows, checked = slice(checked, done), done
                            if not self._files_held(runs, rows):
                                break
                        failed_in_a_row = 0 if state[done - 1] == OK else failed_in_a_row + 1
                        if failed_in_a_row >= _MOST_FAILED_IN_A_ROW and not task.attempt:
                            break
        finally:
            if files and checked < done:
                self._files_held(runs, slice(checked, done))
            runs = self._as_given(runs.take(slice(done)))
            if site.keep and done:
                site.keep(runs)
        return runs

    def unfinished(self, task: Task, state: str, message: str, started: float, worker: str = "") -> Runs:
        """As ``Task.unfinished``, with the controls and the rounded inputs that this solver was given."""
        task = replace(task, controls={**self.controls, **task.controls})
        return self._as_given(self.with_fields(task.unfinished(state, message, started, worker)))

    def with_fields(self, runs: Runs) -> Runs:
        """``runs`` with the values of each field, from its terms."""
        values = {name: array_column(own.values(runs.points(own.terms))) for name, own in self.fields.items()}
        return replace(runs, array_inputs=values) if values else runs

    def _as_given(self, runs: Runs) -> Runs:
        """``runs`` with the values that a solver that rounds its inputs really got."""
        if not isinstance(self.solver, RoundingSolver):
            return runs
        names = [name for name in self.takes if name not in self.fields]
        rows = [self.solver.given(dict(zip(names, x, strict=True))) for x in runs.points(names).tolist()]
        return runs.as_given({name: np.array([row[name] for row in rows]) for name in names})

    @cached_property
    def _files(self) -> DeclaredFiles:
        return DeclaredFiles(self.solver)

    def _files_held(self, runs: Runs, rows: slice) -> bool:
        """Whether the solver's files stayed as they were during those runs. If not, the runs are void."""
        void, warnings = self._files.review()
        if void:
            runs.state[rows], runs.message[rows] = LOST, void.encode(errors="replace").decode()
        elif warnings:
            for row in rows.start + np.flatnonzero(runs.state[rows] == OK):
                text = "\n".join([*runs.message[row].splitlines(), *warnings])
                runs.message[row] = text.encode(errors="replace").decode()
        return not void

    @cached_property
    def _runners(self) -> dict[Sharing | None, SubprocessSolver | Caller]:
        return {}

    def _runner(self, fidelity: str, site: Site) -> Program | Caller:
        if isinstance(self.solver, Program):
            return self.solver
        if site.sharing not in self._runners:
            kind = Caller if self.timeout is None else SubprocessSolver
            self._runners[site.sharing] = kind(self.solver, fidelity, site.sharing)
        return self._runners[site.sharing]

    def _columns_of(self, runs: Runs) -> dict[str, Array]:
        """A column (count,) for each input and each control, and an array (count, m) for each field."""
        fields = {name: np.stack(list(column)) for name, column in runs.array_inputs.items()}
        return {name: fields[name] if name in fields else runs.inputs[name] for name in self.takes} | dict(
            runs.controls
        )

    def _with_columns(self, runs: Runs, returned: Values, seconds: float) -> Runs:
        """``runs`` with the outputs that one call has ``returned`` for them all."""
        outputs = {name: column for name, column in returned.items() if np.ndim(column) <= 1}
        arrays = {name: array_column(rows) for name, rows in returned.items() if name not in outputs}
        runs.seconds[:] = seconds / len(runs)
        runs = replace(runs, outputs=outputs, array_outputs=arrays)
        return with_reductions(runs, self.reductions).judged(self.needs)

    def _run_batch(self, runner: Program | Caller, runs: Runs, heard: Listener) -> Runs | None:
        """All the runs by one call. None if that fails: each point then goes alone, to find the bad ones."""
        columns = self._columns_of(runs)
        typed = {name: rows.astype(int if name == SEED else float) for name, rows in columns.items()}
        values: Values = {**typed, BATCH: len(runs)}
        if isinstance(runner, SubprocessSolver):
            runner.start()
        runs.started[:], clock = time.time(), time.perf_counter()
        try:
            if isinstance(runner, Caller):
                returned, warnings = runner.solve(values)
            else:
                completed = runner.launch(values, self.timeout, None)
                returned, warnings = completed.outputs, completed.warnings
        except CannotRun:
            raise
        except (Exception, SystemExit):
            return None
        finally:
            heard()
        if warnings:
            runs.message[:] = "\n".join(warnings).encode(errors="replace").decode()
        return self._with_columns(runs, returned, time.perf_counter() - clock)

    def _run(
        self,
        runner: Program | Caller,
        task: Task,
        row: int,
        site: Site,
        heard: Listener,
        runs: Runs,
        outputs: dict[str, Array],
        arrays: dict[str, Array],
    ) -> None:
        """Fills in one row of ``runs``."""
        values = {**_inputs_of(runs, row, self.takes), **controls_of_run(task.controls, row)}
        if self.vectorized:
            values[BATCH] = ONE_POINT
        state, message = OK, ""
        returned: Values = {}
        warnings: tuple[str, ...] = ()
        if isinstance(runner, SubprocessSolver):
            runner.start()
        runs.started[row], clock = time.time(), time.perf_counter()
        try:
            if isinstance(runner, Caller):
                returned, warnings = runner.solve(values)
            else:
                place = site.work and site.work / f"{task.name}-{row}"
                completed = runner.launch(values, self.timeout, place)
                returned, warnings = completed.outputs, completed.warnings
        except CannotRun:
            raise
        except RunFailed as failure:
            returned, state, message = failure.outputs, failure.state, failure.message
            warnings = failure.warnings
        except (Exception, SystemExit) as error:
            state, message = ERROR, crash_text(error)
        runs.seconds[row] = time.perf_counter() - clock
        if isinstance(runner, (Caller, SubprocessSolver)) and (waited := runner.waited):
            runs.started[row] += waited
            runs.seconds[row] -= waited
        if state in (OK, MISSING, INVALID):
            returned, warnings, verdict = self._reduced(returned, warnings, runs, row)
            # Only the outputs that the study needs decide.
            state, reason = verdict or judge(returned, self.needs)
            message = (message or reason) if state != OK else ""
        for name, value in returned.items():
            group, absent = (arrays, None) if isinstance(value, np.ndarray) else (outputs, np.nan)
            if name not in group:
                group[name] = np.full(task.count, absent)
            group[name][row] = value
        said = runner.said if isinstance(runner, SubprocessSolver) else heard()
        message = "\n".join(warnings) if state == OK else with_stream(message, said)
        runs.state[row], runs.message[row] = state, message.encode(errors="replace").decode()

    def _reduced(
        self, returned: Values, warnings: tuple[str, ...], runs: Runs, row: int
    ) -> tuple[Values, tuple[str, ...], tuple[str, str] | None]:
        """One run's outputs and warnings with its reductions; and its state and why, if one is undefined."""
        outputs, verdict = dict(returned), None
        for name, reduction in self.reductions.items():
            values = {**returned, **_inputs_of(runs, row, reduction.variables)}
            outputs[name], state, reason = reduction.of_run(values)
            verdict = verdict or (None if state == OK else (state, reason))
        for name, value in returned.items():
            if isinstance(value, np.ndarray) and (reason := too_long(name, value)):
                del outputs[name]
                warnings = (*warnings, reason)
                if any(name in reduction.outputs for reduction in self.reductions.values()):
                    verdict = INVALID, reason
        return outputs, warnings, verdict


def _inputs_of(runs: Runs, row: int, names: Sequence[str]) -> Values:
    """A field is a copy, so that a solver which writes to it changes nothing that is stored."""
    fields = runs.array_inputs
    return {
        name: fields[name][row].copy() if name in fields else float(runs.inputs[name][row]) for name in names
    }


def _ended_in_run(task: Task) -> Callable[[str], str]:
    first = ", ".join(
        f"{name} = {column[0]:.6g}" for name, column in list(task.inputs.items())[:20] if task.count
    )
    where = f" at {first}" if task.count == 1 else ""
    return lambda how: (
        f"the process ended while the solver of fidelity {task.fidelity!r} ran{where}, by {how}. If the "
        "solver ended it, go on with --workers 1 or more, or give the fidelity a timeout: the solver then "
        "has a process of its own, and such a run counts as failed."
    )
