"""``limen compare``: a pilot of every fidelity, stored like any other runs."""

import secrets
from collections.abc import Mapping
from typing import Any

from limen.actors.session import Placement, run_method
from limen.api.run_session import check_count
from limen.engine.comparison.agreement import LEAST_PAIRS
from limen.engine.comparison.pilot import Pilot
from limen.engine.core.errors import InputError
from limen.engine.store.folder import RunFolder
from limen.engine.study.solver_changes import admit_solvers
from limen.engine.study.study import Study, require_analysable
from limen.report.formatting import aligned, printable, spending
from limen.results.fitted_surrogate import ledger_of
from limen.results.manifest import manifest_of

_MOST_POINTS = 1000


def compare(
    study: Study, folder: RunFolder, placement: Placement, seed: int | None, points: int
) -> dict[str, Any]:
    """A study that has run in ``folder`` keeps its record and its result."""
    check_count("seed", seed)
    require_analysable(study)
    if not LEAST_PAIRS <= points <= _MOST_POINTS:
        raise InputError(f"points = {points} should be from {LEAST_PAIRS} to {_MOST_POINTS:,}.")
    if len(study.fidelities) < 2:
        raise InputError(f"there is nothing to compare: {study.top.name!r} is the study's only fidelity.")
    with folder.claimed():
        before, stored = folder.manifest(), admit_solvers(study, folder, False)
        if seed is None:
            seed = int(before["seed"]) if before else secrets.randbelow(2**31)
        if before is None:
            folder.begin(manifest_of(study, seed) | {"command": "compare"})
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


def in_words(found: Mapping[str, Any]) -> str:
    table = [["fidelity", "cost", "seconds", "pairs", "output", "Pearson (95%)", "distance"]]
    for name, own in found["fidelities"].items():
        seconds = "-" if own["seconds"] is None else f"{own['seconds']:.2g}"
        start = [name, f"{own['cost']:.3g}", seconds, str(own["pairs"])]
        table += [[*start, output, *_cells(each)] for output, each in (own["outputs"] or {"-": None}).items()]
    advice = [[name, f"{own['advice']}: {own['reason']}"] for name, own in found["fidelities"].items()]
    facts = [] if found["complete"] else [["Cut short", found["stop_reason"]]]
    facts += [
        ["Solver calls", spending(found["calls"], found["failed_calls"])],
        ["Run folder", f"{found['folder']}  (give it to limen run as --out, to reuse these runs)"],
    ]
    return printable("\n\n".join(map(aligned, (table, advice, facts))))


def _cells(agreement: Mapping[str, Any] | None) -> list[str]:
    if agreement is None:
        return ["-", "-"]
    low, high = agreement["pearson_interval"]
    return [
        f"{agreement['pearson']:.3f} ({low:.3f} to {high:.3f})",
        f"{agreement['distance_correlation']:.3f}",
    ]
