"""Spreading blocks of candidates over cores."""

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import threadpoolctl

Block = TypeVar("Block")
"""A piece of work, such as a block of candidate points."""
Score = TypeVar("Score")
"""What scoring one block gives."""


class Scorer(Protocol):
    """Runs a function over blocks of candidate points, on threads or on a cluster."""

    def map(self, function: Callable[[Block], Score], blocks: Sequence[Block]) -> list[Score]:
        """``function`` of each block, in order. Both must pickle, and a block should be small to send."""


def available_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class ThreadScorer:
    """A thread for each core. BLAS and torch release the interpreter's lock while they work."""

    threads: int = field(default_factory=available_cores)

    def map(self, function: Callable[[Block], Score], blocks: Sequence[Block]) -> list[Score]:
        if self.threads == 1 or len(blocks) == 1:
            return [function(block) for block in blocks]
        with serial_libraries(), ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(function, blocks))


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


@contextmanager
def serial_libraries() -> Iterator[None]:
    """Keep BLAS and torch to one thread each.

    On cache-sized matrices their own threads only spin, and they would make round-off, and so the
    samples, depend on the number of cores.
    """
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the libraries are listed.
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(before)
