"""Reading a journal file of format 1: an Arrow stream with a checksum of each row's numbers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from limen.engine.core.arrays import Array
from limen.engine.core.runs import FORMAT_1, IMPORTED, Runs, repeated
from limen.engine.store.arrow import from_table

_CHECK = "check"
_MESSAGE_START = b"\xff\xff\xff\xff"
_UNREADABLE = (pa.ArrowException, OSError, UnicodeDecodeError, EOFError, ValueError)


def schema_of(data: bytes | pa.NativeFile) -> pa.Schema | None:
    """The schema of a journal file of format 1; None for any other file."""
    with suppress(*_UNREADABLE):
        if _CHECK in (schema := pa.ipc.open_stream(data).schema).names:
            return schema
    return None


def read_format_1(data: bytes, schema: pa.Schema) -> tuple[Runs, bool]:
    """The sound rows of a file, and whether those are all that it holds."""
    found = list(_batches(data, schema))
    intact = len(schema.serialize()) + sum(size for _, size in found) == len(data)
    if not found:
        return Runs.join([]), intact
    table = pa.Table.from_batches([batch for batch, _ in found])
    try:
        runs = from_table(table)
    except (KeyError, *_UNREADABLE):
        return Runs.join([]), False
    origin = repeated(FORMAT_1, len(runs))
    origin[runs.imported] = f"{IMPORTED} {FORMAT_1}"
    sound = table[_CHECK].to_numpy() == _checks(runs)
    return replace(runs, origin=origin).take(sound), intact and bool(sound.all())


def _batches(data: bytes, schema: pa.Schema) -> Iterator[tuple[pa.RecordBatch, int]]:
    """Each batch that Arrow accepts, with its size in bytes. Those that it refuses are skipped."""
    buffer, position = pa.py_buffer(data), len(schema.serialize())
    while (position := data.find(_MESSAGE_START, position)) >= 0:
        reader = pa.BufferReader(buffer.slice(position))
        try:
            batch = pa.ipc.read_record_batch(pa.ipc.read_message(reader), schema)
            batch.validate(full=True)
        except _UNREADABLE:
            position += 1
        else:
            yield batch, reader.tell()
            position += reader.tell()


def _checks(runs: Runs) -> Array:
    check = np.ones(len(runs), dtype=np.uint64)
    for group in (runs.inputs, runs.controls, runs.outputs):
        for column in group.values():
            bits = np.where(np.isnan(column), np.nan, np.asarray(column, dtype=float)).view(np.uint64)
            check = check * np.uint64(0x9E3779B97F4A7C15) + bits
    return check
