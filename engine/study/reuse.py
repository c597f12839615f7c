"""Which stored runs serve a study."""

from dataclasses import replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import INVALID, LOST, MISSING, OK, REFUSED, Runs
from limen.engine.models.derivatives import orders
from limen.engine.models.seeds import SEED
from limen.engine.study.stored_arrays import with_arrays_read
from limen.engine.study.study import Study

_MESH_AWARE_METHODS = ("auto", "mf-ak", "evofusion")
"""To any other method, a run on a coarse mesh would pass for one on the finest."""


def usable_runs(study: Study, stored: Runs) -> Runs:
    """The runs of this study's solvers at its constants: every good one, and the failed ones that stand.

    Runs are judged afresh, since the limit state may now read other outputs. Failed runs are left out
    while a fidelity has never worked: they then tell of the set-up, not of the points. So are control runs.
    """
    stored = stored.take((stored.state != LOST) & (stored.state != REFUSED) & ~stored.is_control_run)
    returned = np.isin(stored.state, [OK, INVALID, MISSING])
    runs = replace(stored, state=np.where(returned, OK, stored.state))
    runs = with_arrays_read(study, runs).judged(study.outputs)
    # A good run's message is a warning, which the reason of a former failure is not.
    runs = replace(runs, message=np.where(runs.ok & ~stored.ok, "", runs.message))
    complete = np.isfinite(runs.points(study.solver_inputs.names)).all(axis=1)
    keep = np.zeros(len(runs), dtype=bool)
    for name in study.fingerprints:
        rows = complete & of_solver(study, runs, name)
        if (rows & runs.ok).any():
            keep |= rows & (runs.ok | ~stored.ok)
    return _without_repeated(_without_retried(runs.take(keep), study), study)


def of_solver(study: Study, runs: Runs, fidelity: str) -> Array:
    """A mask (n,) of the runs of one fidelity's present solver, at the study's constants and meshes."""
    rows: Array = (runs.fidelity == fidelity) & (runs.solver == study.fingerprints[fidelity])
    for constant in set(study.evaluator(fidelity).takes) & set(study.constants):
        rows &= runs.requested_points([constant])[:, 0] == study.constants[constant]
    mesh = study.fidelity(fidelity).mesh
    if mesh is not None and study.method.name not in _MESH_AWARE_METHODS:
        rows &= mesh.sizes_of(runs) <= mesh.finest
    return rows


def point_keys(study: Study, runs: Runs) -> list[bytes]:
    """For each run, bytes that equal another's where both were asked for at one point and on one mesh."""
    points, sizes = runs.requested_points(study.solver_names), np.zeros(len(runs))
    for fidelity in study.fidelities:
        here = runs.fidelity == fidelity.name
        points[np.ix_(here, ~np.isin(study.solver_names, study.evaluator(fidelity.name).columns))] = 0
        if fidelity.mesh is not None:
            sizes[here] = fidelity.mesh.sizes_of(runs)[here]
    rows = np.ascontiguousarray(np.nan_to_num(np.column_stack([points, sizes])) + 0.0)
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()


def _without_repeated(runs: Runs, study: Study) -> Runs:
    """Of a doubted run and its repeat, keep the repeat. If that failed, keep the run."""
    own = runs.origin == ""
    if own.all() or not own.any():
        return runs
    keys = list(zip(runs.fidelity, point_keys(study, runs), strict=True))
    keep = np.ones(len(runs), dtype=bool)
    doubted = {keys[row]: row for row in np.flatnonzero(~own & runs.ok).tolist()}
    plain = orders(runs) == 0
    for row, worked in zip(np.flatnonzero(own).tolist(), runs.ok[own], strict=True):
        if (earlier := doubted.get(keys[row])) is not None and plain[row] and plain[earlier]:
            keep[earlier if worked else row] = False
    return runs.take(keep)


def _without_retried(runs: Runs, study: Study) -> Runs:
    """Drop each failed run that a later attempt at the same point replaced."""
    if runs.ok.all():
        return runs
    level = np.zeros(len(runs))
    for index, fidelity in enumerate(study.fidelities):
        level[runs.fidelity == fidelity.name] = index
    controls = [column for name, column in runs.controls.items() if name != SEED]
    keys = np.column_stack([level, runs.requested_points(study.solver_inputs.names), *controls])
    _, last = np.unique(np.nan_to_num(keys[::-1]), axis=0, return_index=True)
    keep = runs.ok
    keep[len(runs) - 1 - last] = True
    return runs.take(keep)
