"""Keeps the import paths of earlier releases alive, from the one table ``moved.toml``."""

import importlib
import sys
import tomllib
from collections.abc import Sequence
from functools import cache, partial
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_PREFIX = "limen."


@cache
def _table() -> dict[str, dict[str, str]]:
    """By old module: where its names have gone, under ``*``, and each name that has gone elsewhere."""
    table = tomllib.loads(Path(__file__).with_name("moved.toml").read_text("utf-8"))
    return {_PREFIX + old: {"*": new} if isinstance(new, str) else new for old, new in table.items()}


@cache
def _parents() -> set[str]:
    return {old.rpartition(".")[0] for old in _table()}


def moved_attribute(module: str, name: str) -> Any:
    """What ``module.name`` was in an earlier release. Raises ``AttributeError`` if it was nothing."""
    entry = _table().get(module, {})
    if name in entry:
        home, _, new_name = entry[name].partition(":")
        return getattr(importlib.import_module(_PREFIX + home), new_name or name)
    if f"{module}.{name}" in _table():
        return importlib.import_module(f"{module}.{name}")
    if "*" in entry and not name.startswith("__"):
        return getattr(importlib.import_module(_PREFIX + entry["*"]), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _MovedFinder:
    """Makes a module for each old path that is gone, and gives those that remain the names they have lost."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX) or (name not in _table() and name not in _parents()):
            return None
        for finder in sys.meta_path:
            spec = None if finder is self else finder.find_spec(name, path)
            # A folder that holds only stale compiled files is found as a package with no loader.
            if spec is not None and spec.loader is not None:
                spec.loader = _WithMovedNames(spec.loader)  # type: ignore[assignment]
                return spec
        if "*" not in _table().get(name, {}):
            return None
        return ModuleSpec(name, _WithMovedNames(None), is_package=name in _parents())  # type: ignore[arg-type]


class _WithMovedNames:
    """Loads a module as ``loader`` does, or an empty one, and then looks in the table for what it lacks."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._loader is not None:
            assert module.__spec__ is not None
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        vars(module).setdefault("__getattr__", partial(moved_attribute, module.__name__))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)


def install() -> None:
    """From now on, the old import paths work. ``import limen`` calls it."""
    if not any(type(finder).__name__ == _MovedFinder.__name__ for finder in sys.meta_path):
        sys.meta_path.insert(0, _MovedFinder())
