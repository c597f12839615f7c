"""A solver's files as they were when the study was read, for any machine and any later time."""

import os
import socket
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from glob import glob
from pathlib import Path

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.text import read_bytes
from limen.engine.core.validation import located
from limen.engine.models.processes.guard import guard

MOST_BYTES = 500_000_000
"""The most that a solver's files may hold together, since they are kept in memory and sent to workers."""


def listed_files(patterns: object, folder: Path) -> list[Path]:
    """The files of a ``files`` key: names, folders and patterns such as ``*.msh``."""
    if not isinstance(patterns, list | tuple) or not all(isinstance(p, str | os.PathLike) for p in patterns):
        raise InputError(f"files = {quoted(patterns)} should be a list of names in quotes.")
    files: list[Path] = []
    for pattern in map(os.fspath, patterns):
        names = (
            [pattern]
            if os.path.exists(folder / pattern)
            else sorted(glob(pattern, root_dir=folder, recursive=True))
        )
        if not names:
            hint = advice(pattern, sorted(os.listdir(folder)))
            raise InputError(f"files: there is no {quoted(pattern)} in {folder}. {hint}")
        for path in (Path(os.path.normpath(folder / name)) for name in names):
            inside = sorted(path.rglob("*")) if path.is_dir() else [path]
            files += [file for file in inside if file.is_file() and "__pycache__" not in file.parts]
    return list(dict.fromkeys(files))


@dataclass(frozen=True)
class Bundle:
    """A snapshot of a solver's files, which goes with the solver to each worker."""

    contents: dict[Path, bytes]
    """By absolute path."""
    programs: frozenset[Path]
    """Those that are executable."""
    incidental: frozenset[Path]
    """Those that are carried in case they are needed. They are no part of the solver, and may change."""
    declared: tuple[Path, ...] = ()
    """Those that stop the study if they change."""
    inferred: tuple[Path, ...] = ()
    """Those that the code seems to read as data. A change in one gives a warning."""
    host: str = field(default_factory=socket.gethostname)
    """The machine that they were read on."""
    in_use: bool = False
    """Whether runs began on the files themselves. An inferred one may then be a result that they rewrite."""

    @classmethod
    def of(cls, files: Sequence[Path], incidental: Sequence[Path] = ()) -> "Bundle":
        """Reads ``files``, which are part of the solver, and ``incidental``, which it may need."""
        contents, room = {}, MOST_BYTES
        for file in dict.fromkeys([*files, *incidental]):
            with located(str(file)):
                contents[file] = read_bytes(file, room)
            room -= len(contents[file])
        programs = frozenset(file for file in contents if os.access(file, os.X_OK))
        return cls(contents, programs, frozenset(incidental) - set(files), tuple(dict.fromkeys(files)))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        in_use = self.in_use or self.intact()
        roles = (self.programs, self.incidental, self.declared, self.inferred)
        return Bundle, (self.contents, *roles, self.host, in_use)

    def place(self, path: Path) -> Path:
        """Where ``path`` is to be found here: itself while the files are as they were, else in a copy."""
        return path if self.intact() else self._copy / path.relative_to(path.anchor)

    def intact(self) -> bool:
        """Whether this machine has the solver's files as they were read."""
        free = self.inferred if self.in_use and self.host == socket.gethostname() else ()
        files = [path for path in self.contents if path not in self.incidental and path not in free]
        try:
            stamps = [(s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in map(os.stat, files)]
            if stamps != self._verified:
                if any(path.read_bytes() != self.contents[path] for path in files):
                    return False
                self._verified[:] = stamps
        except OSError:
            return False
        return True

    def write(self, path: Path, target: Path) -> None:
        """Writes the snapshot of ``path`` to ``target``."""
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(self.contents[path])
        if path in self.programs:
            target.chmod(0o755)

    @cached_property
    def _verified(self) -> list[tuple[int, int, int]]:
        return []

    @cached_property
    def _copy(self) -> Path:
        root = Path(tempfile.mkdtemp(prefix="limen-files-"))
        guard().note("folder", str(root))
        for path in self.contents:
            self.write(path, root / path.relative_to(path.anchor))
        return root
