"""Finding a Python solver from ``model.py:solve``, and what its source tells without a run."""

import ast
import hashlib
import importlib
import inspect
import os
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.models.python.exits import exits_explained
from limen.engine.models.python.working_folder import current_folder, folder_restored


def load_function(reference: str, folder: Path) -> Callable[..., Any]:
    """The function that ``file.py:name`` or ``package.module:name`` refers to."""
    module, name = _module_and_name(reference, folder, "python")
    function = getattr(module, name, None)
    if not callable(function):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(f"python = {quoted(reference)}: no function {name!r}. {advice(name, functions)}")
    return function


def load_object(reference: str, folder: Path, key: str) -> Any:
    """As ``load_function``, for any object. An error names the study's ``key``."""
    module, name = _module_and_name(reference, folder, key)
    if not hasattr(module, name):
        known = [n for n, value in vars(module).items() if n[0] != "_" and not inspect.ismodule(value)]
        raise InputError(f"{key} = {quoted(reference)}: there is no {name!r}. {advice(name, known)}")
    return getattr(module, name)


def _module_and_name(reference: str, folder: Path, key: str) -> tuple[ModuleType, str]:
    place, _, name = reference.rpartition(":")
    if not place or not name:
        raise InputError(f"{key} = {quoted(reference)} should read 'model.py:solve' or 'module:solve'.")
    path = Path(os.path.normpath(folder / place))
    if place.endswith(".py") and not path.is_file():
        beside = sorted(file.name for file in path.parent.glob("*.py"))
        hint = advice(path.name, beside) if beside else ""
        raise InputError(f"{key} = {quoted(reference)}: there is no file {path}. {hint}".rstrip())
    try:
        with (
            exits_explained(lambda how: f"the process ended while {place} was being imported, by {how}."),
            folder_restored(),
        ):
            before = current_folder()
            module = _import_file(path) if place.endswith(".py") else _import_module(place, folder)
            if (after := current_folder()) != before:
                _moves[module.__name__] = after
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{key} = {quoted(reference)} could not be imported: {type(error).__name__}: {error}"
        ) from error
    return module, name


_moves: dict[str, str | None] = {}
"""By module, the folder that importing it moved to. Python imports it only once."""


def folder_after_import(reference: str, folder: Path) -> str | None:
    """Where a loaded reference expects to run, if it changed folder when it was imported."""
    place = reference.rpartition(":")[0]
    return _moves.get(module_name(Path(os.path.normpath(folder / place))) if place.endswith(".py") else place)


def module_file(reference: str, folder: Path) -> Path | None:
    """The file that a reference names, unless it names an installed module or nothing."""
    place = reference.rpartition(":")[0]
    base = folder.joinpath(*place.split("."))
    files = [folder / place] if place.endswith(".py") else [base / "__init__.py", Path(f"{base}.py")]
    return next((Path(os.path.normpath(file)) for file in files if os.path.isfile(file)), None)


def module_name(path: Path) -> str:
    """By place and content: two studies may each have a model.py, and one may be edited."""
    return "limen_model_" + hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:16]


_added: list[str] = []


def _make_importable(folder: Path) -> None:
    """After the installed packages, but before the folders of earlier studies."""
    if str(folder) not in sys.path or str(folder) in _added:
        _added[:] = dict.fromkeys([str(folder), *_added])
        sys.path[:] = [*(entry for entry in sys.path if entry not in _added), *_added]
    importlib.invalidate_caches()


def _import_module(name: str, folder: Path) -> ModuleType:
    _make_importable(folder)
    return importlib.import_module(name)


def _import_file(path: Path) -> ModuleType:
    source, name = path.read_bytes(), module_name(path)
    _make_importable(path.parent)
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def returned_names(function: Callable[..., Any]) -> tuple[str, ...] | None:
    """The outputs of a plain function whose every ``return`` is a literal dict; else None."""
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return None
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    except (OSError, SyntaxError, IndexError):
        return None
    if not isinstance(tree, ast.FunctionDef) or tree.name != function.__name__:
        return None
    names: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Return):
            if not isinstance(node.value, ast.Dict):
                return None
            for key in node.value.keys:
                if not isinstance(key, ast.Constant):
                    return None
                names.append(str(key.value))
    return tuple(dict.fromkeys(names)) or None
