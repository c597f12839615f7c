"""Between a surrogate that wants its settings chosen and whatever runs the trials."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs

Config = Mapping[str, Any]
Objective = Callable[[Config], Iterator[float]]
"""Yields the loss so far, up to ``STEPS`` times, and may be abandoned after any. It must pickle."""

STEPS = 9
FIRST_CUT, REDUCTION = 3, 2
"""Successive halving: after steps 3 and 6, only the better half of the trials go on."""


@dataclass(frozen=True)
class Range:
    """Whole numbers if both ends are."""

    low: float
    high: float
    log: bool = False

    @property
    def whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)


@dataclass(frozen=True)
class Search:
    name: str
    """Names its folder. It must differ whenever the objective's data do."""
    space: Mapping[str, Range | tuple[str, ...]]
    default: Config
    """The first trial, so that a search never ends worse than it began."""
    objective: Objective
    trials: int
    seed: int


@dataclass(frozen=True)
class Trial:
    config: Config
    losses: Sequence[float]
    """One for each step that it ran. Empty if it failed."""
    stopped: bool = False
    """Whether it was cut short for being poor."""

    @property
    def loss(self) -> float:
        return self.losses[-1] if self.losses else math.inf


class Tuner(Protocol):
    def run(self, search: Search, folder: Path | None) -> list[Trial]:
        """Every trial, the default first. Those found in ``folder`` are not run again."""


class SettingsSearch(Protocol):
    """What a surrogate sees of a study's tuning."""

    def pays(self, runs: Runs, trial_seconds: float) -> bool:
        """Whether a search is worth its time, given the runs so far and a trial's nominal seconds."""

    def best(
        self,
        title: str,
        space: Mapping[str, Range | tuple[str, ...]],
        default: Config,
        objective: Objective,
        data: Sequence[Array],
        steps: int = 1,
    ) -> Config:
        """The best settings in ``space``. ``data`` is all that the objective depends on."""
