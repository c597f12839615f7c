"""The solver runs that a study has paid for, and their cost in top-fidelity calls."""

import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import REFUSED, Runs
from limen.engine.models.derivatives import ORDER, orders

_TIMINGS_KEPT = 101
"""The median is of this many of the latest runs. More would be steadier, but slower to follow a change."""
_PAUSE_SECONDS = 0.05
"""Seconds that a busy machine may add to any run."""


@dataclass(frozen=True)
class Pricing:
    """How a run's controls change its cost, against a plain run of its fidelity."""

    multiples: tuple[float | None, ...] = (1.0, None, None)
    """By order of derivatives. None is measured."""
    weight: Callable[[Mapping[str, Any]], Any] = lambda controls: 1.0
    """Of a run with these controls, such as a mesh size. It takes numbers or columns."""


class Ledger:
    """Counts the runs of each fidelity, and prices them.

    Args:
        costs: The stated cost of each fidelity, cheapest first. None is measured from run times.
        prices: How each fidelity's cost depends on the controls of a run.

    Attributes:
        calls: The good runs, by fidelity.
        failed_runs: The failed runs, by fidelity, without those of an outage.
        outage_runs: How many runs were lost to outages.
        control_cost: The part of ``cost`` that went on control runs.
        seconds: The time that the good runs took, by fidelity.
    """

    def __init__(
        self, costs: Mapping[str, float | None], prices: Mapping[str, Pricing] | None = None
    ) -> None:
        self._stated, self._top = dict(costs), list(costs)[-1]
        self._prices = dict.fromkeys(costs, Pricing()) | dict(prices or {})
        self.calls = dict.fromkeys(costs, 0)
        self.failed_runs = dict.fromkeys(costs, 0)
        self.outage_runs, self.control_cost = 0, 0.0
        self.seconds = dict.fromkeys(costs, 0.0)
        self._weights = {name: np.zeros(3) for name in costs}
        self._failed_weights = {name: np.zeros(3) for name in costs}
        self._timings: dict[tuple[str, int], list[float]] = {}
        """The seconds that the latest runs took at full weight, by fidelity and order."""

    def add(self, runs: Runs) -> None:
        """Counts ``runs``. Imported ones were not paid for here. Refused ones were, and stay calls."""
        own, ok, order = ~runs.imported, runs.ok | (runs.state == REFUSED), orders(runs)
        outage, control = runs.lost_to_outage, runs.is_control_run
        for name in self.calls:
            here = own & (runs.fidelity == name)
            good = here & ok
            self.calls[name] += int(good.sum())
            self.failed_runs[name] += int(np.sum(here & ~ok & ~outage))
            self.outage_runs += int(np.sum(here & outage))
            self.seconds[name] += float(runs.seconds[good].sum())
            weights = np.broadcast_to(self._prices[name].weight(runs.controls), len(runs))
            self._weights[name] += np.bincount(order[good], weights[good], 3)
            self._failed_weights[name] += np.bincount(order[here & ~ok], weights[here & ~ok], 3)
            for kind in np.unique(order[good]).tolist():
                timings = (runs.seconds / weights)[good & (order == kind)][-_TIMINGS_KEPT:].tolist()
                self._timings[name, kind] = [*self._timings.get((name, kind), []), *timings][-_TIMINGS_KEPT:]
            for row in np.flatnonzero(good & control).tolist():
                controls = {key: c[row] for key, c in runs.controls.items() if not np.isnan(c[row])}
                self.control_cost += self.unit_cost(name, controls)

    def lose_to_outage(self, runs: Runs) -> None:
        """These failed runs of one fidelity, which are counted already, were an outage's."""
        self.failed_runs[runs.fidelity[0]] -= len(runs)
        self.outage_runs += len(runs)

    def mean_seconds(self, name: str) -> float | None:
        """The mean time of a fidelity's good runs, or None before the first."""
        return self.seconds[name] / self.calls[name] if self.calls[name] else None

    def _multiple(self, name: str, order: int) -> float:
        own, plain = (self._timings.get((name, kind)) for kind in (order, 0))
        return self._prices[name].multiples[order] or _ratio(own, plain)

    def _plain_cost(self, name: str) -> float:
        if (stated := self._stated[name]) is not None:
            return stated / (self._stated[self._top] or 1.0)
        own, top = (
            self._timings.get((level, 0)) or self._timings.get((level, 1)) for level in (name, self._top)
        )
        return _ratio(own, top)

    def unit_cost(self, name: str, controls: Mapping[str, float] | None = None) -> float:
        """One run's cost in top-fidelity calls: as stated, else as measured, else 1."""
        controls = controls or {}
        multiple = self._multiple(name, int(controls.get(ORDER, 0)))
        return self._plain_cost(name) * multiple * float(self._prices[name].weight(controls))

    def cost_of(self, name: str) -> float:
        """All of one fidelity's good runs, in top-fidelity calls."""
        return self._priced(name, self._weights[name])

    def total_cost_of(self, name: str) -> float:
        """All of one fidelity's attempts, in top-fidelity calls. A failed one costs as much as a good one."""
        return self._priced(name, self._weights[name] + self._failed_weights[name])

    def _priced(self, name: str, weights: Array) -> float:
        return self._plain_cost(name) * float(weights @ [self._multiple(name, order) for order in range(3)])

    @property
    def cost(self) -> float:
        """The good runs of every fidelity, in top-fidelity calls."""
        return sum(self.cost_of(name) for name in self.calls)

    @property
    def failed_calls(self) -> int:
        """The failed runs of every fidelity, with those of outages."""
        return sum(self.failed_runs.values()) + self.outage_runs

    @property
    def launches(self) -> int:
        """Every attempt of every fidelity, whatever came of it."""
        return sum(self.calls.values()) + self.failed_calls

    @property
    def total_cost(self) -> float:
        """Every attempt of every fidelity, in top-fidelity calls."""
        return sum(self.total_cost_of(name) for name in self.calls)


def _ratio(own: list[float] | None, base: list[float] | None) -> float:
    """The ratio of the median times, since a first run also loads the solver; 1 if either is unknown.

    One timing of a very quick solver may be all pause, so it cannot make a run look expensive.
    """
    if not own or not base:
        return 1.0
    above, below = statistics.median_low(own), statistics.median_low(base)
    if len(own) == 1:
        below = max(below, min(above, _PAUSE_SECONDS))
    return above / below if above and below else 1.0
