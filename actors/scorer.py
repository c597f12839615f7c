"""Scoring a large population on the cluster's spare cores as well as this machine's."""

import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from limen.actors.cluster import ray_is_running
from limen.actors.head import Head, HeadLost
from limen.actors.ray_internals import no_automatic_start
from limen.engine.core.errors import InputError
from limen.engine.surrogates.scorer import Block, Score, ThreadScorer, serial_libraries


def _score(function: Callable[[Block], Score], block: Block) -> Score:
    with serial_libraries():
        return function(block)


@dataclass(frozen=True)
class ClusterScorer:
    """Scores blocks of a population: spare cores take them from one end, and this machine from the other.

    It never waits for the cluster, so a lost node, or evaluators that hold every core, can only cost what
    they would have saved.
    """

    local: ThreadScorer = field(default_factory=ThreadScorer)
    worth: float = 2.0
    """Work that would take fewer seconds here stays here."""

    def map(self, function: Callable[[Block], Score], blocks: Sequence[Block]) -> list[Score]:
        step, start = self.local.threads, time.monotonic()
        if len(blocks) <= 2 * step or not ray_is_running():
            return self.local.map(function, blocks)
        first = self.local.map(function, blocks[:step])
        if (time.monotonic() - start) * (len(blocks) / step - 1) >= self.worth:
            with no_automatic_start():
                if cores := _spare_cores():
                    return first + self._shared(function, blocks[step:], cores)
        return first + self.local.map(function, blocks[step:])

    def _shared(self, function: Callable[[Block], Score], blocks: Sequence[Block], cores: int) -> list[Score]:
        import ray

        remote: Any = ray.remote(num_cpus=1, max_retries=0)(_score)
        try:
            sent = ray.put(function)
        except (InputError, TypeError, pickle.PicklingError) as error:  # A user's surrogate may not pickle.
            logging.getLogger("limen").warning("Scoring goes on without the cluster: %s", error)
            return self.local.map(function, blocks)
        scores: dict[int, Score] = {}
        waiting, remote_blocks = deque(range(len(blocks))), dict[Any, int]()
        while len(scores) < len(blocks):
            while len(waiting) > 1 and len(remote_blocks) < cores:
                index = waiting.pop()
                remote_blocks[remote.remote(sent, blocks[index])] = index
            left = waiting or deque(index for index in range(len(blocks)) if index not in scores)
            here = [left.popleft() for _ in range(min(self.local.threads, len(left)))]
            scores.update(zip(here, self.local.map(function, [blocks[i] for i in here]), strict=True))
            if not remote_blocks:
                continue
            ready, _ = ray.wait(list(remote_blocks), num_returns=len(remote_blocks), timeout=0)
            for reply in ready:
                index = remote_blocks.pop(reply)
                try:
                    scores[index] = ray.get(reply)
                except ray.exceptions.RayError as error:
                    if cores:
                        logging.getLogger("limen").warning("Scoring goes on without the cluster: %s", error)
                    cores = 0
        return [scores[index] for index in range(len(blocks))]


def _spare_cores() -> int:
    """On a cluster of one node, threads already use all that there is."""
    import ray

    def count() -> int:
        several = sum(node["Alive"] for node in ray.nodes()) > 1
        return int(ray.available_resources().get("CPU", 0)) if several else 0

    try:
        return Head().ask(count)
    except HeadLost:
        return 0  # The pools notice it too, and stop the study.
