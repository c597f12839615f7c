"""The cluster's resources, and whether it can ever have those that a fidelity asks for."""

import math
import socket
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import ray

from limen.actors.ray_internals import autoscaler_state

if TYPE_CHECKING:  # Every worker imports this module, and need not import the study's.
    from limen.engine.study.fidelity import Fidelity

Resources = Mapping[str, float]
"""Amounts by Ray's name for the resource, such as ``{"CPU": 4, "licence": 1}``."""


def worker_resources(fidelity: "Fidelity") -> Resources:
    """What one worker of ``fidelity`` reserves."""
    return {"CPU": fidelity.cpus, **fidelity.resources}


def format_resources(request: Resources) -> str:
    """The resources as a study file spells them."""
    return ", ".join(f"{'cpus' if name == 'CPU' else name} = {amount:g}" for name, amount in request.items())


@dataclass(frozen=True)
class ClusterResources:
    """The cluster's nodes and the state of its autoscaler, at one moment."""

    nodes: Mapping[str, Resources]
    """The resources of each living node."""
    autoscaled: bool
    infeasible: tuple[Resources, ...]
    """What the autoscaler has been asked for and cannot add."""

    @classmethod
    def now(cls) -> "ClusterResources":
        """Ask the running Ray."""
        return cls(living_nodes(), *autoscaler_state())

    def workers_that_fit(self, request: Resources) -> int:
        """How many such workers the living nodes could hold if they were empty."""
        return sum(
            min(math.floor(node.get(name, 0) / amount + 1e-9) for name, amount in request.items())
            for node in self.nodes.values()
        )

    def may_grow(self, request: Resources) -> bool:
        """Whether the autoscaler might add a node for such a worker."""
        return self.autoscaled and not any(_alike(request, other) for other in self.infeasible)

    def describe(self, names: Iterable[str]) -> str:
        """The most that any one node has of each of these resources, as text."""
        return format_resources(
            {name: max((node.get(name, 0) for node in self.nodes.values()), default=0) for name in names}
        )


def living_nodes() -> dict[str, Resources]:
    """The resources of each living node, by its id."""
    return {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}


def is_reachable(node_id: str | None) -> bool:
    """Whether a node's port accepts a connection.

    Ray lists a lost node as alive for many seconds. Its port closes at once, unlike a busy node's.
    """
    for node in (node for node in ray.nodes() if node["Alive"] and node["NodeID"] == node_id):
        with (
            suppress(OSError),
            socket.create_connection((node["NodeManagerAddress"], node["NodeManagerPort"]), timeout=3),
        ):
            return True
    return False


def _alike(one: Resources, other: Resources) -> bool:
    return one.keys() == other.keys() and all(abs(one[name] - other[name]) < 2e-4 for name in one)
