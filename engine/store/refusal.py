"""Stored runs that a repeat has shown to be wrong."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.runs import REFUSED, Runs


@dataclass(frozen=True)
class Refusal:
    """One entry of ``refused.json``."""

    origin: str
    fidelity: str
    reason: str
    """A whole sentence, which is each run's message and a warning of the result."""
    tasks: Sequence[str] | None = None
    """None for every run of that origin and fidelity."""

    def applied_to(self, runs: Runs) -> Runs:
        """``runs``, with those that are meant in the state ``refused``."""
        meant = (runs.origin == self.origin) & (runs.fidelity == self.fidelity)
        if self.tasks is not None:
            tasks = set(self.tasks)
            meant &= np.array([task in tasks for task in runs.task], dtype=bool)
        state, message = runs.state.copy(), runs.message.copy()
        state[meant], message[meant] = REFUSED, self.reason
        return replace(runs, state=state, message=message)
