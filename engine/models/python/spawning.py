"""Letting the processes that a model starts import it, where they are not forks.

``multiprocessing`` sends a function as the name of its module, and gives the new process this one's import
path. A model file is loaded under a name of Limen's making, so a file of that name must lie on the path.
"""

import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from limen.engine.models.processes.guard import guard


@cache
def _folder() -> Path:
    folder = tempfile.mkdtemp(prefix="limen-modules-")
    guard().note("folder", folder)
    return Path(folder)


def share_with_children(name: str, file: Path) -> None:
    """Make ``file``, as it is now, importable as the module ``name``."""
    text = f"__file__ = {str(file)!a}\nexec(compile({file.read_bytes()!r}, __file__, 'exec'))\n"
    with suppress(OSError):  # With no temporary folder, every model that starts no such process still runs.
        if not (module := _folder() / f"{name}.py").exists():
            module.write_text(text, encoding="ascii")
        if str(_folder()) not in sys.path:
            sys.path.append(str(_folder()))
