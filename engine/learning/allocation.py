"""How a chosen point is paid for: at which fidelity, and with which controls."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.learning.assessment import Assessment

Purpose = Literal["design", "learn", "check"]
"""Why a point is run: for the first design, for the learning function, or to explore or retest a crash."""


@dataclass(frozen=True)
class Order:
    """Points to run at one fidelity.

    Attributes:
        fidelity: Its name.
        points: Shape (n, d), in the study's standard normal space.
        controls: Settings of the solver, such as a mesh size.
    """

    fidelity: str
    points: Array
    controls: Mapping[str, float] = field(default_factory=dict)


class Allocation(Protocol):
    """Turns a learner's points into runs, and says what the runs that come back are good for."""

    def orders(
        self, points: Array, purpose: Purpose, assessment: Assessment | None, runs: Runs
    ) -> list[Order]:
        """At least one order, which may add points of its own.

        Args:
            points: The chosen points (n, d), in the study's standard space.
            purpose: Why they were chosen.
            assessment: What they were chosen on; None for the first design and for retests of crashes.
            runs: The good runs so far.
        """

    def seen(self, runs: Runs) -> Array:
        """A mask of the runs that the surrogates can use."""

    def trusted(self, runs: Runs) -> Array:
        """A mask of the runs that count as top fidelity: they fill the design, explore and test the fit."""


@dataclass(frozen=True)
class OneFidelity:
    """An ``Allocation`` that runs every point at the fidelity ``name``, with fixed ``controls``."""

    name: str
    controls: Mapping[str, float] = field(default_factory=dict)

    def orders(
        self, points: Array, purpose: Purpose, assessment: Assessment | None, runs: Runs
    ) -> list[Order]:
        return [Order(self.name, points, self.controls)]

    def seen(self, runs: Runs) -> Array:
        return runs.fidelity == self.name

    def trusted(self, runs: Runs) -> Array:
        return self.seen(runs)
