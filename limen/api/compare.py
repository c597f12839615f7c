"""``limen compare``: a pilot of every fidelity, stored like any other runs."""

from typing import Any

from limen.actors.session import Placement, run_method
from limen.api.run_session import check_count, open_pilot
from limen.engine.comparison.agreement import LEAST_PAIRS
from limen.engine.comparison.pilot import Pilot
from limen.engine.core.errors import InputError
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study, require_analysable
from limen.results.fitted_surrogate import ledger_of

_MOST_POINTS = 1000
"""Distance correlation compares every pair of points, and a pilot should stay small beside a study."""


def compare(
    study: Study, folder: RunFolder, placement: Placement, seed: int | None, points: int
) -> dict[str, Any]:
    """Run every fidelity at the same ``points`` points, and advise which to keep.

    A study that has run in ``folder`` keeps its record and its result.

    Returns:
        The object that ``limen compare --json`` prints.
    """
    check_count("seed", seed)
    require_analysable(study)
    if not LEAST_PAIRS <= points <= _MOST_POINTS:
        raise InputError(f"points = {points} should be from {LEAST_PAIRS} to {_MOST_POINTS:,}.")
    if len(study.fidelities) < 2:
        raise InputError(f"there is nothing to compare: {study.top.name!r} is the study's only fidelity.")
    with open_pilot(study, folder, seed) as (stored, seed):
        ledger, pilot = ledger_of(study, stored), Pilot(study, points, seed)
        ended = run_method(
            study, folder, stored, ledger, seed, placement, lambda *_: None, method=pilot.method
        )
    return {
        "fidelities": pilot.findings(ledger),
        "complete": ended.estimate.converged,
        "stop_reason": ended.estimate.reason,
        "calls": ledger.calls,
        "cost": ledger.cost,
        "failed_calls": ledger.failed_calls,
        "study": study.name,
        "seed": seed,
        "folder": str(folder.path),
    }
