"""Dividing one budget of workers among the fidelities."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class PoolDemand:
    """What one fidelity's pool needs.

    Attributes:
        busy: Its workers that are running a task.
        queued: Its tasks that wait for a worker.
        least: The workers that it keeps even when idle.
        most: The most workers that it can use.
    """

    busy: int
    queued: int
    least: int
    most: int


def divide_workers(demands: Mapping[str, PoolDemand], budget: int) -> dict[str, int]:
    """How many of ``budget`` workers each fidelity gets.

    Busy workers stay. Then each fidelity that has work gets one, then each gets its ``least``, and the rest
    go to those that have work and the fewest workers.
    """
    counts = {name: demand.busy for name, demand in demands.items()}
    wanted = {name: min(demand.busy + demand.queued, demand.most) for name, demand in demands.items()}
    left = budget - sum(counts.values())
    for goals in (
        {name: min(count, 1) for name, count in wanted.items()},
        {name: demand.least for name, demand in demands.items()},
        wanted,
    ):
        while left > 0 and (short := [name for name in counts if counts[name] < goals[name]]):
            counts[min(short, key=counts.__getitem__)] += 1
            left -= 1
    return counts
