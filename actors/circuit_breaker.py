"""Telling a solver that does not work from one that has had bad luck."""

import numpy as np

from limen.engine.core.errors import InputError, SolverError
from limen.engine.core.runs import LOST, MISSING, Runs
from limen.engine.store.ledger import Ledger

MOST_FAILED_AT_START = 8
"""A fidelity that fails at this many points before it works at any ends the study."""
_MOST_FAILED_IN_A_ROW = 50
"""So does one that has worked, and then fails at this many in a row, though its control runs work."""


class CircuitBreaker:
    """Counts each fidelity's failed first attempts since its last good run."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._failed: dict[str, Runs] = {}

    def note(self, runs: Runs) -> None:
        """Count the runs of one task, once the ledger has them."""
        name = runs.fidelity[0]
        if runs.ok.any():
            self._failed.pop(name, None)
        elif len(first := runs.take((runs.attempt == 0) & (runs.state != LOST))):
            self._failed[name] = Runs.join([self._failed.get(name, Runs.join([])), first])

    def reset(self, fidelity: str | None = None) -> None:
        """Start one fidelity's count again, or every count."""
        self._failed = {name: runs for name, runs in self._failed.items() if fidelity not in (None, name)}

    def tripped(self) -> list[str]:
        """The fidelities that have failed at too many points in a row."""
        limits = {
            name: _MOST_FAILED_IN_A_ROW if self._ledger.calls[name] else MOST_FAILED_AT_START
            for name in self._failed
        }
        return [name for name, runs in self._failed.items() if len(runs) >= limits[name]]

    def never_worked(self) -> list[str]:
        """The fidelities that have failed runs and no good one."""
        return [name for name in self._failed if not self._ledger.calls[name]]

    def error(self, fidelity: str) -> Exception:
        """The error that ends the study, with the first failed run as its example."""
        runs = self._failed[fidelity]
        if not self._ledger.calls[fidelity]:
            return never_worked_error(runs)
        return SolverError(
            f"fidelity {fidelity!r} failed at its last {len(runs)} points. Once it works there, go on "
            f"with --retry-failed. {_example(runs)}"
        )


def never_worked_error(runs: Runs, waited: float = 0.0) -> Exception:
    """The error for a fidelity whose only runs are these failed ones, after a wait of so many seconds."""
    kind = InputError if np.all(runs.state == MISSING) else SolverError
    wait = (
        f" If that is an outage, it outlasted a wait of {waited:g} s (method.outage_wait)." if waited else ""
    )
    return kind(f"fidelity {runs.fidelity[0]!r} failed at all {len(runs)} points.{wait} {_example(runs)}")


def _example(runs: Runs) -> str:
    point = ", ".join(f"{key} = {column[0]:.6g}" for key, column in list(runs.inputs.items())[:20])
    return f"At {point}:\n{runs.message[0]}"
