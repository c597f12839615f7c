"""How a chosen point is paid for: at which fidelity, and with which controls."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.learning.assessment import Assessment

Purpose = Literal["design", "learn", "check"]


@dataclass(frozen=True)
class Order:
    fidelity: str
    points: Array
    """Shape (n, d), in the study's standard normal space."""
    controls: Mapping[str, float] = field(default_factory=dict)


class Allocation(Protocol):
    def orders(
        self, points: Array, purpose: Purpose, assessment: Assessment | None, runs: Runs
    ) -> list[Order]:
        """At least one order. ``runs`` holds the good runs so far; a design has no ``assessment``."""

    def seen(self, runs: Runs) -> Array:
        """Which runs the surrogates can use."""

    def trusted(self, runs: Runs) -> Array:
        """Which runs stand for the truth: they fill the design, pass for checks and test the surrogate."""


@dataclass(frozen=True)
class OneFidelity:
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
