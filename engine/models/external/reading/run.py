"""All that is read from one run's folder."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import nearest, quoted
from limen.engine.models.external.reading.checks import Check
from limen.engine.models.external.reading.convergence import gave_up, passes_through
from limen.engine.models.external.reading.numbers import Unreadable
from limen.engine.models.external.reading.outputs import Output
from limen.engine.models.external.reading.search import first_line_matching
from limen.engine.models.processes.decoding import BLOCK_BYTES, text_blocks

STREAMS = {"stdout": "limen-stdout.txt", "stderr": "limen-stderr.txt"}
"""The files that take what the program prints."""
_LOG_SUFFIXES = (".log", ".msg", ".sta", ".err", ".out")
_MISSPELT = 0.85
"""Names this alike differ by a letter or so; ``job.msg`` and ``job.sta`` are far less so."""


@dataclass
class Reading:
    """What a run's folder shows."""

    outputs: dict[str, float | Array] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    """Why outputs are missing or not finite."""
    rejected: list[str] = field(default_factory=list)
    """The matches of ``fail_on``."""
    unmet: list[str] = field(default_factory=list)
    """The entries of ``require`` that have no match."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class RunReader:
    """A solver's ``outputs``, ``fail_on`` and ``require``."""

    outputs: Mapping[str, Output]
    fail_on: tuple[Check, ...] = ()
    require: tuple[Check, ...] = ()

    @property
    def output_files(self) -> set[str]:
        return {os.path.normpath(output.file) for output in self.outputs.values() if output.file}

    @property
    def files(self) -> set[str]:
        """Every file that the study names, which only the run itself may write."""
        checks = [*self.fail_on, *self.require]
        return self.output_files | {os.path.normpath(check.file) for check in checks if check.file}

    @property
    def requires_beside_outputs(self) -> bool:
        """Whether ``require`` is met by the solver itself, and not by a launcher that prints elsewhere."""
        printed = all(output.file is None for output in self.outputs.values())
        return any(check.file is not None or printed for check in self.require)

    def read(self, folder: Path, inputs: frozenset[str] = frozenset()) -> Reading:
        """``inputs`` names the files that were put in ``folder`` before the run, and so are no logs."""
        reading = Reading()
        for check in self.fail_on:
            if found := _find(check, folder):
                reading.rejected.append(f"{found}, which matches fail_on {quoted(check.pattern)}.")
            elif check.file and (other := _misspelt(folder / check.file)):
                reading.warnings.append(
                    f"fail_on looks in {check.file}, which the solver did not write. Did you mean {other!r}?"
                )
        for check in self.require:
            if not _find(check, folder):
                where = f"in {check.file}" if check.file else "that the solver printed"
                absent = (
                    " There is no such file." if check.file and not (folder / check.file).exists() else ""
                )
                reading.unmet.append(f"nothing {where} matches require {quoted(check.pattern)}.{absent}")
        for name, output in self.outputs.items():
            where = f"the output {name!r}, in {output.file or 'stdout'}"
            doubts: list[str] = []
            try:
                with (folder / (output.file or STREAMS["stdout"])).open("rb") as file:
                    value = reading.outputs[name] = output.read(file, name, doubts)
            except OSError as error:
                reading.problems.append(f"{where}: {error.strerror}.")
            except Unreadable as error:
                reading.problems.append(f"{where}: {error}")
            else:
                reading.warnings += [f"For {where}: {doubt}" for doubt in doubts]
                for entry in np.flatnonzero(~np.isfinite(value))[:1]:
                    which = f"its entry {entry}" if np.ndim(value) else "it"
                    reading.problems.append(f"{where}: {which} is {np.ravel(value)[entry]}.")
        if not reading.rejected and not reading.unmet:
            reading.warnings += self._non_convergence(folder, inputs)
        return reading

    def _non_convergence(self, folder: Path, inputs: frozenset[str]) -> list[str]:
        written = {path.name for path in folder.glob("*") if path.suffix.lower() in _LOG_SUFFIXES} - inputs
        files = {name: name for name in sorted(written | self.files)}
        for label, name in (STREAMS | files).items():
            if (failure := gave_up(_blocks(folder / name))) is None:
                continue
            # An OpenSees script may try again in silence. Then only its recorders, or require, can tell.
            if failure.time is not None and (
                self.require or any(passes_through(_end_of(folder / file), failure.time) for file in files)
            ):
                continue
            return [
                f"The solver wrote {quoted(failure.words)} in {label}, yet the run counted as good. If it "
                "gave up, its outputs are those of an earlier step: add these words to fail_on."
            ]
        return []


def _find(check: Check, folder: Path) -> str | None:
    """The place and the line of a match."""
    for label, name in ({check.file: check.file} if check.file else STREAMS).items():
        if (line := first_line_matching(_blocks(folder / name), check.pattern)) is not None:
            return f"{label} has {quoted(line)}"
    return None


def _blocks(path: Path) -> Iterator[str]:
    if path.is_file():
        with path.open("rb") as file:
            yield from text_blocks(file)


def _end_of(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(path.stat().st_size - BLOCK_BYTES, 0))
        return "".join(text_blocks(io.BytesIO(file.read())))
    return ""


def _misspelt(path: Path) -> str | None:
    """The file that is spelt most like one that is not there."""
    if path.exists():
        return None
    return nearest(path.name, [other.name for other in path.parent.glob("*")], _MISSPELT)
