"""Saying so when a fidelity has work and no worker."""

import logging
import time
from collections.abc import Mapping

from limen.actors.supply import Shape, Supply, spelt
from limen.engine.core.errors import InputError

GRACE_SECONDS = 10.0
"""How long a cluster that cannot grow has to come up with a fitting node all the same."""
_QUIET_SECONDS = 60.0


class Shortage:
    def __init__(self) -> None:
        self._since: dict[str, float] = {}
        self._warned: set[str] = set()
        self.served: set[str] = set()
        """The fidelities that have had a worker. Its node may come back, so for these the study waits."""

    def review(self, starved: Mapping[str, Shape], supply: Supply, busy: bool) -> None:
        """``busy`` says that other work is under way, whose nodes may be filling the autoscaler's limit."""
        now = time.monotonic()
        self._since = {name: self._since.get(name, now) for name in starved}
        self._warned &= starved.keys()
        for name, shape in starved.items():
            waited = now - self._since[name]
            never = waited > GRACE_SECONDS and not supply.seats(shape) and not supply.may_grow(shape)
            if never and name not in self.served and not (supply.autoscaled and busy):
                raise InputError(
                    f"fidelity {name!r} needs a node with {spelt(shape)}. The cluster's nodes have at most "
                    f"{supply.describe(shape)}, and it cannot add one that fits."
                )
            if (never or waited > _QUIET_SECONDS) and name not in self._warned:
                self._warned.add(name)
                logging.getLogger("limen").warning(
                    "Fidelity %r is waiting for a node with %s free.", name, spelt(shape)
                )

    def is_long(self, fidelity: str) -> bool:
        return fidelity in self._since and time.monotonic() - self._since[fidelity] > GRACE_SECONDS
