"""The run folder. ``docs/run-folder.md`` gives its format."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs
from limen.engine.store.checked_lines import append_line, sound_lines
from limen.engine.store.claim import claim, is_claimed
from limen.engine.store.documents import SET_ASIDE, DamagedFile, Document, bytes_of, json_object
from limen.engine.store.inbox import Inbox
from limen.engine.store.journal import SUFFIX, Journal, migrate, read_journal, read_runs, update_index
from limen.engine.store.refusal import Refusal

FORMAT = 2
"""The version of the format that this Limen writes."""
_READABLE_FORMATS = (1, 2)
DAMAGE = "Damage in the run folder: "
"""How every warning of damage begins."""
DOCUMENTS = ("run.json", "solvers.json", "refused.json", "asked.json", "result.json", "sweep.json")
"""The files that have a second copy."""
MIRROR_STATE = "mirror.json"
"""It exists while the mirror is not up to date, and says why."""
_ANSWERS = ("result.json", "sweep.json")
"""They follow from the stored runs, so deleting one is no damage."""
_REBUILT = ("run.json", "solvers.json", *_ANSWERS)
"""A session writes these afresh. The others hold what nothing else does."""


@dataclass(frozen=True)
class RunFolder:
    """Reads and writes the files of one run folder. Anyone may read, but a writer must hold ``claimed``."""

    path: Path

    @classmethod
    def existing(cls, path: Path) -> "RunFolder":
        """A folder that a study has run in."""
        folder = cls(path)
        if folder.manifest() is None:
            raise InputError(f"{str(path)!r} is not a run folder: it has no run.json.")
        return folder

    def document(self, name: str) -> Document:
        """One of ``DOCUMENTS``."""
        return Document(self.path / name, removable=name in _ANSWERS)

    def _read(self, name: str) -> dict[str, Any] | None:
        return self.document(name).read()

    def save(self, name: str, content: Mapping[str, Any]) -> None:
        """Write one of ``DOCUMENTS``."""
        self.document(name).write(content, with_copy=self._keeps_copies())

    def _keeps_copies(self) -> bool:
        """Not in format 1, where an older Limen may still write a file and leave its copy behind."""
        return (json_object(self.document("run.json").inspect()[0]) or {}).get("format") != 1

    def _save_manifest(self, manifest: Mapping[str, Any]) -> None:
        self.document("run.json").write({**manifest, "format": FORMAT})
        self._make_copies(but="asked.json")

    def _make_copies(self, but: str = "") -> None:
        for name in DOCUMENTS if self._keeps_copies() else ():
            if name != but:
                self.document(name).make_copy()

    def manifest(self) -> dict[str, Any] | None:
        """The format version, the study as last run, its seed and its solvers' fingerprints."""
        manifest = self._read("run.json")
        if manifest is not None and manifest.get("format") not in _READABLE_FORMATS:
            raise InputError(
                f"{str(self.path)!r} has format {manifest.get('format')!r}, and this Limen reads "
                f"formats up to {FORMAT}. If a newer Limen wrote it, upgrade."
            )
        return manifest

    def begin(self, manifest: Mapping[str, Any]) -> None:
        """Record the study that is about to run. An earlier result no longer stands."""
        self.document("result.json").remove()
        self._save_manifest(manifest)

    def result(self) -> dict[str, Any] | None:
        """The content of ``result.json``, or None if the study has not ended."""
        return self._read("result.json")

    def save_result(self, result: Mapping[str, Any]) -> None:
        self.save("result.json", result)

    def runs(self) -> Runs:
        """Every stored run, under the latest of the fingerprints that are known to give its results."""
        return self.runs_and_damage()[0]

    def runs_and_damage(self) -> tuple[Runs, list[str]]:
        """As ``runs``, with a warning for each file of the folder that is damaged or has lost runs."""
        # The inbox first: a live study moves runs from there to the journal, and never back.
        waiting, unreadable = self.inbox().runs(), self.inbox().damaged()
        runs, damage = read_journal(self.path / "samples")
        lost = sorted(set(unreadable) - set(runs.task)) if unreadable else []
        damage += [f"inbox/{task}{SUFFIX} is damaged, and has lost the runs of one task." for task in lost]
        if len(waiting):
            runs = Runs.join([runs, _not_among(waiting, runs)])
        with suppress(DamagedFile):  # Each run then keeps the fingerprint that it was stored with.
            for fidelity, record in self.solvers().items():
                *earlier, latest = record["fingerprints"]
                for fingerprint in earlier:
                    runs.solver[(runs.fidelity == fidelity) & (runs.solver == fingerprint)] = latest
        for refusal in self.refusals():
            runs = refusal.applied_to(runs)
        return runs, [DAMAGE + text for text in (*damage, *self._damaged_documents())]

    def _damaged_documents(self) -> Iterator[str]:
        for data, damaged in (self.document(name).inspect() for name in DOCUMENTS):
            if damaged:
                cure = "it has no sound copy" if json_object(data) is None else "its other copy was read"
                yield f"{damaged.relative_to(self.path)} is damaged or missing, and {cure}."
        for path in sorted((self.path / SET_ASIDE).glob("[!.]*")):
            yield (
                f"{path.stem} was damaged, and has been written again. No run was lost with it. Delete "
                f"{SET_ASIDE}/{path.name} to end this warning."
            )

    def mirror_warnings(self) -> list[str]:
        """Why the mirror is not up to date, if the last session had one and it is not."""
        state = json_object(bytes_of(self.path / MIRROR_STATE)) or {}
        return [str(state["warning"])] if "warning" in state else []

    def refusals(self) -> list[Refusal]:
        """The groups of stored runs that a repeat has shown to be wrong."""
        try:
            return [Refusal(**entry) for entry in (self._read("refused.json") or {"groups": []})["groups"]]
        except (KeyError, TypeError) as error:
            raise InputError(f"{str(self.path / 'refused.json')!r} is damaged: {error!r}.") from None

    def refuse(self, refusal: Refusal) -> None:
        """From now on these runs are read as ``refused``. The journal keeps them as they were."""
        self.save("refused.json", {"groups": [asdict(r) for r in (*self.refusals(), refusal)]})

    def solvers(self) -> dict[str, Any]:
        """By fidelity: the ``fingerprints`` that give the same results, and the ``parts`` of the last."""
        records = self._read("solvers.json") or {}
        for record in records.values():
            match record:
                case {"fingerprints": [_, *_], "parts": {}}:
                    continue
            raise DamagedFile(f"{str(self.path / 'solvers.json')!r} is damaged. Delete it, and run again.")
        return records

    def save_solvers(self, records: Mapping[str, Any]) -> None:
        self.save("solvers.json", records)

    def journal(self) -> Journal:
        """The writer of runs, which needs the claim. A folder of an older format is migrated first."""
        self.upgrade()
        return Journal(self.path / "samples")

    def upgrade(self) -> None:
        """Bring the folder to the current format. It needs the claim, and a kill in it loses nothing."""
        # The manifest goes first, so that an older Limen refuses the folder before it could misread a file.
        if (manifest := self.manifest()) is not None and manifest["format"] != FORMAT:
            self._save_manifest(manifest)
        migrate(self.path / "samples")
        update_index(self.path / "samples")

    @property
    def work(self) -> Path:
        """Holds a folder for each run of an external solver."""
        return self.path / "work"

    def inbox(self) -> Inbox:
        """Where workers leave the runs that the journal may not have yet."""
        return Inbox(self.path / "inbox")

    def absorb_inbox(self) -> None:
        """Move to the journal what workers finished but no coordinator stored. It needs the claim."""
        inbox = self.inbox()
        waiting = inbox.runs()
        if not len(waiting):
            return
        new = _not_among(waiting, read_runs(self.path / "samples"))
        if len(new):
            with closing(self.journal()) as journal:
                journal.append(new)
        inbox.discard(set(waiting.task))

    def note_progress(self, entry: Mapping[str, Any]) -> None:
        """Adds an estimate to ``progress.jsonl``."""
        append_line(self.path / "progress.jsonl", entry)

    def progress(self) -> list[dict[str, Any]]:
        """The estimates so far, oldest first. A damaged one is left out."""
        return sound_lines(self.path / "progress.jsonl")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder if need be, be its only writer, and repair its damaged JSON files."""
        with claim(self.path):
            with suppress(DamagedFile):
                self.manifest()  # A folder of a newer format is refused before anything in it is touched.
            for name in DOCUMENTS:
                self.document(name).repair(rebuilt=name in _REBUILT)
            # The holder of the claim may add to this file, so it is copied when the claim ends.
            self.document("asked.json").drop_copy()
            try:
                self._make_copies(but="asked.json")
                yield
            finally:
                self._make_copies()

    def is_live(self) -> bool:
        """Whether some process holds the claim now."""
        return is_claimed(self.path)


def _not_among(waiting: Runs, stored: Runs) -> Runs:
    known = set(stored.task)
    return waiting.take(np.array([task not in known for task in waiting.task], dtype=bool))
