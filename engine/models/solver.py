"""What every kind of solver offers."""

import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from limen.engine.core.arrays import Array, Columns
from limen.engine.core.errors import InputError

Values = Mapping[str, Any]
"""One run's inputs or outputs by name: each a float, or an array (m,) of floats."""


class Unusable(float):
    """NaN, in place of an output that is neither a real number nor an array of them."""

    what: str

    @classmethod
    def being(cls, what: str) -> "Unusable":
        """``what`` completes the sentence "The output is"."""
        value = cls("nan")
        value.what = what
        return value


@runtime_checkable
class Solver(Protocol):
    """A black box from named inputs to named outputs. It must pickle, to reach a worker."""

    @property
    def outputs(self) -> tuple[str, ...] | None:
        """Its outputs' names, or None if only a run can tell."""

    def takes(self, variables: Sequence[str]) -> tuple[str, ...]:
        """Those of the study's variables that it reads. Raises ``InputError`` if it needs another."""

    def fingerprint(self) -> str:
        """Text that changes when its results may."""

    def describe(self) -> dict[str, object]:
        """The study-file keys that name it."""

    def solve(self, values: Values) -> Values:
        """One run. It raises if the run fails."""


@runtime_checkable
class VectorSolver(Protocol):
    """A solver that can also run many points in one go."""

    def solve_all(self, columns: Columns, count: int) -> dict[str, Array]:
        """Each output as a column (count,), from a column for each input. An array is (count, m)."""


@runtime_checkable
class RoundingSolver(Protocol):
    """A solver that gets its inputs as text, and so gets them rounded."""

    def given(self, values: Mapping[str, float]) -> Mapping[str, float]:
        """The values that the solver really gets when it is asked for ``values``. It never raises."""


@dataclass(frozen=True)
class Completed:
    """A run that gave its outputs."""

    outputs: Values
    warnings: tuple[str, ...] = ()
    """Reasons to doubt it, each on one line. One cause has one text, so that the result can count them."""


@runtime_checkable
class Program(Protocol):
    """A solver that runs in processes of its own, and so can keep to a time limit by itself."""

    def launch(self, values: Mapping[str, float], timeout: float | None, place: Path | None) -> Completed:
        """As ``solve``. ``place`` is a folder, not yet made, for this run alone."""


class RunFailed(Exception):
    """A failed run that needs no traceback: one of the states of ``core.runs``, and what was had anyway."""

    def __init__(
        self,
        state: str,
        message: str,
        outputs: Values | None = None,
        warnings: tuple[str, ...] = (),
    ) -> None:
        """``warnings`` count if the run is good after all, since the study needs none of what it lacks."""
        super().__init__(state, message, outputs, warnings)
        self.state, self.message, self.outputs, self.warnings = state, message, outputs or {}, warnings

    def __str__(self) -> str:
        return self.message


class CannotRun(InputError):
    """The solver cannot start on this machine at all, so trying other points is of no use."""


def crash_text(error: BaseException) -> str:
    """The end of the traceback of a solver's crash, as the message of its run."""
    return "".join(traceback.format_exception(error, limit=-4))[-4000:]
