"""A function's working state: what its own code writes to, such as a counter, a log or a cache."""

import inspect
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from limen.engine.models.fingerprint.bytecode import WHOLE, nested, routes_written

_CONTAINERS = (dict, list, set, deque, np.ndarray)


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The values of a function's free variables, by name. Those that are still unset are left out."""
    values = {}
    for name, cell in _cells(function).items():
        with suppress(ValueError):
            values[name] = cell.cell_contents
    return values


def _cells(function: FunctionType) -> dict[str, Any]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def home_of(function: FunctionType, name: str) -> object:
    """The cell or the dictionary in which a name of the function lives."""
    return _cells(function).get(name, function.__globals__)


class WorkingState:
    """The places that a function writes to. Each is known by its holder's ``id``, so aliases count once."""

    def __init__(self) -> None:
        self._written: dict[tuple[int, Any], object] = {}

    def __len__(self) -> int:
        return len(self._written)

    def add(self, holder: object, key: object = WHOLE) -> None:
        """Marks one key or attribute of ``holder`` as written, or all of it."""
        self._written[id(holder), key] = holder  # Kept alive, so that its id stays its own.

    def has(self, holder: object, key: object = WHOLE) -> bool:
        return (id(holder), key) in self._written

    def blanked(self, array: np.ndarray) -> np.ndarray:
        """A copy with zeros where the code writes."""
        copy = array.copy()
        for key in [key for holder, key in self._written if holder == id(array)]:
            with suppress(IndexError, ValueError):
                copy[key] = 0
        return copy

    def note(self, function: FunctionType, arguments: Mapping[str, Any]) -> None:
        """Marks what ``function`` writes to, given the ``arguments`` that are known: defaults or ``self``."""
        code = function.__code__
        local = {name for inner in nested(code) for name in (*inner.co_varnames, *inner.co_cellvars)}
        scope = {name: value for name, value in function.__globals__.items() if name not in local}
        scope |= closure_of(function) | dict(arguments)
        for root, *route in routes_written(code):
            with suppress(LookupError, AttributeError, TypeError):
                if route:
                    self._follow(scope[str(root)], route)
                else:
                    self.add(home_of(function, str(root)), root)

    def _follow(self, holder: Any, route: Sequence[Any]) -> None:
        *steps, key = route
        for step in steps:
            holder = (
                holder[step]
                if isinstance(holder, dict | list | tuple)
                else inspect.getattr_static(holder, step)
            )
        if isinstance(holder, list) and isinstance(key, int) and key < 0:
            key += len(holder)
        if key is not WHOLE or isinstance(holder, _CONTAINERS):
            self.add(vars(holder) if isinstance(holder, ModuleType) else holder, key)
