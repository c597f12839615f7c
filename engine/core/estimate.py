"""An estimate of a probability of failure."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Estimate:
    pf: float | None = None
    interval: tuple[float, float] | None = None
    """At 95%."""
    converged: bool = False
    reason: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Plain data that belongs to one method."""
