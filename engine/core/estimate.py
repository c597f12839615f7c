"""An estimate of a probability of failure."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Estimate:
    """A probability of failure, and how far it can be trusted.

    Attributes:
        pf: The probability, or None while there is no estimate.
        interval: Its 95% interval, if the method gives one.
        converged: Whether the method has met its stopping rule.
        reason: Why the method stopped.
        details: Plain data that belongs to one method.
        crash_share: The share of a sampled ``pf`` that lies where the solver crashed.
    """

    pf: float | None = None
    interval: tuple[float, float] | None = None
    converged: bool = False
    reason: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    crash_share: float | None = None
