"""Where a worker that can reach the run folder leaves each result before it replies."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from limen.engine.core.files import write_atomically
from limen.engine.core.runs import Runs
from limen.engine.store.documents import bytes_of
from limen.engine.store.journal import SUFFIX, as_stream, read_file, read_runs


@dataclass(frozen=True)
class Inbox:
    """A folder with one journal file for each finished task."""

    path: Path

    def put(self, runs: Runs) -> None:
        """Does nothing where the folder is out of reach or full: the reply still carries the runs."""
        with suppress(OSError):
            write_atomically(self.path / f"{runs.task[0]}{SUFFIX}", as_stream(runs))

    def runs(self, task: str | None = None) -> Runs:
        """The waiting runs of one task, or of all."""
        return read_runs(self.path) if task is None else read_runs(self.path, task)

    def damaged(self) -> list[str]:
        """The tasks whose files cannot be read whole. Each was written in one step, so none is unfinished."""
        files = ((path.stem, bytes_of(path)) for path in sorted(self.path.glob(f"[!.]*{SUFFIX}")))
        return [task for task, data in files if data is not None and not _is_whole(data)]

    def discard(self, tasks: Iterable[str]) -> None:
        """Deletes the files of tasks that the journal now holds."""
        for task in tasks:
            with suppress(OSError):
                (self.path / f"{task}{SUFFIX}").unlink()


def _is_whole(data: bytes) -> bool:
    runs, intact = read_file(data)
    return intact and len(runs) > 0
