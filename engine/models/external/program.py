"""A solver that is another program. ``docs/external-solvers.md`` is its manual."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.runs import ERROR, INVALID, MISSING
from limen.engine.core.text import read_bytes
from limen.engine.core.validation import check_choice, located, spelling
from limen.engine.models.bundle import MOST_BYTES, Bundle, listed_files
from limen.engine.models.external.command import Command
from limen.engine.models.external.deck import Deck
from limen.engine.models.external.launch import BACKGROUND, Launch
from limen.engine.models.external.reading.checks import read_checks
from limen.engine.models.external.reading.outputs import Output, inside
from limen.engine.models.external.reading.run import STREAMS, Reading, RunReader
from limen.engine.models.external.template import Template
from limen.engine.models.fingerprint.parts import OUTPUT, in_parts
from limen.engine.models.fingerprint.sources import modules_of, normalised_source
from limen.engine.models.processes.stderr import tail, with_stream
from limen.engine.models.solver import CannotRun, Completed, RunFailed


class External:
    """A solver that is another program. The arguments are a study file's keys.

    Args:
        command: The program and its arguments, a word each.
        outputs: For each output, a table that says where to read it.
        templates: For each file to write, its template.
        files: Files, folders and patterns to copy into each run's folder.
        keep: Whose folders stay, "failed" or "all".
        fail_on: Patterns that fail a run that prints one, or tables of ``file`` and ``pattern``.
        require: Likewise, but a run fails unless each has a match.
        background: What to do with processes that the command leaves running: "auto", "wait" or "kill".
        folder: What the paths are relative to.
    """

    def __init__(
        self,
        *,
        command: Sequence[str],
        outputs: Mapping[str, Mapping[str, Any]],
        templates: Mapping[str, str] | None = None,
        files: Sequence[str] = (),
        keep: str = "failed",
        fail_on: str | Sequence[str | Mapping[str, str]] = (),
        require: str | Sequence[str | Mapping[str, str]] = (),
        background: str = "auto",
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        self._folder, self._keep = Path(folder).resolve(), _choice("keep", keep, ["failed", "all"])
        self._background = _choice("background", background, BACKGROUND)
        self._outputs = _read_outputs(outputs)
        self._reader = RunReader(
            self._outputs, read_checks("fail_on", fail_on), read_checks("require", require)
        )
        results = self._reader.files
        sources = _template_files({} if templates is None else templates, self._folder, results)
        self._templates: dict[str, Template] = {}
        self._parts: dict[str, str | bytes] = {}
        for name, source in sources.items():
            with located(f"template {source}"):
                data = self._parts[f"the template of {name}"] = read_bytes(source, MOST_BYTES)
                self._templates[name] = Template(data)
        self._command = Command(command, self._folder, {*results, *sources})
        self._deck = Deck(self._command.templates, self._templates)
        copied = {
            self._name(path): path for path in [*listed_files(files, self._folder), *self._command.data]
        }
        # A result that lies beside the study, from a trial by hand, must never pass for a run's own.
        self._copied = {name: path for name, path in copied.items() if name not in {*results, *sources}}
        self._bundle = Bundle.of([*self._copied.values(), *_with_imports(self._command.scripts.values())])
        given = {
            "templates": {k: os.fspath(v) for k, v in (templates or {}).items()},
            "files": list(map(os.fspath, files)),
        }
        self._table = {key: value for key, value in given.items() if value}

    def _name(self, path: Path) -> str:
        return str(path.relative_to(self._folder)) if path.is_relative_to(self._folder) else path.name

    @property
    def deck(self) -> Deck:
        """The fields through which the solver gets its inputs."""
        return self._deck

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self._outputs)

    def takes(self, variables: Sequence[str]) -> tuple[str, ...]:
        taken = self._deck.takes(variables)
        for name in self._outputs:
            if name in variables:
                raise InputError(f"the output {name!r} has the name of a variable.")
        return taken

    def fingerprint(self) -> str:
        files = {
            self._name(p): normalised_source(data) if p.suffix == ".py" else data
            for p, data in self._bundle.contents.items()
        }
        outputs = {
            OUTPUT + name: repr(o.model_dump(exclude_defaults=True)) for name, o in self._outputs.items()
        }
        rules = {key: repr(sorted(map(repr, entries))) for key, entries in self._checks().items()}
        # Only waiting can give other results than the runs that were stored without the key.
        if self._background == "wait":
            rules["background"] = self._background
        return in_parts(
            {**files, **self._parts, **outputs, **rules, "the command": repr(self._command.words)}
        )

    @cached_property
    def _cached_fingerprint(self) -> str:
        return self.fingerprint()

    def _checks(self) -> dict[str, list[str | dict[str, str]]]:
        checks = {"fail_on": self._reader.fail_on, "require": self._reader.require}
        return {key: [check.describe() for check in entries] for key, entries in checks.items() if entries}

    def describe(self) -> dict[str, object]:
        outputs = {name: output.model_dump(exclude_defaults=True) for name, output in self._outputs.items()}
        kept = {"keep": self._keep} if self._keep != "failed" else {}
        background = {"background": self._background} if self._background != "auto" else {}
        table = {"command": self._command.words, **self._table, "outputs": outputs}
        return {**table, **self._checks(), **background, **kept}

    def solve(self, values: Mapping[str, float]) -> Mapping[str, float]:
        return self.launch(values, None, None).outputs

    def given(self, values: Mapping[str, float]) -> Mapping[str, float]:
        return self._deck.given(values)

    def launch(self, values: Mapping[str, float], timeout: float | None, place: Path | None) -> Completed:
        warnings = self._deck.warnings(values)
        words = self._command.filled(values, self._bundle)
        try:
            place = self._prepare(values, place)
        except OSError as error:
            raise CannotRun(f"the folder for a run cannot be written: {error}.") from None
        launch = Launch(
            words, place.absolute(), timeout, self._reader, frozenset([*self._copied, *self._templates])
        )
        try:
            reading = launch.run(self._background, lambda: self._cached_fingerprint)
            self._judge(reading)
        except RunFailed as failure:
            message = _explained(failure.message, place)
            raise RunFailed(failure.state, message, failure.outputs, (*warnings, *failure.warnings)) from None
        if self._keep != "all":
            shutil.rmtree(place, ignore_errors=True)
        return Completed(reading.outputs, (*warnings, *reading.warnings))

    def _prepare(self, values: Mapping[str, float], place: Path | None) -> Path:
        if place is None:
            place = Path(tempfile.mkdtemp(prefix="limen-run-"))
        else:
            place.mkdir(parents=True)
        for name, path in self._copied.items():
            self._bundle.write(path, place / name)
        for name, template in self._templates.items():
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            (place / name).write_bytes(template.fill(values))
        return place

    def _judge(self, reading: Reading) -> None:
        if reading.rejected or reading.unmet:
            raise RunFailed(ERROR, "\n".join(reading.rejected + reading.unmet))
        if reading.problems:
            state = MISSING if len(reading.outputs) < len(self._outputs) else INVALID
            raise RunFailed(state, "\n".join(reading.problems), reading.outputs, tuple(reading.warnings))


def _choice(key: str, value: str, choices: Sequence[str]) -> str:
    word = spelling(value, choices)
    check_choice(key, word, choices)
    return word


def _read_outputs(outputs: object) -> dict[str, Output]:
    if (
        not isinstance(outputs, Mapping)
        or not outputs
        or not all(isinstance(t, Mapping) for t in outputs.values())
    ):
        raise InputError(
            f"outputs = {quoted(outputs)} should read {{ g = {{ file = '...', pattern = '...' }} }}."
        )
    read = {}
    for name, table in outputs.items():
        with located(f"outputs.{name}"):
            read[str(name)] = Output(**table)
    return read


def _template_files(templates: object, folder: Path, results: set[str]) -> dict[str, Path]:
    if not isinstance(templates, Mapping) or not all(
        isinstance(v, str | os.PathLike) for v in templates.values()
    ):
        raise InputError(
            f'templates = {quoted(templates)} should read {{ "job.inp" = "job.inp.in" }}, with the quotes.'
        )
    for name in templates:
        if not inside(name):
            raise InputError(f"templates: {quoted(name)} should be inside the run's own folder.")
        if os.path.normpath(name) in results:
            raise InputError(
                f"templates: {quoted(name)} is also a file to be read, so input could pass for a result."
            )
    return {os.path.normpath(name): folder / source for name, source in templates.items()}


def _with_imports(scripts: Iterable[Path]) -> list[Path]:
    files = list(scripts)
    for script in [path for path in files if path.suffix == ".py"]:
        files += modules_of(script, script.parent).values()
    return files


def _explained(message: str, place: Path) -> str:
    """Many solvers print their errors on stdout, and leave stderr empty."""
    for stream, name in STREAMS.items():
        with suppress(OSError), (place / name).open("rb") as file:
            message = with_stream(message, "\n".join(tail(file).splitlines()[-20:]), stream)
    return f"{message}\nIts folder is {place}."
