"""A solver written in Python."""

import inspect
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.models.derivatives import ORDER, TABLES, flattened
from limen.engine.models.fingerprint.parts import in_parts
from limen.engine.models.fingerprint.values import value_parts
from limen.engine.models.python.batches import BATCH, call_on_batch
from limen.engine.models.python.source import returned_names
from limen.engine.models.seeds import seed_advice
from limen.engine.models.solver import Unusable, Values

_NOT_NUMERIC = Unusable.being("neither a number nor an array of numbers")


class PythonSolver:
    """A function that takes the variables it names as keywords, and returns a float or named outputs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._spellings: dict[tuple[str, ...], dict[str, str]] = {}

    @property
    def outputs(self) -> tuple[str, ...] | None:
        names = returned_names(self.function)
        return tuple(name for name in names if name not in TABLES) if names and self._asked else names

    @cached_property
    def _asked(self) -> bool:
        """Whether the function has an argument that tells it which derivatives to compute."""
        try:
            return ORDER in inspect.signature(self.function).parameters
        except ValueError:
            return False

    def takes(self, variables: Sequence[str]) -> tuple[str, ...]:
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except ValueError:
            raise InputError(f"{quoted(self.function)} names no arguments. Wrap it in a function.") from None
        if ORDER in variables:
            raise InputError(f"the name {ORDER!r} is kept for asking a solver for them. Rename the variable.")
        spelt = self._arguments(tuple(variables))
        for p in parameters:
            if p.default is not p.empty or p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
                continue
            if p.kind is p.POSITIONAL_ONLY:
                raise InputError(f"the solver's argument {p.name!r} must be one that takes a keyword.")
            if p.name not in {*variables, *spelt.values(), ORDER}:
                hint = advice(p.name, variables) + seed_advice(p.name)
                raise InputError(f"the solver's argument {p.name!r} is not a variable. {hint}")
        if any(p.kind is p.VAR_KEYWORD for p in parameters):
            return tuple(variables)
        named = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
        return tuple(name for name in variables if spelt.get(name, name) in named)

    def _arguments(self, names: tuple[str, ...]) -> dict[str, str]:
        """The arguments that Python spells otherwise than their variables: it reads a micro sign as a mu."""
        if names not in self._spellings:
            found: dict[str, str] = {}
            for name in names:
                argument = unicodedata.normalize("NFKC", name)
                if argument in names or argument not in inspect.signature(self.function).parameters:
                    continue
                if argument in found:
                    raise InputError(
                        f"Python reads the variables {found[argument]!r} and {name!r} as one argument, "
                        f"{argument!r}. Rename one of them."
                    )
                found[argument] = name
            self._spellings[names] = {name: argument for argument, name in found.items()}
        return self._spellings[names]

    def fingerprint(self) -> str:
        return in_parts(value_parts(self.function))

    def describe(self) -> dict[str, object]:
        name = getattr(self.function, "__qualname__", type(self.function).__name__)
        return {"python": name}

    def solve(self, values: Values) -> Values:
        keywords = dict(values)
        order = keywords.pop(ORDER, 0)
        for name, argument in self._arguments(tuple(values)).items():
            keywords[argument] = keywords.pop(name)
        if self._asked:
            keywords[ORDER] = int(order)
        if (count := keywords.pop(BATCH, None)) is not None:
            return call_on_batch(self.function, keywords, count)
        returned = self.function(**keywords)
        if type(returned) is float:
            return {"g": returned}
        named = returned if isinstance(returned, Mapping) else {"g": returned}
        return {name: _output(value) for name, value in flattened(named).items()}


def _output(value: Any) -> float | Array:
    """A number, or a flat copy of an array. NaN for all else, so that a stray note costs no run."""
    if type(value) is float:
        return value
    try:
        value = value.detach().cpu() if hasattr(value, "detach") else value
        array = np.asarray(value.item() if getattr(value, "shape", None) == () else value)
    except ValueError:
        return Unusable.being("ragged, as its rows differ in length. Join them into one flat array")
    except TypeError:
        return _NOT_NUMERIC
    if not array.size:
        return Unusable.being("an empty array")
    if array.dtype.kind == "c":
        return Unusable.being("complex. Return its magnitude, or its real and imaginary parts")
    if array.size > 1 and array.dtype.kind in "fiub":
        return (
            np.ma.filled(value.astype(float), np.nan).flatten()
            if np.ma.isMA(value)
            else array.astype(float).ravel()
        )
    if array.size != 1 or array.dtype.kind not in "fiub":
        try:
            return float(value) if array.dtype.kind == "O" else _NOT_NUMERIC
        except (TypeError, ValueError):
            return _NOT_NUMERIC
    return float(array.item())
