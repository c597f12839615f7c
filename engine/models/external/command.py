"""A command line, and the files beside the study that it names. No shell ever reads it."""

import os
import shutil
import sys
from collections.abc import Collection, Mapping
from pathlib import Path

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import located
from limen.engine.models.bundle import Bundle
from limen.engine.models.external.reading.outputs import inside
from limen.engine.models.external.template import Template
from limen.engine.models.solver import CannotRun

_SCRIPTS = {".py", ".sh", ".bash", ".pl", ".rb", ".r", ".jl", ".m", ".tcl", ".lua", ".js", ".jar"}


class Command:
    """A script is run where it lies, so that it finds its own modules. Data is copied to the run's folder,
    so that whatever is written beside it stays there."""

    def __init__(self, words: object, folder: Path, made: Collection[str]) -> None:
        """``made`` names the files of the run's own folder, which are not looked for beside the study."""
        if (
            not isinstance(words, list | tuple)
            or not words
            or not all(isinstance(w, str | os.PathLike) for w in words)
        ):
            raise InputError(
                f"command = {quoted(words)} should be a list of words in quotes, as in "
                '["ccx", "job"]. No shell reads it.'
            )
        self.words = [os.fspath(word) for word in words]
        if not self.words[0] or any("\0" in word for word in self.words):
            raise InputError(f"command = {quoted(words)} names no program, or holds a zero byte.")
        with located("command"):
            self.templates = [Template(os.fsencode(word)) for word in self.words]
        self.scripts: dict[int, Path] = {}
        self.data: list[Path] = []
        self._installed: Path | None = None
        for index, word in enumerate(self.words):
            path = Path(os.path.normpath(folder / word))
            if os.path.normpath(word) in made or not os.path.isfile(path):
                continue
            if path.suffix.lower() in _SCRIPTS or (not index and path.resolve().is_relative_to(folder)):
                self.scripts[index] = path
            elif not index:
                self._installed = path
            elif inside(word):
                self.data.append(path)
            elif not os.path.isabs(word):
                raise InputError(
                    f"command: {quoted(word)} is outside the study's folder. Give its full path."
                )

    def filled(self, values: Mapping[str, float], bundle: Bundle) -> list[str]:
        words = [os.fsdecode(template.fill(values, lines=False)) for template in self.templates]
        for index, path in self.scripts.items():
            words[index] = str(bundle.place(path))
        if self._installed:
            words[0] = str(self._installed)
        elif os.sep not in words[0]:
            places = os.pathsep.join([*os.get_exec_path(), os.path.dirname(sys.executable)])
            if (program := shutil.which(words[0], path=places)) is None:
                hint = " Give each word of the command its own quotes." if " " in words[0] else ""
                raise CannotRun(f"the program {quoted(words[0])} is not on the PATH.{hint}")
            words[0] = os.path.abspath(program)
        return words
