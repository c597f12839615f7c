"""The run folder. ``docs/run-folder.md`` gives its format."""

import fcntl
import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from limen.engine.core.errors import InputError
from limen.engine.core.files import plain, write_json
from limen.engine.core.runs import Runs
from limen.engine.store.inbox import Inbox
from limen.engine.store.journal import Journal, migrate, read_journal, read_runs
from limen.engine.store.refusal import Refusal

FORMAT = 2
"""The version of the format that this Limen writes."""
_READABLE_FORMATS = (1, 2)
_LOCK_ATTEMPTS = 10
"""A reader holds the lock for an instant to see whether the study is live, so one refusal proves nothing."""
_LOCK_PAUSE = 0.02
"""Seconds between attempts: long beside a reader's instant, and short for a user who is refused."""

_held: set[IO[str]] = set()


def _drop_locks() -> None:
    """A solver's fork would otherwise keep the folder locked after this process has gone."""
    while _held:
        _held.pop().close()


os.register_at_fork(after_in_child=_drop_locks)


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

    def _read(self, name: str) -> dict[str, Any] | None:
        path = self.path / name
        if not path.is_file():
            return None
        try:
            content = json.loads(path.read_bytes())
        except ValueError as error:
            raise InputError(f"{str(path)!r} is damaged: {error}.") from None
        if not isinstance(content, dict):
            raise InputError(f"{str(path)!r} is damaged: it should hold a JSON object.")
        return content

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
        (self.path / "result.json").unlink(missing_ok=True)
        write_json(self.path / "run.json", {**manifest, "format": FORMAT})

    def result(self) -> dict[str, Any] | None:
        """The content of ``result.json``, or None if the study has not ended."""
        return self._read("result.json")

    def save_result(self, result: Mapping[str, Any]) -> None:
        write_json(self.path / "result.json", dict(result))

    def runs(self) -> Runs:
        """Every stored run, under the latest of the fingerprints that are known to give its results."""
        return self.runs_and_damage()[0]

    def runs_and_damage(self) -> tuple[Runs, list[str]]:
        """As ``runs``, with a warning for each journal file that holds a record that cannot be read."""
        # The inbox first: a live study moves runs from there to the journal, and never back.
        waiting = self.inbox().runs()
        runs, damaged = read_journal(self.path / "samples")
        if len(waiting):
            runs = Runs.join([runs, _not_among(waiting, runs)])
        for fidelity, record in self.solvers().items():
            *earlier, latest = record["fingerprints"]
            for fingerprint in earlier:
                runs.solver[(runs.fidelity == fidelity) & (runs.solver == fingerprint)] = latest
        for refusal in self.refusals():
            runs = refusal.applied_to(runs)
        return runs, [
            f"{path.relative_to(self.path)} holds a damaged or unfinished record, whose runs are left out. "
            "Every other record was read, and the file is kept as it is."
            for path in damaged
        ]

    def refusals(self) -> list[Refusal]:
        """The groups of stored runs that a repeat has shown to be wrong."""
        try:
            return [Refusal(**entry) for entry in (self._read("refused.json") or {"groups": []})["groups"]]
        except (KeyError, TypeError) as error:
            raise InputError(f"{str(self.path / 'refused.json')!r} is damaged: {error!r}.") from None

    def refuse(self, refusal: Refusal) -> None:
        """From now on these runs are read as ``refused``. The journal keeps them as they were."""
        write_json(self.path / "refused.json", {"groups": [asdict(r) for r in (*self.refusals(), refusal)]})

    def solvers(self) -> dict[str, Any]:
        """By fidelity: the ``fingerprints`` that give the same results, and the ``parts`` of the last."""
        records = self._read("solvers.json") or {}
        for record in records.values():
            match record:
                case {"fingerprints": [_, *_], "parts": {}}:
                    continue
            raise InputError(f"{str(self.path / 'solvers.json')!r} is damaged. Delete it, and run again.")
        return records

    def save_solvers(self, records: Mapping[str, Any]) -> None:
        write_json(self.path / "solvers.json", dict(records))

    def journal(self) -> Journal:
        """The writer of runs, which needs the claim. A folder of an older format is migrated first."""
        # The manifest goes first, so that an older Limen refuses the folder before it could misread a file.
        if (manifest := self.manifest()) is not None and manifest["format"] != FORMAT:
            write_json(self.path / "run.json", {**manifest, "format": FORMAT})
        migrate(self.path / "samples")
        return Journal(self.path / "samples")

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
        # The newline comes first, so that an entry never joins a torn one.
        # It is only a history, so a full disk is left for the journal to deal with.
        with suppress(OSError), (self.path / "progress.jsonl").open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(plain(dict(entry))))

    def progress(self) -> list[dict[str, Any]]:
        """The estimates so far, oldest first."""
        path, entries = self.path / "progress.jsonl", []
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            try:
                entries.append(json.loads(line))
            except ValueError:
                continue
        return entries

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder if need be, and be its only writer. The lock dies with the process."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = (self.path / "lock").open("a")
        except OSError as error:
            raise InputError(f"cannot write to {str(self.path)!r}: {error.strerror}.") from None
        with lock:
            for _ in range(_LOCK_ATTEMPTS):
                if _try_lock(lock, fcntl.LOCK_EX):
                    break
                time.sleep(_LOCK_PAUSE)
            else:
                raise InputError(f"another Limen process is running in {str(self.path)!r}.")
            _held.add(lock)
            try:
                yield
            finally:
                _held.discard(lock)

    def is_live(self) -> bool:
        """Whether some process holds the claim now."""
        if not (self.path / "lock").is_file():
            return False
        with (self.path / "lock").open() as lock:
            return not _try_lock(lock, fcntl.LOCK_SH)


def _not_among(waiting: Runs, stored: Runs) -> Runs:
    known = set(stored.task)
    return waiting.take(np.array([task not in known for task in waiting.task], dtype=bool))


def _try_lock(file: Any, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
