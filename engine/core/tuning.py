"""Hyperparameter tuning: the interface between a surrogate and whatever runs its trials."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs

Config = Mapping[str, Any]
"""The value of each setting, by name."""
Objective = Callable[[Config], Iterator[float]]
"""Yields the loss so far, up to ``STEPS`` times, and may be abandoned after any. It must pickle."""
STEPS = 9
"""The most losses that a trial reports, so that the cuts after steps 3 and 6 divide it into thirds."""
FIRST_CUT = 3
"""The step of the first cut of successive halving. An earlier one saves time, but judges on less."""
REDUCTION = 2
"""One trial in this many survives a cut. It is the mildest choice, since a search has few trials."""


@dataclass(frozen=True)
class Range:
    """The values of a numeric setting, ends included. With ``log`` the search is on a logarithmic scale."""

    low: float
    high: float
    log: bool = False

    @property
    def whole(self) -> bool:
        """Whether the setting is an integer, as it is when both ends are."""
        return isinstance(self.low, int) and isinstance(self.high, int)


@dataclass(frozen=True)
class TuningProblem:
    """A tuning problem: minimise ``objective`` over ``space``, in ``trials`` trials."""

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
    """One configuration that was tried, with its losses."""

    config: Config
    losses: Sequence[float]
    """One for each step that it ran. Empty if the fit broke down at once."""
    stopped: bool = False
    """Whether it was cut short for being poor."""

    @property
    def loss(self) -> float:
        """The last loss, or infinity if there was none."""
        return self.losses[-1] if self.losses else math.inf


class Tuner(Protocol):
    """Runs the trials of a tuning problem, in this process or on a cluster."""

    def run(self, search: TuningProblem, folder: Path | None) -> list[Trial]:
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
