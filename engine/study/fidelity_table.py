"""A ``[[fidelities]]`` table as a fidelity."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_keys
from limen.engine.models.external.program import External
from limen.engine.models.formula import FormulaSolver
from limen.engine.models.manual import Manual
from limen.engine.models.python.file_solver import FileSolver
from limen.engine.models.solver import Solver
from limen.engine.study.fidelity import Fidelity

_KINDS = {
    "formula": [],
    "python": ["files"],
    "command": ["templates", "outputs", "files", "keep", "fail_on", "require", "background"],
    "manual": [],
}
"""Each kind of solver, and the keys that go with it."""
_SOLVER_KEYS = [*_KINDS, *_KINDS["command"]]
KEYS = [*_SOLVER_KEYS, *(key for key in Fidelity.model_fields if key != "model")]
"""The keys of a ``[[fidelities]]`` table."""


def read_fidelity(table: Mapping[str, Any], folder: Path) -> Fidelity:
    """The fidelity of one table, whose paths are relative to ``folder``."""
    check_keys(table, KEYS)
    kinds = [kind for kind in _KINDS if kind in table]
    if len(kinds) != 1:
        raise InputError(f"give exactly one of {', '.join(_KINDS)}; found {' and '.join(kinds) or 'none'}.")
    settings = dict(table)
    own = {key: settings.pop(key) for key in _SOLVER_KEYS if key in table}
    kind = kinds[0]
    for key, value in own.items():
        if key != kind and key not in _KINDS[kind]:
            raise InputError(f"{key} = {quoted(value)} goes with command, not with {kind}.")
    if kind == "manual" and settings.get("queue") is not None:
        raise InputError("queue cannot go with manual, since Limen does not launch such a solver.")
    return Fidelity(model=_solver(kind, own, folder), **settings)


def _solver(kind: str, keys: dict[str, Any], folder: Path) -> Solver:
    if kind == "command":
        return External(**{"outputs": {}, **keys}, folder=folder)
    if kind == "manual":
        return Manual.read(keys[kind])
    if not isinstance(text := keys[kind], str):
        raise InputError(f"{kind} = {quoted(text)} should be text in quotes.")
    return FormulaSolver(text) if kind == "formula" else FileSolver.read(text, folder, keys.get("files", ()))
