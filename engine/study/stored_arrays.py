"""Stored runs as the present study reads their fields and arrays, which may have changed since."""

from dataclasses import replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import INVALID, MISSING, OK, Runs, repeated
from limen.engine.inputs.random_field import RandomField
from limen.engine.models.reductions import with_reductions
from limen.engine.study.fields import with_terms
from limen.engine.study.study import Study

_BLOCK_VALUES = 2_000_000
"""Fields are compared in blocks of about this many values, which bounds the memory."""
_SAME = 1e-6
"""Values this near, in the field's spread, differ only by rounding."""


def with_arrays_read(study: Study, runs: Runs) -> Runs:
    """``runs`` with the terms of the study's fields, and with the study's reductions of their arrays.

    The values that the solver got are the record, so a field with a new distribution has new terms. A
    variable that only a reduction reads can have had any value, and is put at its median where it has none.
    """
    if not (study.fields or study.reductions) or not len(runs):
        return runs
    taken = {name for fidelity in study.fidelities for name in study.evaluator(fidelity.name).takes}
    inputs, arrays = dict(runs.inputs), dict(runs.array_inputs)
    for name, field in study.fields.items():
        if name in taken:
            inputs.update(zip(field.terms, _terms(field, runs).T, strict=True))
    untaken = [n for r in study.reductions.values() for n in r.variables if n not in taken]
    for name in with_terms(dict.fromkeys(untaken), study.fields):
        column = runs.points([name])[:, 0]
        inputs[name] = np.where(np.isnan(column), study.inputs.marginals[name].quantile(0.5), column)
    runs = replace(runs, inputs=inputs)
    if fields := {name: study.fields[name] for name in untaken if name in study.fields}:
        arrays |= replace(study.evaluator(study.top.name), fields=fields).with_fields(runs).array_inputs
    return with_reductions(replace(runs, array_inputs=arrays), study.reductions)


def revived(study: Study, runs: Runs) -> Runs:
    """``runs``, with those as good that failed only because an earlier formula did not fit their arrays."""
    if not runs.array_outputs:
        return runs
    held = np.any([[x is not None for x in column] for column in runs.array_outputs.values()], axis=0)
    rows = np.flatnonzero(np.isin(runs.state, [INVALID, MISSING]) & held)
    if not len(rows):
        return runs
    afresh = replace(runs.take(rows), state=repeated(OK, len(rows)))
    rows = rows[with_arrays_read(study, afresh).judged(study.outputs).ok]
    state, message = runs.state.copy(), runs.message.copy()
    state[rows], message[rows] = OK, ""
    return replace(runs, state=state, message=message)


def outside_expansion(study: Study, runs: Runs) -> Array:
    """A mask (n,) of the ``runs``, after ``with_arrays_read``, whose field no terms of the study's give."""
    first = [field.terms[0] for field in study.fields.values() if field.terms[0] in study.solver_names]
    return np.asarray(np.isnan(runs.points(first)).any(axis=1))


def _terms(field: RandomField, runs: Runs) -> Array:
    """Those (n, k) of each run. Stored ones stay while they give its values, so that a resume finds them."""
    stored = runs.points(field.terms)
    terms = np.full_like(stored, np.nan)
    given = runs.array_inputs.get(field.name, ())
    rows = np.array([row for row, x in enumerate(given) if x is not None and len(x) == field.size], dtype=int)
    allowed = _SAME * np.ptp(field.marginal.from_standard(np.array([-1.0, 1.0])))
    for block in np.array_split(rows, 1 + len(rows) * field.size // _BLOCK_VALUES) if len(rows) else ():
        values, own = np.stack([given[row] for row in block]), stored[block]
        gaps = np.abs(field.values(np.nan_to_num(own)) - values)
        moved = ~(gaps <= allowed + 1e-9 * np.abs(values)).all(axis=1) | np.isnan(own).any(axis=1)
        if moved.any():
            own[moved] = field.terms_of(values[moved])
        terms[block] = own
    return terms
