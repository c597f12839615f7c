"""Warning of, or refusing, a fidelity that has work and no worker that Ray can place."""

import logging
import time
from collections.abc import Mapping

from limen.actors.resources import ClusterResources, Resources, format_resources
from limen.engine.core.errors import InputError

GRACE_SECONDS = 10.0
"""How long a cluster that cannot grow has to come up with a fitting node all the same."""
_WARN_SECONDS = 60.0
"""A new node takes a while to start, so a shorter wait is not worth a warning."""


class UnplacedPools:
    """Times how long each fidelity has waited for its first placed worker."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}
        self._warned: set[str] = set()
        self.served: set[str] = set()
        """The fidelities that have had a worker. Its node may come back, so for these the study waits."""

    def review(self, unplaced: Mapping[str, Resources], cluster: ClusterResources, busy: bool) -> None:
        """Warn once of each long wait, and refuse a request that can never be met.

        Args:
            unplaced: The resources of one worker, for each fidelity that has work and no worker.
            cluster: What the cluster has now.
            busy: Whether other work is under way, whose nodes may be filling the autoscaler's limit.

        Raises:
            InputError: If no node fits a fidelity that has never had a worker, and none can be added.
        """
        now = time.monotonic()
        self._since = {name: self._since.get(name, now) for name in unplaced}
        self._warned &= unplaced.keys()
        for name, request in unplaced.items():
            waited = now - self._since[name]
            never = (
                waited > GRACE_SECONDS
                and not cluster.workers_that_fit(request)
                and not cluster.may_grow(request)
            )
            if never and name not in self.served and not (cluster.autoscaled and busy):
                raise InputError(
                    f"fidelity {name!r} needs a node with {format_resources(request)}. The cluster's nodes "
                    f"have at most {cluster.describe(request)}, and it cannot add one that fits."
                )
            if (never or waited > _WARN_SECONDS) and name not in self._warned:
                self._warned.add(name)
                logging.getLogger("limen").warning(
                    "Fidelity %r is waiting for a node with %s free.", name, format_resources(request)
                )

    def has_waited_long(self, fidelity: str) -> bool:
        """Whether it has had no worker for more than ``GRACE_SECONDS``."""
        return fidelity in self._since and time.monotonic() - self._since[fidelity] > GRACE_SECONDS
