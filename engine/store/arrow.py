"""Runs as Arrow data: nested in the store, so that no name can clash, and flat for people."""

from typing import Any

import numpy as np
import pyarrow as pa

from limen.engine.core.runs import GROUP_FIELDS, NUMBER_FIELDS, TEXT_FIELDS, Runs


def to_batch(runs: Runs) -> pa.RecordBatch:
    """The stored form of ``runs``. A group with no members is left out."""
    columns = {key: pa.array(getattr(runs, key), pa.string()) for key in TEXT_FIELDS}
    columns["attempt"] = pa.array(runs.attempt, pa.int32())
    columns |= {key: pa.array(getattr(runs, key), pa.float64()) for key in ("started", "seconds")}
    for key in GROUP_FIELDS:
        if group := getattr(runs, key):
            members = [pa.array(column, pa.float64()) for column in group.values()]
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
    for key in GROUP_FIELDS:
        parts[key] = {}
        if key in table.column_names:
            members = zip(table[key].type, table[key].flatten(), strict=True)
            parts[key] = {field.name: column.to_numpy() for field, column in members}
    return Runs(**parts)


def flat_table(runs: Runs) -> pa.Table:
    """A column for each input, output and control, then the bookkeeping.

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
    columns = {name: pa.array(column, from_pandas=True) for name, column in runs.inputs.items()}
    for prefix, group in (("output_", runs.outputs), ("control_", runs.controls), ("run_", bookkeeping)):
        for name, column in group.items():
            while name in columns:
                name = prefix + name
            columns[name] = column if group is bookkeeping else pa.array(column, from_pandas=True)
    return pa.table(columns)
