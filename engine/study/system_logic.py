"""The logic of a system of limit states, as ``system = "(a and b) or atleast(2, c, d, e)"`` states it."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from limen.engine.core import limits
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, advice, quoted

SYSTEMS = ("series", "parallel")
"""The values of ``system`` that name no limit state."""
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\w[\w.-]*|\S""")
_KEYWORDS = ("and", "or", "not")


@dataclass(frozen=True)
class Gate:
    """A gate of a fault tree, which fails where at least ``least`` of its ``parts`` do.

    So ``or`` has ``least`` = 1, and ``and`` has them all. A part is another gate or a limit state's name.
    """

    least: int
    parts: tuple["Gate | str", ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The limit states that it reads, in order of first use."""
        each = ((part,) if isinstance(part, str) else part.names for part in self.parts)
        return tuple(dict.fromkeys(name for names in each for name in names))

    def margin(self, margins: Mapping[str, Array]) -> Array:
        """The ``least``-th smallest margin of its parts, which is at most 0 just where the gate fails.

        It is NaN where any margin is, as a series or a parallel system's is.
        """
        rows = np.array([margins[p] if isinstance(p, str) else p.margin(margins) for p in self.parts])
        if self.least == 1:
            return rows.min(axis=0)
        greatest = rows.max(axis=0)
        if self.least == len(rows):
            return greatest
        return np.where(
            np.isnan(greatest), np.nan, np.partition(rows, self.least - 1, axis=0)[self.least - 1]
        )

    def fails_with(self, failed: Collection[str]) -> bool:
        """Whether the gate fails if just the limit states ``failed`` do."""
        return (
            sum(p in failed if isinstance(p, str) else p.fails_with(failed) for p in self.parts) >= self.least
        )

    @property
    def dual(self) -> "Gate":
        """The gate that fails where this one does not, if each limit state fails where it did not."""
        parts = tuple(part if isinstance(part, str) else part.dual for part in self.parts)
        return Gate(len(parts) - self.least + 1, parts)

    def __str__(self) -> str:
        if 1 < self.least < len(self.parts):
            return f"atleast({self.least}, {', '.join(_written(part, '{}') for part in self.parts)})"
        return (" or " if self.least == 1 else " and ").join(_written(part, "({})") for part in self.parts)


def _written(part: Gate | str, nested: str) -> str:
    if isinstance(part, Gate):
        return str(part) if 1 < part.least < len(part.parts) else nested.format(part)
    if re.fullmatch(r"\w[\w.-]*", part) and part.casefold() not in (*_KEYWORDS, *SYSTEMS):
        return part
    return f'"{part}"' if "'" in part else f"'{part}'"


def parse_system(text: str, names: Collection[str]) -> Gate:
    """The gate that ``text`` describes, over the limit states ``names``. ``and`` binds before ``or``."""
    limits.check_limit(len(text), limits.FORMULA_CHARACTERS, "characters")
    parser = _Parser(_TOKEN.findall(text), names)
    found = parser.any_of(depth=0)
    if parser.peek():
        parser.unexpected("'and' or 'or'")
    return found if isinstance(found, Gate) else Gate(1, (found,))


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, tokens: list[str], names: Collection[str]) -> None:
        self._tokens, self._position, self._names = [*tokens, "", ""], 0, names

    def peek(self, ahead: int = 0) -> str:
        return self._tokens[self._position + ahead]

    def accept(self, token: str) -> bool:
        found = self.peek().casefold() == token
        self._position += found
        return found

    def unexpected(self, wanted: str) -> NoReturn:
        raise InputError(f"expected {wanted} but found {quoted(self.peek()) if self.peek() else 'the end'}.")

    def any_of(self, depth: int) -> Gate | str:
        if depth > limits.FORMULA_DEPTH:
            raise InputError(f"the nesting is deeper than the limit of {limits.FORMULA_DEPTH}.")
        return _gate(1, self.joined("or", lambda: self.all_of(depth)))

    def all_of(self, depth: int) -> Gate | str:
        parts = self.joined("and", lambda: self.part(depth))
        return _gate(len(parts), parts)

    def joined(self, separator: str, read: Callable[[], Gate | str]) -> list[Gate | str]:
        parts = [read()]
        while self.accept(separator):
            parts.append(read())
        return parts

    def part(self, depth: int) -> Gate | str:
        if self.peek().casefold() == "not":
            raise InputError("there is no 'not', since a part that fails can never make a system safer.")
        if self.peek(1) == "(" and self.accept("atleast"):
            found = self.at_least(depth)
        elif self.accept("("):
            found = self.any_of(depth + 1)
        else:
            return self.name()
        if not self.accept(")"):
            self.unexpected("')'")
        return found

    def at_least(self, depth: int) -> Gate | str:
        self.accept("(")
        count = self.peek()
        if not re.fullmatch("[0-9]{1,9}", count) or self.peek(1) != ",":
            raise InputError("atleast takes a whole number and then its parts, as in atleast(2, a, b, c).")
        self._position += 2
        parts = self.joined(",", lambda: self.any_of(depth + 1))
        if not 1 <= int(count) <= len(parts):
            raise InputError(f"atleast({count}, ...) has {len(parts)} parts, so it takes 1 to {len(parts)}.")
        if len(set(parts)) < len(parts):
            raise InputError(f"atleast({count}, ...) has one part twice.")
        return _gate(int(count), parts)

    def name(self) -> str:
        token = self.peek()
        in_quotes = len(token) > 1 and token[0] in "'\""
        if not in_quotes and (not re.match(r"\w", token) or token.casefold() in _KEYWORDS):
            self.unexpected("a limit state's name or '('")
        if (name := token[1:-1] if in_quotes else token) not in self._names:
            known = [*self._names, *(("atleast",) if self.peek(1) == "(" else SYSTEMS)]
            raise InputError(f"{quoted(name)} is not known as a limit state. {advice(name, known)}")
        self._position += 1
        return name


def _gate(least: int, parts: list[Gate | str]) -> Gate | str:
    return parts[0] if len(parts) == 1 else Gate(least, tuple(parts))
