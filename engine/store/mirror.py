"""A second copy of a run folder: bringing it up to date, and restoring from it."""

import hashlib
import json
import os
from collections.abc import Callable, Collection
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from limen.engine.core.errors import InputError
from limen.engine.core.files import write_atomically
from limen.engine.store.claim import LOCK
from limen.engine.store.documents import COPIES, Document, bytes_of, checked, json_object, with_checksum
from limen.engine.store.folder import DOCUMENTS, MIRROR_STATE, RunFolder
from limen.engine.store.journal import SUFFIX, read_file
from limen.engine.store.journal_index import INDEX
from limen.engine.store.mirror_location import MirrorLocation

_MANIFEST = "run.json"
_WRITTEN = ".mirrored.json"
"""In the mirror, the names of the files that Limen wrote there. It deletes no others."""
_LEFT_OUT = (LOCK, "reserve", "work", MIRROR_STATE)
"""These belong to one machine and one session. The solvers' folders in ``work`` may also be very large."""


class MirrorConflict(InputError):
    """Writing to the mirror would destroy something that the run folder lacks."""


class _Copy(NamedTuple):
    """A file of the mirror, as it was when this session last wrote or checked it."""

    size: int
    digest: bytes

    @classmethod
    def of(cls, data: bytes) -> "_Copy":
        return cls(len(data), hashlib.sha256(data).digest())


class Mirror:
    """Copies files between a run folder and its mirror. Every method may wait on the mirror, or raise.

    Args:
        folder: The run folder, in the current format.
        location: The mirror.
        study: The study's name.
        fidelities: The names of its fidelities.
        on_transfer: Is told the size of each file before it is moved.
    """

    def __init__(
        self,
        folder: RunFolder,
        location: MirrorLocation,
        study: str,
        fidelities: Collection[str],
        on_transfer: Callable[[int], None] = lambda size: None,
    ) -> None:
        self._folder, self._location, self._on_transfer = folder, location, on_transfer
        self._study, self._fidelities = study, set(fidelities)
        self._copies: dict[str, _Copy] = {}
        self._sent: dict[str, tuple[int, ...]] | None = None
        """The stamps of the local files that the mirror has. None before the first pass."""
        self._written: set[str] | None = None
        self._stored: dict[Path, set[str]] = {}
        """The tasks that were last found in the folder, and in each run folder within it."""
        self._is_ours = False

    def restorable(self) -> dict[str, int]:
        """The files to restore, with their sizes, in order. There are none if the mirror is new.

        Raises:
            MirrorConflict: If it holds anything but this study.
        """
        sizes = self._location.sizes()
        self._require_this_study(sizes)
        # The manifest comes last, so a restore that is cut off is taken up again.
        last = (_MANIFEST, _copy_of(_MANIFEST))
        return {name: sizes[name] for name in sorted(filter(_is_kept, sizes), key=lambda name: name in last)}

    def restore(self, name: str) -> None:
        """Fetch one file, unless the folder has it."""
        if not (path := self._folder.path / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, self._location.read(name))

    def check(self) -> dict[str, int]:
        """The sizes of the mirror's files, once it is known that the folder has every run in them.

        Raises:
            MirrorConflict: If the mirror is ahead of the folder, or holds something else.
        """
        sizes = self._location.sizes()
        journals = [name for name in sizes if name.endswith(SUFFIX) and _is_kept(name)]
        # Runs that this folder also has prove the mirror its own, even if the study has been renamed.
        if not self._is_ours and not any(self._compare(name, sizes[name]) for name in journals):
            self._require_this_study(sizes)
        for name in journals:
            if name not in self._copies or self._copies[name].size != sizes[name]:
                self._compare(name, sizes[name])
        self._is_ours = True
        return sizes

    def update(self) -> None:
        """Make the mirror equal to the folder. If the folder has not changed, the mirror is not contacted.

        Raises:
            MirrorConflict: As ``check`` does.
        """
        # Listed twice: a run that has left the inbox by the first listing is in a journal of the second.
        present, stamps = set(self._stamps()), self._stamps()
        if stamps == self._sent or _MANIFEST not in stamps:
            return
        sizes, sent = self.check(), self._sent or {}
        changed = [name for name, stamp in stamps.items() if sent.get(name) != stamp or name not in sizes]
        # An index is read before the journal and written after it, so that it never runs ahead.
        indexes = {name: bytes_of(self._folder.path / name) for name in changed if name.endswith(INDEX)}
        written = self._note_written(sizes, stamps)
        for name in sorted(changed, key=lambda name: (name != _MANIFEST, not name.endswith(SUFFIX), name)):
            if _is_document(name):
                self._send_document(name, sizes)
            elif (data := indexes.get(name) or bytes_of(self._folder.path / name)) is not None:
                self._send(name, data, sizes)
        for name in written & set(sizes) - present - set(stamps):
            self._delete(name)
        self._sent = stamps

    def _stamps(self) -> dict[str, tuple[int, ...]]:
        """For each file to mirror, numbers that change when it does. A second copy goes with its file."""
        stamps: dict[str, tuple[int, ...]] = {}
        for parent, folders, files in os.walk(self._folder.path):
            place = Path(parent).relative_to(self._folder.path)
            folders[:] = [name for name in folders if name != COPIES and _is_kept(str(place / name))]
            for name in filter(_is_kept, (str(place / name) for name in files)):
                try:
                    status = (self._folder.path / name).stat()
                except FileNotFoundError:
                    continue
                stamps[name] = (status.st_ino, status.st_size, status.st_mtime_ns)
        return stamps

    def _note_written(self, sizes: Collection[str], names: Collection[str]) -> set[str]:
        if self._written is None:
            listed = json_object(self._read(_WRITTEN, 0)) if _WRITTEN in sizes else None
            self._written = set((listed or {}).get("files", ()))
        if _WRITTEN not in sizes or not self._written.issuperset(names):
            written = self._written.intersection(sizes).union(names)
            self._location.write(_WRITTEN, json.dumps({"files": sorted(written)}).encode())
            self._written = written
        return self._written

    def _send(self, name: str, data: bytes, sizes: dict[str, int]) -> None:
        known = self._copies.get(name) if name in sizes else None
        if known == _Copy.of(data):
            return
        if name.endswith(SUFFIX) and known and _Copy.of(data[: known.size]) != known:
            self._compare(
                name, known.size, data
            )  # The local file has not merely grown, so it may be damaged.
        self._on_transfer(len(data))
        self._location.write(name, data)
        self._copies[name] = _Copy.of(data)

    def _send_document(self, name: str, sizes: dict[str, int]) -> None:
        """Its right content, in the order in which ``Document`` writes."""
        data, _ = Document(self._folder.path / name).inspect()
        if data is not None and json_object(data) is not None:
            if _copy_of(name) in sizes:
                self._location.delete(_copy_of(name))
            self._send(name, data, sizes)
            self._location.write(_copy_of(name), with_checksum(data))

    def _delete(self, name: str) -> None:
        """A journal file is never deleted, and another file of runs only once the folder has stored them."""
        if name.endswith(SUFFIX):
            if _in_journal(name):
                return
            self._require_stored(name, set(read_file(self._read(name, 0))[0].task))
        if _is_document(name):
            if not self._folder.document(PurePosixPath(name).name).removable:
                return
            self._location.delete(_copy_of(name))
        self._on_transfer(0)
        self._location.delete(name)
        self._copies.pop(name, None)

    def _compare(self, name: str, size: int, local: bytes | None = None) -> bool:
        """Whether a journal file of the mirror holds runs. It raises if the folder lacks one of them."""
        remote = self._read(name, size)
        local = bytes_of(self._folder.path / name) if local is None else local
        theirs = _run_keys(remote)
        if not (local or b"").startswith(remote) and (lacking := theirs - _run_keys(local or b"")):
            if _in_journal(name):
                raise self._ahead(name)
            self._require_stored(name, {task for task, *_ in lacking})
        self._copies[name] = _Copy.of(remote)
        return bool(theirs)

    def _require_stored(self, name: str, tasks: set[str]) -> None:
        """For runs that waited in ``name``, as in the inbox or a job's folder, and have since moved on."""
        places = (self._folder.path / parent for parent in PurePosixPath(name).parents)
        owner = next((place for place in places if (place / _MANIFEST).is_file()), self._folder.path)
        if not tasks <= self._stored.get(owner, set()):
            self._stored[owner] = set(RunFolder(owner).runs().task)
            if not tasks <= self._stored[owner]:
                raise self._ahead(name)

    def _ahead(self, name: str) -> MirrorConflict:
        return MirrorConflict(
            f"the mirror {self._location.name} holds runs, in {name}, that {str(self._folder.path)!r} lacks: "
            "it is ahead of this folder, or it mirrors another, or the folder is damaged, which limen status "
            "would report. The mirror is left as it is. To restore it, move the folder aside and run again. "
            "Otherwise give another mirror."
        )

    def _require_this_study(self, sizes: Collection[str]) -> None:
        if not any(map(_is_kept, sizes)):
            return
        copy = checked(self._read(_copy_of(_MANIFEST), 0)) if _copy_of(_MANIFEST) in sizes else None
        match json_object(copy or (self._read(_MANIFEST, 0) if _MANIFEST in sizes else None)):
            case {"study": {"name": str(name)}, "solvers": dict(solvers)}:
                if name == self._study and self._fidelities & set(solvers):
                    return
                held = f"another study, {name!r} with the fidelities {', '.join(solvers)}"
            case _:
                held = "files, but no run.json that can be read"
        raise MirrorConflict(
            f"the mirror {self._location.name} holds {held}. It is left as it is. Give another mirror."
        )

    def _read(self, name: str, size: int) -> bytes:
        self._on_transfer(size)
        return self._location.read(name)


def _run_keys(data: bytes) -> set[tuple[Any, ...]]:
    """What tells the sound runs of a journal file apart, in either format."""
    runs = read_file(data)[0]
    numbers = [runs.started, *runs.inputs.values(), *runs.outputs.values()]
    return set(zip(runs.task, *(column.view("u8").tolist() for column in numbers), strict=True))


def _is_kept(name: str) -> bool:
    """A hidden name is a draft or a lock. This also keeps a restore from following ``..``."""
    parts = PurePosixPath(name).parts
    return not any(part.startswith((".", f"{LOCK}@")) or part in _LEFT_OUT for part in parts)


def _is_document(name: str) -> bool:
    return PurePosixPath(name).name in DOCUMENTS


def _in_journal(name: str) -> bool:
    return "samples" in PurePosixPath(name).parts


def _copy_of(name: str) -> str:
    return str(Document(Path(name)).copy)
