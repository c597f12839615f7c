"""The columns of a table that hold a random field or an array in each cell."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.runs import array_column
from limen.engine.inputs.random_field import RandomField, field_of_term
from limen.engine.study.study import Study
from limen.engine.tables.array_cells import is_list
from limen.engine.tables.numbers import Numbers, read_arrays
from limen.engine.tables.sheet import Sheet


def input_names(study: Study) -> list[str]:
    """The columns of a table's inputs: ``solver_names``, with each field in the place of its terms."""
    return list(dict.fromkeys(field_of_term(name) or name for name in study.solver_names))


def required_inputs(study: Study) -> tuple[str, ...]:
    """The random variables that some solver takes, without which a row is no run."""
    taken = {name for fidelity in study.fidelities for name in study.evaluator(fidelity.name).takes}
    return tuple(name for name in input_names(study) if name in taken and name not in study.constants)


def array_columns(
    sheet: Sheet, names: list[str], study: Study
) -> tuple[dict[str, Array], dict[str, Numbers]]:
    """Those of the columns ``names`` that hold arrays, and their means.

    The means stand in wherever a row is tested for being blank or for summing up the others.
    """
    reduced = {name for reduction in study.reductions.values() for name in reduction.outputs}
    arrays, means = {}, {}
    for name in names:
        unread = name not in study.variables and name not in study.solver_outputs
        if name in study.fields or name in reduced or (unread and _holds_lists(sheet.columns[name])):
            cells, blank = read_arrays(sheet, name)
            arrays[name] = array_column(cells)
            means[name] = Numbers(np.array([_mean(cell) for cell in cells]), blank)
    return arrays, means


def _mean(array: Array | None) -> float:
    return (
        np.nan if array is None or not np.isfinite(array).any() else float(array[np.isfinite(array)].mean())
    )


def _holds_lists(column: pa.ChunkedArray) -> bool:
    if column.type == pa.string():
        return bool(pc.any(pc.match_substring_regex(column, r"^\s*\[.*,")).as_py())
    return is_list(column.type)


def term_columns(field: RandomField, cells: Array, rows: Array) -> dict[str, Numbers]:
    """The terms that give the values in a field's ``cells``, which came from these ``rows`` of a table."""
    given = np.array([cell is not None for cell in cells], dtype=bool)
    for row, cell in zip(rows[given], cells[given], strict=True):
        if len(cell) != field.size or not np.isfinite(cell).all():
            raise InputError(
                f"row {row} has {np.isfinite(cell).sum():,} numbers for {field.name!r}, but that field has "
                f"{field.size:,} points."
            )
    terms = np.full((len(cells), len(field.terms)), np.nan)
    if given.any():
        terms[given] = field.terms_of(np.stack(list(cells[given])))
    return {name: Numbers(column, ~given) for name, column in zip(field.terms, terms.T, strict=True)}
