"""Whether a study's formulas fit the arrays that its solvers are known to return."""

import numpy as np

from limen.engine.core.errors import InputError
from limen.engine.core.runs import INVALID, MISSING, OK, Runs
from limen.engine.study.reuse import of_solver
from limen.engine.study.study import Study

_LEAST_RUNS = 3
"""Fewer arrays than this may all have been cut short by chance."""


def require_fitting_formulas(study: Study, stored: Runs) -> None:
    """Refuses a formula that fits none of a fidelity's ``stored`` arrays, since new runs would fail too."""
    if not stored.array_outputs:
        return
    returned = np.isin(stored.state, [OK, INVALID, MISSING])
    for level in study.fidelities:
        runs = stored.take(returned & of_solver(study, stored, level.name))
        for name in study.outputs:
            if len(reasons := _misfits(study, runs, name)) >= _LEAST_RUNS:
                raise InputError(
                    f"{name} fits none of the {len(reasons):,} stored runs of fidelity {level.name!r}: "
                    f"{reasons[-1]}. Correct the formula, and those runs will serve it. If it is the arrays "
                    "that are wrong, use a new folder, or 'limen run --retry-failed' (retry_failed=True)."
                )


def _misfits(study: Study, runs: Runs, name: str) -> list[str]:
    """Why each run that holds what the output ``name`` reads cannot give it. Empty if any run can."""
    if np.isfinite(runs.output(name)).any():
        return []
    if (reduction := study.reductions.get(name)) is None:
        advice = f"Reduce it to one, as in max({name})"
        arrays = (x for x in runs.array_outputs.get(name, ()) if x is not None)
        return [f"it is an array of {len(x):,} entries. {advice}" for x in arrays]
    read = {*reduction.variables, *reduction.outputs}
    reasons = [reduction.misfit(values) for values in reduction.values_of(runs) if values.keys() == read]
    return reasons if all(reasons) else []
