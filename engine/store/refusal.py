"""Stored runs that a repeat has shown to be wrong, or that failed in an outage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.runs import LOST, OK, OUTAGE_NOTE, REFUSED, Runs


@dataclass(frozen=True)
class Refusal:
    """One entry of ``refused.json``."""

    origin: str
    fidelity: str
    reason: str
    """A whole sentence, which is each run's message and a warning of the result."""
    tasks: Sequence[str] | None = None
    """None for every run of that origin and fidelity."""
    started: Sequence[float] | None = None
    """Given for the failed runs of an outage: when each began, since its task may hold others."""

    @classmethod
    def of_outage(cls, runs: Runs) -> "Refusal":
        """The entry by which these failed runs of one fidelity are read as ``lost``."""
        return cls("", runs.fidelity[0], OUTAGE_NOTE, runs.task.tolist(), runs.started.tolist())

    def applied_to(self, runs: Runs) -> Runs:
        """``runs``, with those that are meant in the state ``refused``, or ``lost`` for an outage."""
        if self.started is not None:
            return self._with_losses(runs, self.started)
        meant = (runs.origin == self.origin) & (runs.fidelity == self.fidelity)
        if self.tasks is not None:
            tasks = set(self.tasks)
            meant &= np.array([task in tasks for task in runs.task], dtype=bool)
        state, message = runs.state.copy(), runs.message.copy()
        state[meant], message[meant] = REFUSED, self.reason
        return replace(runs, state=state, message=message)

    def _with_losses(self, runs: Runs, started: Sequence[float]) -> Runs:
        meant = set(zip(self.tasks or (), started, strict=False))
        state, message = runs.state.copy(), runs.message.copy()
        for row in np.flatnonzero(np.isin(runs.started, started)).tolist():
            if (runs.task[row], runs.started[row]) in meant and state[row] not in (OK, LOST):
                state[row], message[row] = LOST, self.reason + message[row]
        return replace(runs, state=state, message=message)
