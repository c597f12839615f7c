"""Noticing that a solver waits on Ray tasks of its own, for cores that Limen's workers hold."""

import math
import time
from collections.abc import Callable
from typing import Any

import ray

from limen.actors.ray_internals import unmet_requests
from limen.actors.resources import ClusterResources, format_resources
from limen.engine.models.solver import CannotRun

_CHECK_SECONDS = 1.0
"""How often a solver that waits asks about the cluster: each answer costs a call to the head."""
_BLOCKED_CHECKS = 5
"""So many checks in a row must agree, since Ray's picture of its load lags by a second or two."""


class NestedWaits:
    """Stands in for ``ray.get`` and ``ray.wait`` in a worker, and ends a wait that cannot end by itself.

    Args:
        held: The most cores that Limen's workers hold together.
    """

    def __init__(self, held: float) -> None:
        self._held = held
        self._get: Callable[..., Any] = ray.get
        self._wait: Callable[..., Any] = ray.wait
        self._checked, self._blocked_checks = time.monotonic(), 0

    def install(self) -> None:
        """Do so for the rest of this process. It must come before the solver is imported."""
        vars(ray).update(get=self.get, wait=self.wait)

    def get(self, object_refs: Any, **options: Any) -> Any:
        """As ``ray.get``."""
        refs = object_refs if isinstance(object_refs, list) else [object_refs]
        if options.get("timeout") is None and all(isinstance(ref, ray.ObjectRef) for ref in refs):
            for ref in refs:
                self.wait([ref])
                self._get(ref)  # An error is raised without waiting for the rest, as Ray does.
        return self._get(object_refs, **options)

    def wait(
        self, ray_waitables: Any, *, num_returns: int = 1, timeout: float | None = None, **options: Any
    ) -> Any:
        """As ``ray.wait``."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            seconds = min(max(deadline - time.monotonic(), 0), _CHECK_SECONDS)
            ready, rest = self._wait(ray_waitables, num_returns=num_returns, timeout=seconds, **options)
            if len(ready) >= num_returns or not rest:
                self._checked, self._blocked_checks = time.monotonic(), 0
                return ready, rest
            if time.monotonic() - self._checked >= _CHECK_SECONDS:
                self._check()
            if time.monotonic() >= deadline:
                return ready, rest

    def _check(self) -> None:
        cluster, free = ClusterResources.now(), ray.available_resources().get("CPU", 0)
        spare = max(sum(node.get("CPU", 0) for node in cluster.nodes.values()) - self._held, free)
        blocked = [
            request
            for request in unmet_requests()
            if request
            and (request.get("CPU", 0) > spare or not cluster.workers_that_fit(request))
            and not cluster.may_grow(request)
        ]
        self._checked, self._blocked_checks = time.monotonic(), self._blocked_checks + 1 if blocked else 0
        if self._blocked_checks >= _BLOCKED_CHECKS:
            raise CannotRun(
                f"the solver waits on a Ray task or actor of its own that needs "
                f"{format_resources(blocked[0])}, and can never start: "
                f"Limen's workers leave {spare:g} of the cluster's cores free. Give it "
                "num_cpus=0 and the fidelity the cpus that it uses, or join a larger cluster with --address."
            )
