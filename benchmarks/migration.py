"""Migrates copies of run folders of format 1, with a SIGKILL before each file operation in turn.

python -m benchmarks.migration FOLDER...
"""

import itertools
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

from limen.engine.store import format_1
from limen.engine.store.arrow import flat_table
from limen.engine.store.folder import RunFolder


def migrate(folder: RunFolder) -> None:
    """What a session does before it stores its first run."""
    with folder.claimed():
        folder.upgrade()
        folder.absorb_inbox()


def killed_at(step: int, folder: RunFolder) -> bool:
    """Migrate in a process that is killed before its write number ``step``. False if it has fewer."""
    if (pid := os.fork()) == 0:
        steps, sync = itertools.count(), os.fsync

        def count(event: str, arguments: tuple[Any, ...] = ()) -> None:
            writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            if (writes or event in ("os.rename", "os.remove", "os.mkdir", "sync")) and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        os.fsync = lambda descriptor: count("sync") or sync(descriptor)
        sys.addaudithook(count)
        try:
            migrate(folder)
            os._exit(0)
        finally:
            os._exit(1)
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert code in (0, -signal.SIGKILL), f"the migration failed at step {step}"
    return code != 0


def kills_survived(original: Path) -> int:
    """How many kills there were. After each, and after the next migration, every run must be as it was."""

    def contents(folder: RunFolder) -> tuple[Any, ...]:
        runs, damage = folder.runs_and_damage()
        return flat_table(runs), list(runs.origin), bool(damage), folder.result(), folder.solvers()

    before = contents(RunFolder(original))
    for step in itertools.count():
        with tempfile.TemporaryDirectory() as scratch:
            folder = RunFolder(shutil.copytree(original, Path(scratch, "run")))
            killed = killed_at(step, folder)
            assert contents(folder) == before, f"a kill at step {step} changed the runs"
            migrate(folder)
            assert contents(folder) == before, f"the migration after a kill at step {step} changed the runs"
            assert not any(format_1.schema_of(path.read_bytes()) for path in folder.path.glob("*/*.arrows"))
            if not killed:
                return step
    raise AssertionError


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(
            f"{name}: {len(RunFolder(Path(name)).runs())} runs whole after {kills_survived(Path(name))} kills"
        )
