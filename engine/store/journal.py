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
from limen.engine.store.documents import bytes_of
from limen.engine.store.journal_index import Extent, extents, note_extent
from limen.engine.store.records import encode_record, sound_records, stream_head

SUFFIX = ".arrows"
"""The extension of a journal file, which is Arrow's for an IPC stream."""
_ORIGINALS = "format-1"
"""Beside the journal's files, the damaged ones as they were before their migration."""
_FILES = f"[!.]*{SUFFIX}"
_UNCOUNTED = (
    "holds a damaged or unfinished record, whose runs are left out. Every other record was read, and the "
    "file is kept as it is."
)


def read_runs(folder: Path, stem: str = "[!.]*") -> Runs:
    """Every sound record in the files of ``folder``, in order of arrival. It is safe beside a live writer."""
    found = (read_file(bytes_of(path) or b"")[0] for path in sorted(folder.glob(stem + SUFFIX)))
    return Runs.join([runs for runs in found if len(runs)])


def read_journal(folder: Path) -> tuple[Runs, list[str]]:
    """As ``read_runs``, and also a sentence on each file that is damaged or has lost runs."""
    # The index first, since a live writer adds to it last.
    held, parts = extents(folder), []
    originals = sorted((folder / _ORIGINALS).glob(_FILES))
    damage = [f"{folder.name}/{_ORIGINALS}/{path.name} {_UNCOUNTED}" for path in originals]
    for name in sorted({*held, *(path.name for path in folder.glob(_FILES))}):
        data, expected = bytes_of(folder / name), held.get(name, Extent()).runs
        runs, intact = read_file(data or b"")
        if len(runs):
            parts.append(runs)
        if len(runs) < expected:
            fault = "is missing" if data is None else "is cut short" if intact else "is damaged"
            lost = f"{expected - len(runs):,} of the {expected:,} runs that it held"
            damage.append(f"{folder.name}/{name} {fault}, and has lost {lost}. Every other run was read.")
        elif not intact:
            damage.append(f"{folder.name}/{name} {_UNCOUNTED}")
    return Runs.join(parts), damage


def read_file(data: bytes) -> tuple[Runs, bool]:
    """The sound runs in the content of one journal file, and whether it holds nothing else."""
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
    for path in sorted(folder.glob(_FILES)):
        with pa.OSFile(os.fsencode(path)) as file:
            if format_1.schema_of(file) is None:
                continue
        runs, intact = read_file(path.read_bytes())
        if not intact:
            (folder / _ORIGINALS).mkdir(exist_ok=True)
            write_atomically(folder / _ORIGINALS / path.name, path.read_bytes())
        write_atomically(path, as_stream(runs) if len(runs) else b"")


def update_index(folder: Path) -> None:
    """Record what the index lacks: a migrated file, or the last runs of a writer that was killed."""
    held = extents(folder)
    for path in sorted(folder.glob(_FILES)):
        if (known := held.get(path.name, Extent())).size < path.stat().st_size:
            data = path.read_bytes()
            note_extent(path, Extent(len(data), max(known.runs, len(read_file(data)[0]))))


class Journal:
    """The writer. It never reopens a file, so nothing is ever written after a torn tail."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: BinaryIO | None = None
        self._schema: pa.Schema | None = None
        self._columns = Runs.join([])
        self._count = 0

    def append(self, runs: Runs) -> None:
        """Return once ``runs`` is on the disk. If it raises, none of them is, and it may be called again."""
        # With every column seen so far, so that failed runs and other fidelities need no file of their own.
        runs = Runs.join([self._columns, runs])
        self._columns = runs.take(np.zeros(0, dtype=int))
        schema, data = _encoded(runs)
        if self._file is None or schema != self._schema:
            self.close()
            self._file, self._schema, self._count = self._next_file(), schema, 0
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
        self._count += len(runs)
        note_extent(Path(str(self._file.name)), Extent(end + len(data), self._count))

    def _next_file(self) -> BinaryIO:
        self._folder.mkdir(exist_ok=True)
        # The name of a lost file is not used again, so that its loss stays on record.
        stems = [path.stem for path in (*self._folder.glob(_FILES), *map(Path, extents(self._folder)))]
        last = max((int(stem) for stem in stems if stem.isdecimal()), default=0)
        file = (self._folder / f"{last + 1:08d}{SUFFIX}").open("xb", buffering=0)
        sync_folder(self._folder)
        sync_folder(self._folder.parent)
        return file

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None
