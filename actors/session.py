"""One sitting of a study: from its run folder, through the coordinator, to an outcome."""

import time
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from limen.actors.coordinator import Coordinator, Observer
from limen.actors.executor import Executor
from limen.actors.keeper import Keeper, uninterrupted
from limen.actors.placement import Placement, open_executor, ray_for
from limen.actors.retesting import tested_runs
from limen.actors.scorer import ClusterScorer
from limen.actors.tuner import RayTuner
from limen.engine.errors import InputError, SolverError
from limen.engine.methods.catalogue import preset
from limen.engine.methods.protocol import UNASKED, Context, Method, Outcome, Request
from limen.engine.store.folder import RunFolder
from limen.engine.store.ledger import Ledger
from limen.engine.store.runs import Runs
from limen.engine.study.reuse import usable_runs
from limen.engine.study.study import Study

__all__ = ["Placement", "ray_for", "run_session"]

PARTING_SECONDS = 3.0
"""How long the workers have after Ctrl-C to hand in what they have finished."""


def run_session(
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
    """``folder`` must be claimed; ``stored`` holds its runs, and ``ledger`` their cost. ``method`` stands
    in for the study's own."""
    folder.absorb_inbox()
    context = Context(seed, ledger, folder=folder.path)
    if placement.workers != 0:
        context = replace(context, scorer=ClusterScorer(), tuner=RayTuner())
    method = method or preset(study.method.name).build(study, study.method, context)
    try:
        with open_executor(study, placement, folder) as executor, closing(Keeper(folder)) as keeper:
            coordinator = partial(Coordinator, study, method, executor, keeper, ledger, observe)
            try:
                stored = tested_runs(
                    study, folder, stored, lambda runs: coordinator().evaluate(_requests(study, runs)), retest
                )
                usable = usable_runs(study, stored)
                owed = _owed(study, usable, retry_failed)
                if len(told := usable.take(~owed) if owed.any() else usable):
                    method.tell(told, np.full(len(told), UNASKED))
                return coordinator().run(_requests(study, usable.take(owed)) if retry_failed else [])
            except KeyboardInterrupt:
                _keep_last_results(executor, keeper)
                raise
    finally:
        with suppress(OSError):
            folder.absorb_inbox()
            folder.inbox().path.rmdir()
        with suppress(OSError):
            folder.work.rmdir()


def _keep_last_results(executor: Executor, keeper: Keeper) -> None:
    """A run may have finished and be on its way back. A second Ctrl-C does not wait for it."""
    deadline = time.monotonic() + PARTING_SECONDS
    while executor.busy() and time.monotonic() < deadline:
        with suppress(InputError, SolverError):
            executor.wait(0.1)
        with uninterrupted():
            keeper.keep([runs for _, runs in executor.collect() if len(runs)])


def _owed(study: Study, runs: Runs, retry_failed: bool) -> np.ndarray:
    """The failures that are not the last word on their point, and so are kept from the method."""
    owed = ~runs.ok & ~runs.imported
    for fidelity in () if retry_failed else study.fidelities:
        owed &= (runs.fidelity != fidelity.name) | (runs.attempt < fidelity.retries)
    return owed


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
