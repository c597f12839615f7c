"""A Python solver named in a study file. It is serialized as its files, and fingerprinted by their text."""

import importlib.util
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from limen.engine.models.bundle import Bundle, listed_files
from limen.engine.models.fingerprint.parts import in_parts
from limen.engine.models.fingerprint.sources import files_named, modules_of, normalised_source
from limen.engine.models.fingerprint.values import value_parts
from limen.engine.models.python.function_solver import PythonSolver
from limen.engine.models.python.source import folder_after_import, load_function, module_file, module_name
from limen.engine.models.python.spawning import share_with_children

_INCIDENTAL_BYTES = 20_000_000
"""A file that the code only mentions is sent with it up to this size."""


@dataclass(frozen=True)
class Project:
    """All that another process needs to load a file solver."""

    reference: str
    folder: Path
    files: tuple[str, ...]
    bundle: Bundle
    paths: tuple[Path, ...]
    """Where its modules are imported from."""


class FileSolver(PythonSolver):
    """The function that ``file.py:name`` or ``package.module:name`` refers to. Make one with ``read``."""

    def __init__(self, reference: str, folder: Path, project: Project, fingerprint: str) -> None:
        """``reference`` and ``folder`` are the project's own, or those of this machine's copy."""
        super().__init__(load_function(reference, folder))
        self._project, self._fingerprint, self._bundle = project, fingerprint, project.bundle
        main = module_file(reference, folder)
        self.folder = main.parent if main else folder
        """Where its code lies."""
        self.working_folder = folder_after_import(reference, folder)
        """The folder that importing it moved to, if any."""
        if main and reference.rpartition(":")[0].endswith(".py"):
            share_with_children(module_name(main), main)

    @classmethod
    def read(cls, reference: str, folder: Path, files: Sequence[str] = ()) -> "FileSolver":
        """``files`` are data that it reads, beyond those that its source plainly names."""
        data, main = listed_files(files, folder), module_file(reference, folder)
        declared = tuple(data)
        place, _, entry = reference.rpartition(":")
        root, own_name = (main.parent, "") if main and place.endswith(".py") else (folder, place)
        _forget_stale(modules_of(main, root, own_name) if main else {})
        function = load_function(reference, folder)
        parts: dict[str, str | bytes] = {}
        modules, carried = {}, []
        if main is None:
            parts.update(value_parts(function))
        else:
            modules = modules_of(main, root, own_name)  # Again: the import may have widened the path.
            for file in dict.fromkeys([main, *modules.values()]):
                source, start = file.read_bytes(), entry if file == main else None
                parts[os.path.relpath(file, folder)] = f"{start} {normalised_source(source, start)}"
                read, mentioned = files_named(source, file.parent, start)
                data += sorted(read)
                carried += [path for path in sorted(mentioned) if path.stat().st_size < _INCIDENTAL_BYTES]
            _loaded.update({name: (file, Bundle.of([file])) for name, file in modules.items()})
            _loaded[own_name or module_name(main)] = (main, Bundle.of([main, *data]))
        bundle = Bundle.of([*data, *([main] if main else []), *modules.values()], carried)
        inferred = tuple(file for file in data if file not in declared)
        bundle = replace(bundle, declared=declared, inferred=inferred)
        parts = {os.path.relpath(file, folder): bundle.contents[file] for file in data} | parts
        paths = {
            file.parents[name.count(".") + (file.name == "__init__.py")] for name, file in modules.items()
        }
        project = Project(reference, folder, tuple(files), bundle, tuple(sorted(paths)))
        return cls(reference, folder, project, in_parts(parts))

    def __reduce__(self) -> tuple[Callable[..., "FileSolver"], tuple[Any, ...]]:
        return _deserialize, (self._project, self._fingerprint)

    def fingerprint(self) -> str:
        return self._fingerprint

    def describe(self) -> dict[str, object]:
        files = {"files": list(self._project.files)} if self._project.files else {}
        return {"python": self._project.reference, **files}


def _deserialize(project: Project, fingerprint: str) -> FileSolver:
    place, _, name = project.reference.rpartition(":")
    here = project.bundle.place
    if place.endswith(".py"):
        place = str(here(Path(os.path.normpath(project.folder / place))))
    # Copies come first, or Python might find the files that have been edited since.
    start = len(sys.path) if project.bundle.intact() else 0
    sys.path[start:start] = [str(here(path)) for path in project.paths]
    return FileSolver(f"{place}:{name}", here(project.folder), project, fingerprint)


_loaded: dict[str, tuple[Path, Bundle]] = {}
"""The modules of the studies read so far, and the files that each was made from."""


def _forget_stale(wanted: dict[str, Path]) -> None:
    """Python keeps a module once imported, though its file is edited or another study has its name."""
    if all(wanted.get(name, file) == file and made.intact() for name, (file, made) in _loaded.items()):
        return
    for name, (file, made) in _loaded.items():
        sys.modules.pop(name, None)
        if not made.intact():
            # Compiled code is trusted by size and whole seconds, which a quick edit leaves alone.
            with suppress(OSError):
                os.unlink(importlib.util.cache_from_source(str(file)))
    _loaded.clear()
