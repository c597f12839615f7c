"""The append-only journal of runs: numbered Arrow IPC streams, in which damage costs only what it touches."""

import os
from contextlib import suppress
from itertools import groupby, pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from limen.engine.core.files import sync_folder, write_atomically
from limen.engine.core.runs import Runs
from limen.engine.store import format_1
from limen.engine.store.arrow import from_table, to_batch
from limen.engine.store.records import encode_record, sound_records, stream_head

SUFFIX = ".arrows"
"""The extension of a journal file, which is Arrow's for an IPC stream."""
_ORIGINALS = "format-1"
"""Beside the journal's files, the damaged ones as they were before their migration."""


def read_runs(folder: Path, stem: str = "[!.]*") -> Runs:
    """Every sound record in the files of ``folder``, in order of arrival. It is safe beside a live writer."""
    return read_journal(folder, stem)[0]


def read_journal(folder: Path, stem: str = "[!.]*") -> tuple[Runs, list[Path]]:
    """As ``read_runs``, and also the files that hold a damaged or unfinished record."""
    parts, damaged = [], sorted((folder / _ORIGINALS).glob(stem + SUFFIX))
    for path in sorted(folder.glob(stem + SUFFIX)):
        with suppress(FileNotFoundError):
            runs, intact = _read_file(path.read_bytes())
            if len(runs):
                parts.append(runs)
            if not intact:
                damaged.append(path)
    return Runs.join(parts), damaged


def _read_file(data: bytes) -> tuple[Runs, bool]:
    if not (records := list(sound_records(data))):
        schema = format_1.schema_of(data)
        return (Runs.join([]), not data) if schema is None else format_1.read_format_1(data, schema)
    ends = [len(stream_head(records[0].batch.schema)), *(record.end for record in records)]
    intact = ends == [*(record.start for record in records), len(data)]
    alike = groupby((record.batch for record in records), key=lambda batch: batch.schema)
    return Runs.join([from_table(pa.Table.from_batches(batches)) for _, batches in alike]), intact


def _encoded(runs: Runs) -> tuple[pa.Schema, bytes]:
    """A record for each task, so that an expensive run shares its fate with no other."""
    batch = to_batch(runs)
    edges = [0, *(np.flatnonzero(runs.task[1:] != runs.task[:-1]) + 1).tolist(), len(runs)]
    return batch.schema, b"".join(encode_record(batch.slice(a, b - a)) for a, b in pairwise(edges))


def as_stream(runs: Runs) -> bytes:
    """A whole journal file that holds ``runs``."""
    schema, records = _encoded(runs)
    return stream_head(schema) + records


def migrate(folder: Path) -> None:
    """Rewrite each file of format 1 in the current format.

    Each is replaced in one step, and readers take both formats, so a kill at any moment loses nothing. A
    damaged file is first copied as it is.
    """
    for path in sorted(folder.glob(f"[!.]*{SUFFIX}")):
        with pa.OSFile(os.fsencode(path)) as file:
            if format_1.schema_of(file) is None:
                continue
        runs, intact = _read_file(path.read_bytes())
        if not intact:
            (folder / _ORIGINALS).mkdir(exist_ok=True)
            write_atomically(folder / _ORIGINALS / path.name, path.read_bytes())
        write_atomically(path, as_stream(runs) if len(runs) else b"")


class Journal:
    """The writer. It never reopens a file, so nothing is ever written after a torn tail."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: BinaryIO | None = None
        self._schema: pa.Schema | None = None
        self._columns = Runs.join([])

    def append(self, runs: Runs) -> None:
        """Return once ``runs`` is on the disk. If it raises, none of them is, and it may be called again."""
        # With every column seen so far, so that failed runs and other fidelities need no file of their own.
        runs = Runs.join([self._columns, runs])
        self._columns = runs.take(np.zeros(0, dtype=int))
        schema, data = _encoded(runs)
        if self._file is None or schema != self._schema:
            self.close()
            self._file, self._schema = self._next_file(), schema
            data = stream_head(schema) + data
        end = self._file.tell()
        try:
            view = memoryview(data)
            while view:
                view = view[self._file.write(view) :]
            os.fsync(self._file.fileno())
        except OSError:
            with suppress(OSError):
                self._file.truncate(end)
            self.close()
            raise
        except BaseException:
            self.close()
            raise

    def _next_file(self) -> BinaryIO:
        self._folder.mkdir(exist_ok=True)
        stems = [path.stem for path in self._folder.glob(f"*{SUFFIX}")]
        last = max((int(stem) for stem in stems if stem.isdecimal()), default=0)
        file = (self._folder / f"{last + 1:08d}{SUFFIX}").open("xb", buffering=0)
        sync_folder(self._folder)
        sync_folder(self._folder.parent)
        return file

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None
