"""How much each journal file has held, so that a file that is cut between records or deleted is noticed."""

from pathlib import Path
from typing import NamedTuple

from limen.engine.store.checked_lines import append_line, sound_lines

INDEX = "samples.jsonl"
"""It lies beside the journal's folder, so that it outlives the loss of that folder."""


class Extent(NamedTuple):
    """The bytes and the runs that were on the disk in one journal file."""

    size: int = 0
    runs: int = 0


def note_extent(file: Path, extent: Extent) -> None:
    """Record what a journal file holds, once that is on the disk. The index so never runs ahead."""
    append_line(file.parent.with_name(INDEX), {"file": file.name, **extent._asdict()})


def extents(journal: Path) -> dict[str, Extent]:
    """The last extent that was recorded for each file of the folder ``journal``, by name."""
    entries = sound_lines(journal.with_name(INDEX))
    return {e["file"]: Extent(e["size"], e["runs"]) for e in entries if e.keys() == {"file", *Extent._fields}}
