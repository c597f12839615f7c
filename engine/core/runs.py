"""Solver runs in memory, as columns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array, Columns
from limen.engine.core.errors import advice

OK = "ok"
"""The run gave every output that the study needs."""
ERROR = "error"
"""The solver raised, or ended badly."""
INVALID = "invalid"
"""An output that the study needs is NaN or infinite."""
MISSING = "missing"
"""The solver did not return an output that the study needs."""
TIMEOUT = "timeout"
"""The run was ended at its fidelity's time limit."""
LOST = "lost"
"""The machine went away, a file changed, or the solver had an outage. It tells nothing of the point."""
REFUSED = "refused"
"""A repeat showed that the run, or others of its origin, cannot be trusted. It tells nothing of the point."""

IMPORTED = "imported"
"""The task of a run that was brought in from elsewhere."""
CONTROL_RUN = "control-"
"""Begins the task of a run that was made only to see whether the solver works."""
OUTAGE_NOTE = "Lost to an outage (no good run showed that the solver worked). "
"""Begins the message of a run that was stored as failed, and is now read as ``lost``."""
FORMAT_1 = "format 1"
"""The origin of a run that was stored in format 1, when Limen could misread a solver."""

TEXT_FIELDS = ("task", "fidelity", "solver", "state", "message", "worker", "origin")
"""The columns of ``Runs`` that hold strings."""
NUMBER_FIELDS = ("attempt", "started", "seconds")
"""The columns of ``Runs`` that hold numbers."""
GROUP_FIELDS = ("inputs", "controls", "outputs", "requested")
"""The fields of ``Runs`` that hold a column for each of several names."""
ARRAY_FIELDS = ("array_inputs", "array_outputs")
"""Those whose columns hold an array (m,) for each run, or None. The lengths may differ."""


def repeated(text: str, count: int) -> Array:
    """``count`` references to one string."""
    column = np.empty(count, dtype=object)
    column.fill(text)
    return column


def array_column(arrays: Sequence[Array | None] | Array) -> Array:
    """A column (n,) that holds each of ``arrays``, or each row of a matrix, as one object."""
    column = np.empty(len(arrays), dtype=object)
    for row, array in enumerate(arrays):
        column[row] = array
    return column


def judge(outputs: Mapping[str, float], needs: Sequence[str]) -> tuple[str, str]:
    """The state of a run that returned ``outputs``, and why."""
    for name in needs:
        if name not in outputs:
            return MISSING, f"the solver returned no output {name!r}. {advice(name, outputs)}"
        if isinstance(outputs[name], np.ndarray):
            return INVALID, _not_reduced(name, np.size(outputs[name]))
        if not math.isfinite(outputs[name]):
            return INVALID, f"the output {name!r} is not a finite number"
    return OK, ""


def _not_reduced(name: str, entries: int) -> str:
    return (
        f"the output {name!r} is an array of {entries:,} entries. Reduce it to one in the limit state, "
        f"as in max({name}) or {name}[0]"
    )


@dataclass(frozen=True)
class Runs:
    """Attempts, one a row. Every array has shape (n,); a number that a row lacks is NaN."""

    task: Array
    fidelity: Array
    solver: Array
    """The fingerprint of the solver that ran."""
    state: Array
    message: Array
    worker: Array
    attempt: Array
    started: Array
    """Seconds since 1970."""
    seconds: Array
    inputs: Columns
    controls: Columns
    outputs: Columns
    requested: Columns = field(default_factory=dict)
    """The values that were asked for, where the solver was given others; NaN elsewhere."""
    origin: Array = field(default_factory=lambda: repeated("", 0))
    """Names the runs that are trusted or refused together, such as one import. Empty for Limen's own."""
    array_inputs: Columns = field(default_factory=dict)
    """The values of each random field, whose standard normal terms are among ``inputs``."""
    array_outputs: Columns = field(default_factory=dict)
    """The arrays that the solver returned. What the limit states reduce them to is among ``outputs``."""

    def __post_init__(self) -> None:
        if len(self.origin) != len(self.state):
            object.__setattr__(self, "origin", repeated("", len(self.state)))

    def __len__(self) -> int:
        return len(self.state)

    @property
    def ok(self) -> Array:
        """A mask (n,) of the good runs."""
        return np.asarray(self.state == OK, dtype=bool)

    @property
    def imported(self) -> Array:
        """A mask (n,) of the runs that were brought in from elsewhere."""
        return np.asarray(self.task == IMPORTED, dtype=bool)

    @property
    def is_control_run(self) -> Array:
        """A mask (n,) of the runs that were made only to see whether the solver works."""
        tasks = {task for task in set(self.task) if task.startswith(CONTROL_RUN)}
        if not tasks:
            return np.zeros(len(self), dtype=bool)
        return np.array([task in tasks for task in self.task], dtype=bool)

    @property
    def lost_to_outage(self) -> Array:
        """A mask (n,) of the runs that failed in an outage of their solver."""
        lost = np.asarray(self.state == LOST, dtype=bool)
        lost[lost] = [message.startswith(OUTAGE_NOTE) for message in self.message[lost]]
        return lost

    def points(self, names: Sequence[str]) -> Array:
        """The named inputs, as (n, len(names))."""
        points = np.empty((len(self), len(names)))
        for i, name in enumerate(names):
            points[:, i] = self.inputs.get(name, np.nan)
        return points

    def requested_points(self, names: Sequence[str]) -> Array:
        """The named inputs as they were asked for, before any rounding, as (n, len(names))."""
        points = self.points(names)
        for i, name in enumerate(names):
            if name in self.requested:
                np.copyto(points[:, i], self.requested[name], where=~np.isnan(self.requested[name]))
        return points

    def as_given(self, given: Columns) -> "Runs":
        """These runs, whose inputs are still those that were asked for, with ``given`` in their place."""
        moved = {name: column != self.inputs[name] for name, column in given.items()}
        requested = {n: np.where(rows, self.inputs[n], np.nan) for n, rows in moved.items() if rows.any()}
        return replace(self, inputs={**self.inputs, **given}, requested=requested)

    def output(self, name: str) -> Array:
        """One output, of shape (n,). It is NaN in the runs that lack it."""
        return self.outputs[name] if name in self.outputs else np.full(len(self), np.nan)

    def take(self, rows: Array | slice) -> "Runs":
        """The runs that a mask, an array of indices or a slice picks."""
        parts: dict[str, Any] = {key: getattr(self, key)[rows] for key in TEXT_FIELDS + NUMBER_FIELDS}
        for key in GROUP_FIELDS + ARRAY_FIELDS:
            parts[key] = {name: column[rows] for name, column in getattr(self, key).items()}
        return Runs(**parts)

    def judged(self, needs: Sequence[str]) -> "Runs":
        """These runs, with those that lack a finite value of a needed output marked as failed."""
        state, message = self.state.copy(), self.message.copy()
        for name in needs:
            bad = (state == OK) & ~np.isfinite(self.output(name))
            if bad.any():
                state[bad], message[bad] = judge(dict.fromkeys(self.outputs, math.nan), [name])
                for row in np.flatnonzero(bad) if name in self.array_outputs else ():
                    if (array := self.array_outputs[name][row]) is not None:
                        state[row], message[row] = INVALID, _not_reduced(name, len(array))
        return replace(self, state=state, message=message)

    @staticmethod
    def join(batches: Sequence["Runs"]) -> "Runs":
        """All the runs of ``batches``, in order, with every column that any of them has."""
        if len(batches) == 1:
            return batches[0]
        parts: dict[str, Any] = {}
        for key in TEXT_FIELDS + NUMBER_FIELDS:
            number_type = int if key == "attempt" else float
            empty = np.empty(0, dtype=object if key in TEXT_FIELDS else number_type)
            parts[key] = np.concatenate([empty, *(getattr(batch, key) for batch in batches)])
        for key in GROUP_FIELDS + ARRAY_FIELDS:
            groups = [(getattr(batch, key), len(batch)) for batch in batches]
            absent = None if key in ARRAY_FIELDS else np.nan
            parts[key] = {
                name: np.concatenate([g[name] if name in g else np.full(n, absent) for g, n in groups])
                for name in dict.fromkeys(name for group, _ in groups for name in group)
            }
        return Runs(**parts)
