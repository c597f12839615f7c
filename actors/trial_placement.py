"""Which nodes of the cluster run the trials of a search.

A trial reserves no CPU. Workers may hold every one while they wait for the method, which waits for its
search. So a trial that asked for one might never start, and one that got it would keep a solver waiting.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

_LEAST_MEMORY = 2**20
"""In bytes. A node whose memory is all reserved has no room, whatever its CPUs."""


def trial_slots(free: Mapping[str, Mapping[str, float]], here: str, cores: int) -> dict[str, int]:
    """How many trials each node has room for, by its id: one for each CPU that no worker has reserved.

    Args:
        free: The resources that are not reserved, by node.
        here: The coordinator's node. It has room on half its ``cores`` at least, and always for one trial,
            since the method leaves a core idle while it waits.
        cores: Of that node.
    """
    slots = {
        node: int(left.get("CPU", 0)) for node, left in free.items() if left.get("memory", 0) >= _LEAST_MEMORY
    }
    slots[here] = max(slots.get(here, 0), cores // 2, 1)
    return {node: count for node, count in slots.items() if count}


def node_with_most_room(slots: Mapping[str, int], taken: Iterable[str]) -> str:
    """The node for the next trial, given the node of each trial that has not ended."""
    running = Counter(taken)
    return max(slots, key=lambda node: (running[node] < slots[node], -running[node], slots[node]))
