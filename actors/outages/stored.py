"""What a run folder's runs say about outages, when a session begins."""

import numpy as np

from limen.actors.outages.signatures import signatures
from limen.engine.core.runs import INVALID, LOST, MISSING, OK, REFUSED, Runs
from limen.engine.models.formula import FormulaSolver
from limen.engine.models.manual import Manual
from limen.engine.store.folder import RunFolder
from limen.engine.store.refusal import Refusal
from limen.engine.study.reuse import point_keys
from limen.engine.study.study import Study


def watched_fidelities(study: Study) -> list[str]:
    """Those that can have an outage. A formula cannot, and a person says for themselves what failed."""
    return [f.name for f in study.fidelities if not isinstance(f.model, FormulaSolver | Manual)]


def own_runs(study: Study, stored: Runs, fidelity: str) -> Runs:
    """The runs that Limen made with this fidelity's solver, at any constants, judged by today's needs."""
    rows = (stored.fidelity == fidelity) & (stored.solver == study.fingerprints[fidelity]) & ~stored.imported
    rows &= (stored.state != REFUSED) & np.isfinite(stored.points(study.solver_names)).all(axis=1)
    runs = stored.take(rows)
    finite = np.all([np.isfinite(runs.output(name)) for name in study.outputs], axis=0)
    runs.state[finite & ((runs.state == INVALID) | (runs.state == MISSING))] = OK
    return runs


def gave_an_output(runs: Runs) -> bool:
    """Whether any of these runs returned a number. A solver that never works and does so is misread."""
    return any(np.isfinite(column).any() for column in runs.outputs.values())


def void_unconfirmed(study: Study, folder: RunFolder, stored: Runs) -> tuple[Runs, list[Runs]]:
    """Mark as lost the failed runs that no good run followed, since an outage may have caused them.

    It must come before any new run, after which they would look as if the solver had worked on.

    Returns:
        The stored runs with those marks, and the runs that were marked, as they were before.
    """
    voided = []
    for fidelity in watched_fidelities(study) if not stored.ok.all() else ():
        if len(runs := _unconfirmed(study, stored, fidelity)):
            refusal = Refusal.of_outage(runs)
            folder.refuse(refusal)
            stored = refusal.applied_to(stored)
            voided.append(runs)
    return stored, voided


def _unconfirmed(study: Study, stored: Runs, fidelity: str) -> Runs:
    runs = own_runs(study, stored, fidelity)
    failed = runs.take(~runs.ok & (runs.state != LOST))
    late = failed.started > runs.started[runs.ok].max(initial=-np.inf)
    if not late.any() or (not runs.ok.any() and gave_an_output(failed)):
        return Runs.join([])
    points = point_keys(study, failed)
    keys = list(zip(points, signatures(failed), strict=True))
    confirmed = {key for key, is_late in zip(keys, late, strict=True) if not is_late}
    # The failed repeat of a doubted run never stands for its point, and must not be made on every resume.
    repeats = set(point_keys(study, stored.take(stored.ok & (stored.origin != ""))))
    return failed.take(np.array([key not in confirmed and key[0] not in repeats for key in keys]))


def still_lost(study: Study, stored: Runs, most: int) -> Runs:
    """Of the study's points whose last attempt was lost to an outage, the latest ``most``."""
    if not stored.lost_to_outage.any():
        return Runs.join([])
    found = []
    for fidelity in watched_fidelities(study):
        runs = own_runs(study, stored, fidelity)
        wanted = ~runs.is_control_run
        for name in set(study.evaluator(fidelity).takes) & set(study.constants):
            wanted &= runs.requested_points([name])[:, 0] == study.constants[name]
        runs = runs.take(wanted)
        keys = point_keys(study, runs)
        good = {key for key, ok in zip(keys, runs.ok, strict=True) if ok}
        last = {key: row for row, key in enumerate(keys) if key not in good}
        runs = runs.take(np.array(sorted(last.values()), dtype=int))
        found.append(runs.take(runs.lost_to_outage).take(slice(-most, None)))
    return Runs.join(found)
