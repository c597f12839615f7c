"""Where a study's solvers run, and how many at once."""

import copy
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from unittest import mock

from limen.actors.cluster import ray_is_running, ray_session
from limen.actors.executor import Executor, InProcess
from limen.actors.queue.executor import QueueExecutor
from limen.actors.queue.mixed import MixedExecutor
from limen.actors.queue.records import job_records
from limen.engine.core.errors import InputError
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study
from limen.engine.surrogates.scorer import available_cores

_OF_ANY_MACHINE = ("GPU", "memory")
"""The resources that a local Ray finds by itself. Any other must be declared by a cluster."""
_SPARE_SOLVERS = {"RAY_kill_child_processes_on_worker_exit": "false"}
"""Ray would send SIGKILL to a stopped worker's solver, before the worker's reaper could send SIGTERM."""


@dataclass(frozen=True)
class Placement:
    """Where the solvers run.

    Attributes:
        workers: The most runs or jobs at once. 0 makes one at a time with no Ray, and None as many as fit.
        address: The Ray cluster to join, or None for this machine.
    """

    workers: int | None = None
    address: str | None = None


@contextmanager
def ray_for(study: Study, placement: Placement) -> Iterator[None]:
    """Start or join Ray, unless it is running or not needed. It may be held over several sessions."""
    study, placement = _without_queues(study, placement)
    if placement.workers == 0 or not study.fidelities:
        yield
        return
    least = sum(fidelity.min_workers for fidelity in study.fidelities)
    if placement.workers is not None and placement.workers < least:
        raise InputError(
            f"workers = {placement.workers} is fewer than the fidelities' min_workers, {least} in all."
        )
    if placement.address is None and not ray_is_running():
        _check_local(study)
    # Stated workers may exceed the cores, since a solver may only be waiting on a queue.
    widest = max(fidelity.cpus for fidelity in study.fidelities)
    cpus = placement.workers * widest if placement.workers else max(available_cores(), least * widest)
    gpus = any("GPU" in fidelity.resources for fidelity in study.fidelities)
    with (
        mock.patch.dict(os.environ, _SPARE_SOLVERS),
        ray_session(placement.address, math.ceil(cpus), gpus=gpus),
    ):
        yield


def _without_queues(study: Study, placement: Placement) -> tuple[Study, Placement]:
    """The study with only the fidelities that have no queue, of which there may be none, and their workers.

    A number of workers that is meant for hundreds of jobs must not start as many processes on a login node.
    """
    direct = tuple(fidelity for fidelity in study.fidelities if fidelity.queue is None)
    if len(direct) == len(study.fidelities):
        return study, placement
    part = copy.copy(study)
    part.fidelities = direct
    if direct and placement.workers and placement.address is None:
        fitting = int(available_cores() / max(fidelity.cpus for fidelity in direct))
        stated = sum(fidelity.max_workers or fidelity.min_workers for fidelity in direct)
        placement = Placement(min(placement.workers, max(fitting, stated, 1)))
    return part, placement


def _check_local(study: Study) -> None:
    for fidelity in study.fidelities:
        lacking = [f"{key} = {n:g}" for key, n in fidelity.resources.items() if key not in _OF_ANY_MACHINE]
        if lacking:
            raise InputError(
                f"fidelity {fidelity.name!r} needs the resources {', '.join(lacking)}, which only a cluster "
                "can have. Join one with --address, or share out seats on this machine with max_workers."
            )
        if fidelity.cpus > (cores := available_cores()):
            raise InputError(
                f"fidelity {fidelity.name!r} needs cpus = {fidelity.cpus:g}, and this machine has {cores}. "
                "Lower cpus, or join a cluster with --address."
            )


@contextmanager
def open_executor(study: Study, placement: Placement, folder: RunFolder) -> Iterator[Executor]:
    """The executor for ``placement``. Its workers, and a Ray that it started, stop when the block ends.

    Jobs go on. Those of an earlier process are recovered even if the study no longer has a queue.
    """
    direct, direct_placement = _without_queues(study, placement)
    with ExitStack() as stack:
        if direct is study and not job_records(folder.path):
            yield stack.enter_context(_open_direct(study, placement, folder))
            return
        workers = 1 if placement.workers == 0 else placement.workers
        jobs = stack.enter_context(closing(QueueExecutor(study, workers, folder)))
        if not direct.fidelities:
            yield jobs
            return
        others = stack.enter_context(_open_direct(direct, direct_placement, folder))
        yield MixedExecutor(jobs, others, [fidelity.name for fidelity in direct.fidelities], workers)


@contextmanager
def _open_direct(study: Study, placement: Placement, folder: RunFolder) -> Iterator[Executor]:
    if placement.workers == 0:
        yield InProcess(study, folder.work)
        return
    with ray_for(study, placement):
        from limen.actors.pools import Pools

        workers = placement.workers or _default_workers(study, joined=placement.address is not None)
        with closing(Pools(study, workers, folder)) as pools:
            yield pools


def _default_workers(study: Study, joined: bool) -> int:
    from limen.actors.resources import ClusterResources, worker_resources

    cluster, fidelities = ClusterResources.now(), study.fidelities
    fitting = max(cluster.workers_that_fit(worker_resources(fidelity)) for fidelity in fidelities)
    stated = sum(fidelity.max_workers or 0 for fidelity in fidelities) if joined else 0
    return max(fitting, stated, sum(fidelity.min_workers for fidelity in fidelities), 1)
