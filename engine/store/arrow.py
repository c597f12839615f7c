"""Runs as Arrow data: nested in the store, so that no name can clash, and flat for people."""

from typing import Any

import numpy as np
import pyarrow as pa

from limen.engine.core.arrays import Columns
from limen.engine.core.runs import ARRAY_FIELDS, GROUP_FIELDS, NUMBER_FIELDS, TEXT_FIELDS, Runs, array_column
from limen.engine.inputs.random_field import field_of_term
from limen.engine.tables.array_cells import from_lists, to_lists


def to_batch(runs: Runs) -> pa.RecordBatch:
    """The stored form of ``runs``. A group with no members is left out."""
    columns = {key: pa.array(getattr(runs, key), pa.string()) for key in TEXT_FIELDS}
    columns["attempt"] = pa.array(runs.attempt, pa.int32())
    columns |= {key: pa.array(getattr(runs, key), pa.float64()) for key in ("started", "seconds")}
    for key in GROUP_FIELDS + ARRAY_FIELDS:
        if group := getattr(runs, key):
            members = [
                to_lists(c) if key in ARRAY_FIELDS else pa.array(c, pa.float64()) for c in group.values()
            ]
            columns[key] = pa.StructArray.from_arrays(members, list(group))
    return pa.record_batch(columns)


def from_table(table: pa.Table) -> Runs:
    """The runs of a table in the stored form, of either format."""
    parts: dict[str, Any] = {key: table[key].to_numpy() for key in NUMBER_FIELDS}
    for key in TEXT_FIELDS:
        if key == "origin" and key not in table.column_names:  # Format 1 has none.
            continue
        # One Python string for each distinct text, not for each row.
        coded = table[key].combine_chunks().dictionary_encode()
        parts[key] = np.array(coded.dictionary.to_pylist(), dtype=object)[coded.indices.to_numpy()]
    for key in GROUP_FIELDS + ARRAY_FIELDS:
        parts[key] = {}
        if key in table.column_names:
            members = zip(table[key].type, table[key].flatten(), strict=True)
            parts[key] = {
                field.name: array_column(from_lists(column)) if key in ARRAY_FIELDS else column.to_numpy()
                for field, column in members
            }
    return Runs(**parts)


def flat_table(runs: Runs) -> pa.Table:
    """A column for each input, output and control, then the bookkeeping.

    A random field and an array are each one column of lists. The terms of a random field are left out.

    An input that a field has rounded also has ``requested_NAME``, the value that was asked for.

    A name that is already taken gains a prefix: ``output_``, ``control_`` or ``run_``.
    """
    bookkeeping = {key: pa.array(getattr(runs, key), pa.string()) for key in ("fidelity", "state")}
    bookkeeping["started"] = pa.array((runs.started * 1e6).astype(np.int64), pa.timestamp("us", "UTC"))
    bookkeeping |= {"seconds": pa.array(runs.seconds), "attempt": pa.array(runs.attempt, pa.int32())}
    bookkeeping |= {key: pa.array(getattr(runs, key), pa.string()) for key in ("worker", "message")}
    requested = runs.requested_points(list(runs.requested)).T
    bookkeeping |= {
        f"requested_{name}": pa.array(x) for name, x in zip(runs.requested, requested, strict=True)
    }
    inputs = {name: column for name, column in runs.inputs.items() if not field_of_term(name)}
    groups = {
        "input_": _joined(inputs, runs.array_inputs),
        "output_": _joined(runs.outputs, runs.array_outputs),
        "control_": _joined(runs.controls, {}),
        "run_": bookkeeping,
    }
    columns: dict[str, pa.Array] = {}
    for prefix, group in groups.items():
        for name, column in group.items():
            while name in columns:
                name = prefix + name
            columns[name] = column
    return pa.table(columns)


def _joined(numbers: Columns, arrays: Columns) -> dict[str, pa.Array]:
    """Where a name is an array in some runs, its number in the others is a list of one."""
    columns = {name: pa.array(column, from_pandas=True) for name, column in numbers.items()}
    for name, column in arrays.items():
        single = numbers.get(name, np.full(len(column), np.nan))
        pairs = zip(column, single, strict=True)
        columns[name] = to_lists([x if x is not None or np.isnan(y) else np.array([y]) for x, y in pairs])
    return columns
