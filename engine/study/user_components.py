"""A user's own surrogate, learning function or stopping rule, as a study holds it."""

import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from limen.engine.core.errors import InputError, quoted
from limen.engine.models.fingerprint.parts import combined
from limen.engine.models.fingerprint.values import value_parts
from limen.engine.models.python.source import load_object

COMPONENT_KEYS = ("surrogate", "learning", "stop")
"""The keys of ``[method]`` that take a user's component."""


def is_user_component(key: str, value: object) -> bool:
    """Whether this entry of ``[method]`` holds an object or a ``file.py:name``, and not a keyword."""
    if key == "surrogate":
        return True
    named = isinstance(value, str) and ":" in value
    return key in COMPONENT_KEYS and (named or callable(value) or isinstance(value, UserComponent))


@dataclass(frozen=True, repr=False)
class UserComponent:
    """An object that follows one of the public protocols."""

    value: Any
    name: str
    """Its ``file.py:name``, or else the name of its function or class."""

    @classmethod
    def read(cls, key: str, given: Any, folder: Path) -> "UserComponent":
        """From the value of ``method.KEY``. A class is called with no arguments.

        Args:
            key: One of ``COMPONENT_KEYS``.
            given: The object, or ``file.py:name`` or ``package.module:name``.
            folder: What a file is relative to.
        """
        if isinstance(given, cls):
            return given
        if isinstance(given, str) and ":" not in given:
            raise InputError(f"{key} = {quoted(given)} should read 'file.py:name' or 'module:name'.")
        value = load_object(given, folder, key) if isinstance(given, str) else given
        name = given if isinstance(given, str) else getattr(value, "__qualname__", type(value).__qualname__)
        if inspect.isclass(value):
            try:
                value = value()
            except Exception as error:
                raise InputError(
                    f"{key} = {quoted(name)} is a class that cannot be made with no arguments "
                    f"({type(error).__name__}: {error}). Give an instance of it, or wrap a GPyTorch model in "
                    "limen.GPyTorchSurrogate."
                ) from error
        if key == "surrogate" and not callable(getattr(value, "fit", None)):
            raise InputError(f"surrogate = {quoted(name)} has no method fit(data).")
        if key != "surrogate" and not callable(value):
            raise InputError(f"{key} = {quoted(name)} should be a function, or an object that can be called.")
        return cls(value, name)

    def __repr__(self) -> str:
        return repr(self.name)

    def fingerprint(self) -> str:
        """A digest of its code and settings, so that a stored result is not returned after they change."""
        methods = [getattr(self.value, "fit", self.value), self.value]
        return combined({str(index): combined(value_parts(part)) for index, part in enumerate(methods)})
