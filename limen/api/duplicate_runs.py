"""Telling new runs from those that a folder already holds."""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.runs import REFUSED, Runs
from limen.engine.inputs.random_field import field_of_term
from limen.engine.study.reuse import point_keys
from limen.engine.study.study import Study


def new_runs(offered: Runs, stored: Runs, study: Study) -> Runs:
    """The offered runs that are new. One that contradicts a stored result is an error."""
    stored = _without_refuted_points(stored, study)
    both = Runs.join([stored, offered])
    results = np.column_stack([both.output(name) for name in study.outputs])
    ok, known = both.ok, dict[tuple[str, bytes], list[int]]()
    keep = np.zeros(len(both), dtype=bool)
    for row, key in enumerate(zip(both.fidelity, _places(both, study), strict=True)):
        earlier = known.setdefault(key, [])
        if row >= len(stored) and earlier:
            good = [other for other in earlier if ok[other]]
            if not ok[row] or any(np.allclose(results[other], results[row], 1e-6, 0) for other in good):
                continue
            if good and good[0] < len(stored):
                raise _contradiction(both, row, results[good[0]], results[row], study)
        keep[row] = True
        if len(earlier) < 10:
            earlier.append(row)
    return offered.take(keep[len(stored) :])


def _without_refuted_points(stored: Runs, study: Study) -> Runs:
    """Refused runs and their repeats are left out, so that a mended table is tested by the same repeats."""
    refused = stored.state == REFUSED
    if not refused.any():
        return stored
    keys = point_keys(study, stored)
    refuted = {keys[row] for row in np.flatnonzero(refused)}
    repeats = np.array([key in refuted for key in keys]) & (stored.origin == "")
    return stored.take(~refused & ~repeats)


def _places(runs: Runs, study: Study) -> list[bytes]:
    """To eleven digits, so that a point stays itself when a spreadsheet drops the last few."""
    taken = {name for fidelity in study.fidelities for name in study.evaluator(fidelity.name).takes}
    # A field's terms are found from its values, and only the values keep their digits through a table.
    sums = [
        [np.nan if x is None else np.abs(x) @ np.linspace(1, 2, len(x)) for x in column]
        for name, column in runs.array_inputs.items()
        if name in taken
    ]
    names = [name for name in study.solver_names if field_of_term(name) is None]
    columns = np.column_stack([runs.points(names), *sums, *runs.controls.values()])
    fraction, exponent = np.frexp(np.nan_to_num(columns))
    rows = np.ascontiguousarray(np.column_stack([np.round(fraction * 2**36) + 0.0, exponent]))
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()


def _contradiction(runs: Runs, row: int, old: Array, new: Array, study: Study) -> InputError:
    point = ", ".join(f"{name} = {runs.inputs[name][row]:.6g}" for name in study.solver_inputs.names[:6])
    index = int(np.argmax(~np.isclose(old, new, 1e-6, 0)))
    return InputError(
        f"at {point} it gives {study.outputs[index]} = {new[index]:.8g}, but the run folder holds "
        f"{old[index]:.8g}. A stored run never changes: to correct one, export the runs, mend the table, "
        "and start a new folder with --samples."
    )
