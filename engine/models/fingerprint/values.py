"""All that decides what a function in memory returns: its code, and the values that the code can reach.

What the code itself writes to (a counter, a log, a cache) is its working state, and is left out.
"""

import hashlib
import importlib.util
import inspect
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from limen.engine.models.fingerprint import bytecode, released
from limen.engine.models.fingerprint.ownership import in_library, source_file
from limen.engine.models.fingerprint.sources import normalised_source
from limen.engine.models.fingerprint.state import WorkingState, closure_of, home_of

_PLAIN = (bool, int, float, complex, str, bytes, range, slice, PurePath, np.generic, np.dtype, type(None))
_STATEFUL_MODULES = tuple(
    f"{name}."
    for name in (
        *("_io", "_thread", "asyncio", "concurrent", "io", "itertools", "logging", "multiprocessing"),
        *("numpy.random", "os", "queue", "random", "ray", "socket", "sqlite3", "subprocess", "tempfile"),
        *("threading", "tqdm", "unittest", "weakref"),
    )
)
"""Objects of these modules change by being used, and hold no model."""
_DEEPEST = 130
"""Each level takes several frames, and the walk must stay within Python's limit on recursion."""
_MOST_OBJECTS = 10_000
"""A solver may hold something that leads to the whole program, so the walk must end somewhere."""


def value_parts(function: Any) -> dict[str, str]:
    """The text of each part of a function's fingerprint, by the name that a user would know it by."""
    walk = _Walk(function)
    # What is written, and which methods are called, is known only after a walk; both change the next.
    while True:
        known = len(walk.state), len(walk.names)
        walk.seen, walk.parts = {}, {}
        walk.parts["its code or its arguments"] = walk.text(function, 0)
        if known == (len(walk.state), len(walk.names)):
            return walk.parts


class _Walk:
    """Hashes all that can be reached from one function, each object once."""

    def __init__(self, root: Any) -> None:
        self.parts: dict[str, str] = {}
        self.seen: dict[int, tuple[Any, str]] = {}
        self.names = {"__call__"}
        self.state = WorkingState()
        while isinstance(root, partial):
            root = root.func
        self._package = str(getattr(root, "__module__", "")).partition(".")[0]

    def text(self, value: Any, depth: int) -> str:
        if isinstance(value, _PLAIN):
            return repr(value.item() if isinstance(value, np.generic) else value)
        if self.state.has(value) or depth > _DEEPEST:
            return "state"
        if id(value) not in self.seen:
            if len(self.seen) >= _MOST_OBJECTS:
                return "beyond"
            self.seen[id(value)] = value, "itself"
            content = repr(self._content(value, depth + 1)).encode(errors="backslashreplace")
            self.seen[id(value)] = value, hashlib.sha256(content).hexdigest()
        return self.seen[id(value)][1]

    def _content(self, value: Any, depth: int) -> object:
        kind = type(value)
        if bytecode.is_mutator(value):
            self.state.add(value.__self__)
        if isinstance(value, ModuleType):
            return self._members(value, depth) if self._own(value.__name__) else value.__name__
        if isinstance(value, FunctionType):
            return self._function(value, depth)
        if isinstance(value, type):
            own = [base for base in value.__mro__ if self._own(base.__module__)]
            if any(base not in own and base is not object for base in value.__mro__):
                # A library calls the methods of its subclasses, as torch calls forward.
                self.names.update(n for base in own for n, m in vars(base).items() if inspect.isfunction(m))
            return released.class_name(value), [self._members(base, depth) for base in own]
        if isinstance(value, MethodType):
            self.names.add(getattr(value, "__name__", ""))
            return self.text(value.__func__, depth), self.text(value.__self__, depth)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return (
                value.dtype.str,
                value.shape,
                hashlib.sha256(self.state.blanked(value).tobytes()).hexdigest(),
            )
        if any(base.__name__ == "Tensor" and base.__module__ == "torch" for base in kind.__mro__):
            return self.text(value.detach().cpu().to_dense().numpy(), depth)  # Its pickle holds an address.
        if isinstance(value, set | frozenset):
            return sorted(self.text(item, depth) for item in value)
        if f"{kind.__module__}.".startswith(_STATEFUL_MODULES):
            return kind.__qualname__
        if isinstance(value, property):
            return self.text(value.fget, depth)
        # A library's cache or compiler adds nothing to the function that it wraps.
        wraps = "__wrapped__" in getattr(value, "__dict__", ()) or kind in (staticmethod, classmethod)
        if wraps and kind is not partial and not self._own(kind.__module__):
            return self.text(value.__wrapped__, depth)
        if kind in (list, tuple, deque):
            return self._entries(value, enumerate(value), depth)
        if isinstance(value, dict) or kind.__name__ == "mappingproxy":
            return self._entries(value, value.items(), depth), self.text(kind, depth)
        return self._instance(value, depth)

    def _own(self, module: str | None) -> bool:
        """Whether a module's code counts in full. That of a library counts by its name alone."""
        package, file = str(module).partition(".")[0], source_file(str(module))
        if file is None:
            return package not in sys.builtin_module_names and (
                package == "__main__" or module not in sys.modules
            )
        return package == self._package or not (package == "limen" or in_library(file))

    def _entries(self, holder: Any, items: Any, depth: int) -> list[tuple[str, str]]:
        kept = [(key, item) for key, item in list(items) if not self.state.has(holder, key)]
        return [(self.text(key, depth), self.text(item, depth)) for key, item in kept]

    def _members(self, holder: Any, depth: int) -> object:
        """Of a module or a class, what the code names. Special methods are called without being named."""
        special = isinstance(holder, type)
        used = {
            name: member
            for name, member in sorted(vars(holder).items())
            if name in self.names or (special and name.startswith("__") and inspect.isfunction(member))
        }
        return self._entries(holder if special else vars(holder), used.items(), depth)

    def _instance(self, value: Any, depth: int) -> object:
        for name in sorted(self.names):
            method = inspect.getattr_static(type(value), name, None)
            method = getattr(method, "fget", None) or getattr(method, "func", method)
            if name != "__init__" and isinstance(method, FunctionType) and self._own(method.__module__):
                method = inspect.unwrap(method)
                self.state.note(method, dict.fromkeys(method.__code__.co_varnames[:1], value))
        # Whether or not the solver names them: a library's method, or another caller, may fill them in.
        for name in _cached_properties(type(value)):
            self.state.add(value, name)
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            reduced = (None, (), getattr(value, "__dict__", None))
        if isinstance(reduced, str):
            return reduced
        pieces = [list(piece) if isinstance(piece, Iterator) else piece for piece in reduced[1:]]
        pieces = released.pickled_state(value, pieces)
        states = [
            self._entries(value, sorted(piece.items(), key=lambda item: str(item[0])), depth)
            if isinstance(piece, dict)
            else self.text(piece, depth)
            for piece in pieces
        ]
        return self.text(type(value), depth), [state for state in states if state not in ([], "None")]

    def _function(self, function: FunctionType, depth: int) -> object:
        code, cells = function.__code__, closure_of(function)
        if not self._own(function.__globals__.get("__name__")):
            # A library's decorator holds the user's function in its closure.
            held = [self.text(value, depth) for value in cells.values()]
            return *released.function_name(function), held
        self.names.update(name for inner in bytecode.nested(code) for name in inner.co_names)
        self.names.update(c for inner in bytecode.nested(code) for c in inner.co_consts if isinstance(c, str))
        last = code.co_varnames[: code.co_argcount][::-1]
        defaults = dict(zip(last, (function.__defaults__ or ())[::-1], strict=False)) | (
            function.__kwdefaults__ or {}
        )
        self.state.note(function, defaults)
        values = {
            name: function.__globals__[name]
            for name in bytecode.globals_read(code)
            if name in function.__globals__
        }
        for name, value in sorted((values | cells | defaults).items()):
            if name in defaults or not self.state.has(home_of(function, name), name):
                self._part(f"the value of {name}", f"{function.__name__} {self.text(value, depth)}")
        for name in dict.fromkeys(module.partition(".")[0] for module in bytecode.modules_imported(code)):
            for file in _sources_of(name):
                self._part(f"the module {name}", normalised_source(file.read_bytes()))
        return bytecode.code_text(code)

    def _part(self, name: str, text: str) -> None:
        self.parts[name] = self.parts.get(name, "") + text


def _cached_properties(kind: type) -> list[str]:
    members = (item for base in kind.__mro__ for item in vars(base).items())
    return [name for name, member in members if type(member).__name__ == "cached_property"]


def _sources_of(module: str) -> list[Path]:
    """Of a module that a function imports only when it runs, if it is the user's."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(module)
        if spec and spec.has_location and spec.origin and module != "limen" and not in_library(spec.origin):
            path = Path(spec.origin)
            return sorted(path.parent.rglob("*.py")) if spec.submodule_search_locations else [path]
    return []
