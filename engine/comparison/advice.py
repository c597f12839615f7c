"""Whether a cheap fidelity earns its cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from limen.engine.comparison.agreement import Agreement

_WORTHWHILE = 0.7
"""The relative cost that makes a fidelity worth keeping. A smaller saving would not repay the added model."""
_SIGNIFICANT = 0.05
"""The usual level for the permutation test. A false alarm only turns "drop" into "unsure"."""


@dataclass(frozen=True)
class Level:
    """A cheap fidelity: the cost of a run in top-fidelity calls, and the agreement of each output."""

    cost: float
    outputs: Mapping[str, Agreement | None]

    @property
    def known(self) -> list[Agreement]:
        """The agreements that the pilot could measure."""
        return [found for found in self.outputs.values() if found is not None]


def relative_cost(correlation: float, cost: float) -> float:
    """What a mean costs with a control variate, against one without: (√(1 - ρ²) + |ρ| √w)².

    ρ is the ``correlation`` with the top fidelity, and w the ``cost`` of a run in top-fidelity calls.
    """
    return (math.sqrt(max(1 - correlation**2, 0)) + abs(correlation) * math.sqrt(cost)) ** 2


def advise(name: str, levels: Mapping[str, Level]) -> tuple[str, str]:
    """``keep``, ``drop`` or ``unsure``, and why. ``levels`` holds every fidelity below the top."""
    own = levels[name]
    if not own.known:
        return "unsure", "too few of the pilot's runs worked, or an output did not vary"
    if own.cost > _WORTHWHILE:
        return "drop", "it costs too much beside the top fidelity"
    for other, level in levels.items():
        if other != name and _outdoes(level, own):
            return "drop", f"{other} costs no more, and follows the top fidelity more closely"
    least, most = (max(found.strength[end] for found in own.known) for end in (0, 1))
    if relative_cost(least, own.cost) <= _WORTHWHILE:
        return "keep", "it follows the top fidelity closely enough for its cost"
    if relative_cost(most, own.cost) <= _WORTHWHILE:
        return "unsure", "the pilot is too small to tell; raise --points"
    if any(found.chance < _SIGNIFICANT and not found.strength[0] for found in own.known):
        return "unsure", "it is related to the top fidelity, but not linearly"
    return "drop", "it follows the top fidelity too loosely for its cost"


def _outdoes(other: Level, own: Level) -> bool:
    pairs = zip(other.outputs.values(), own.outputs.values(), strict=True)
    return other.cost <= own.cost and all(a and b and a.strength[0] > b.strength[1] for a, b in pairs)
