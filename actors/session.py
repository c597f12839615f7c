"""One session of a study: from its run folder, through the coordinator, to an outcome."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import replace

import numpy as np

from limen.actors.by_hand import AwaitingResults, ByHand, fidelities_by_hand
from limen.actors.coordinator import Coordinator, Observer
from limen.actors.executor import Executor
from limen.actors.journal_writer import JournalWriter, uninterrupted
from limen.actors.outages.stored import still_lost, void_unconfirmed
from limen.actors.outages.watches import Misinformed, Watching
from limen.actors.placement import Placement, open_executor, ray_for
from limen.actors.retesting import tested_runs
from limen.actors.scorer import ClusterScorer
from limen.actors.termination import sigterm_as_interrupt
from limen.actors.tuner import RayTuner
from limen.engine.core.errors import InputError, SolverError
from limen.engine.core.method import UNASKED, Method, Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.methods.context import Context
from limen.engine.methods.registry import build_method
from limen.engine.models.evaluation import Task
from limen.engine.store.folder import RunFolder
from limen.engine.store.ledger import Ledger
from limen.engine.store.outage_notices import write_notices
from limen.engine.study.reuse import usable_runs
from limen.engine.study.study import Study

__all__ = ["Placement", "ask_by_hand", "ray_for", "run_method"]

HAND_IN_SECONDS = 3.0
"""How long the workers have after Ctrl-C to hand in what they have finished."""
_LOST_BEYOND_WORKERS = 8
"""A learner loses at most a point a worker, and these, to an outage. A sampler asks again for its own."""


def run_method(
    study: Study,
    folder: RunFolder,
    stored: Runs,
    ledger: Ledger,
    seed: int,
    placement: Placement,
    observe: Observer,
    retry_failed: bool = False,
    method: Method | None = None,
    retest: bool = False,
) -> Outcome:
    """Drive a method to its end, with Limen launching every run.

    Args:
        study: The study.
        folder: Its run folder, which must be claimed.
        stored: The folder's runs.
        ledger: Their cost, which is kept up to date.
        seed: The study's seed.
        placement: Where the solvers run.
        observe: Is told of the progress.
        retry_failed: Whether to run the failed points again first.
        method: Stands in for the study's own.
        retest: Whether to test the stored runs that are repeated only on request.
    """
    context = Context(seed, ledger, folder=folder.path)
    if placement.workers != 0:
        context = replace(context, scorer=ClusterScorer(), tuner=RayTuner())
    # A pilot's purpose is to show at once that a solver does not work.
    at_start = method is None or (folder.manifest() or {}).get("command") == "optimize"
    current = method or build_method(study, context)
    write_notices(folder.path, [])
    with _writing(folder, open_executor(study, placement, folder)) as (executor, writer):

        def coordinator(at_start: bool = at_start) -> Coordinator:
            watching = Watching(folder, stored, at_start)
            return Coordinator(study, current, executor, writer, ledger, observe, watching=watching)

        stored, voided = void_unconfirmed(study, folder, stored)
        for runs in voided:
            ledger.lose_to_outage(runs)
        if hasattr(executor, "recovered") and coordinator().recover(stored):
            stored = folder.runs()
        stored = tested_runs(
            study, folder, stored, lambda runs: coordinator(False).evaluate(_requests(study, runs)), retest
        )
        while True:
            retries = {f.name: math.inf if retry_failed else f.retries for f in study.fidelities}
            unsettled = _tell_stored(current, usable_runs(study, stored), retries)
            first = _requests(study, unsettled) if retry_failed else []
            if method is None and not retry_failed:
                first = _requests(
                    study, still_lost(study, stored, executor.capacity() + _LOST_BEYOND_WORKERS)
                )
            try:
                return coordinator().run(first)
            except Misinformed:
                if method is not None:
                    raise
            current, stored, retry_failed = build_method(study, context), folder.runs(), False


def ask_by_hand(
    study: Study, folder: RunFolder, stored: Runs, context: Context, count: int, observe: Observer
) -> Outcome | list[Task]:
    """Drive the study's method until it ends, or until a person must run the tasks that are returned.

    A person's failed run is handed out again only where its fidelity states ``retries``, since a person who
    reports a failure has usually tried already. ``count`` is how many runs they can make side by side, and
    the other arguments are those of ``run_method``.
    """
    method, by_hand = build_method(study, context), fidelities_by_hand(study)
    retries = {
        f.name: f.retries if f.name not in by_hand or "retries" in f.model_fields_set else 0
        for f in study.fidelities
    }
    unsettled = _tell_stored(method, usable_runs(study, stored), retries)
    again = [
        replace(request, attempt=attempt + 1)
        for attempt in np.unique(unsettled.attempt).tolist()
        for request in _requests(study, unsettled.take(unsettled.attempt == attempt))
    ]
    person = ByHand(study, folder.work, count)
    with _writing(folder, nullcontext(person)) as (_, writer):
        try:
            # Each batch is a session of its own, so every failed run counts against the budget.
            return Coordinator(study, method, person, writer, context.ledger, observe, failed_before=0).run(
                again
            )
        except AwaitingResults:
            return person.handed_out


@contextmanager
def _writing(
    folder: RunFolder, opening: AbstractContextManager[Executor]
) -> Iterator[tuple[Executor, JournalWriter]]:
    """An open executor and the folder's writer. However the block ends, every finished run is stored."""
    folder.absorb_inbox()
    try:
        with sigterm_as_interrupt(), opening as executor, closing(JournalWriter(folder)) as writer:
            try:
                yield executor, writer
            except KeyboardInterrupt:
                _keep_last_results(executor, writer)
                raise
    finally:
        with suppress(OSError):
            folder.absorb_inbox()
            folder.inbox().path.rmdir()
        with suppress(OSError):
            folder.work.rmdir()


def _keep_last_results(executor: Executor, writer: JournalWriter) -> None:
    """A run may have finished and be on its way back. A second Ctrl-C does not wait for it."""
    deadline = time.monotonic() + HAND_IN_SECONDS
    while executor.busy() and time.monotonic() < deadline:
        with suppress(InputError, SolverError):
            executor.wait(0.1)
        with uninterrupted():
            writer.keep([runs for _, runs in executor.collect() if len(runs)])


def _tell_stored(method: Method, runs: Runs, retries: Mapping[str, float]) -> Runs:
    """Tell the method the stored ``runs``, but for the failed ones that have retries left. Returns those."""
    unsettled = ~runs.ok & ~runs.imported
    for fidelity, allowed in retries.items():
        unsettled &= (runs.fidelity != fidelity) | (runs.attempt < allowed)
    if len(told := runs.take(~unsettled) if unsettled.any() else runs):
        method.tell(told, np.full(len(told), UNASKED))
    return runs.take(unsettled)


def _requests(study: Study, runs: Runs) -> list[Request]:
    rows: dict[tuple[str, tuple[tuple[str, float], ...]], list[int]] = {}
    for row, fidelity in enumerate(runs.fidelity):
        controls = tuple((name, float(c[row])) for name, c in runs.controls.items() if not np.isnan(c[row]))
        rows.setdefault((fidelity, controls), []).append(row)
    points = runs.requested_points(study.solver_inputs.names)
    return [
        Request(fidelity, points[group], np.full(len(group), UNASKED), dict(controls))
        for (fidelity, controls), group in rows.items()
    ]
