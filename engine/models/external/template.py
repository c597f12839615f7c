"""An input file with fields such as ``{{load}}`` and ``{{-load/9:fit8}}``. All other bytes are kept."""

import codecs
import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.runs import ERROR
from limen.engine.core.validation import located
from limen.engine.formula.expression import Expression
from limen.engine.formula.parser import NAME, parse_expression
from limen.engine.models.external.number_formats import NumberFormat, UnwritableValueError
from limen.engine.models.solver import RunFailed

ESCAPE = """Write {{"{{"}} for two braces that are the solver's own."""
"""Ends the message about braces that may not be meant as a field."""

_BRACES = re.compile(
    r"""\{\{[ \t]*(?P<quote>["'])\{\{(?P=quote)[ \t]*\}\}"""  # The escape.
    r"|\{\{(?!\{)(?P<body>[^{}\r\n]*)(?P<closed>\}\})?"
)
_FOLLOWED = re.compile(r"[ \t]*\S")
_WORD = re.compile(r"(?<![\w.])[^\W\d]")
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


@dataclass(frozen=True)
class Field:
    """One place in a template where a number is written."""

    source: str
    """As typed, with its braces."""
    line: int
    """Counted from 1."""
    formula: Expression
    number_format: NumberFormat
    followed: bool
    """Whether more stands on its line, which a number that overflows its width would shift."""

    @property
    def variable(self) -> str | None:
        """The variable that it writes as it is; None for any other formula."""
        return self.formula.text if self.formula.text in self.formula.names else None

    def write(self, values: Mapping[str, float]) -> str:
        """Its text for one run. Raises ``RunFailed`` if the value cannot be written."""
        try:
            return self.number_format.write(float(self.formula(values)))
        except UnwritableValueError as error:
            raise RunFailed(ERROR, f"the field {self.source} on line {self.line}: {error}.") from None


class Template:
    """A file, or one word of a command, with fields.

    Args:
        data: The file's bytes, in UTF-16 or any encoding that agrees with ASCII.

    Attributes:
        text: The decoded file.
        fields: The fields, in order.
        names: The variables that the fields read.
        other_braces: The line and the text of each ``{{`` that opens no field, and so is left as typed.
    """

    def __init__(self, data: bytes) -> None:
        self._encoding = _WIDE.get(data[:2]) or _unmarked_encoding(data)
        # An editor adds the mark of UTF-8 unseen, and few solvers read past it.
        data = data.removeprefix(codecs.BOM_UTF8)
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "strict"
        try:
            self.text = data.decode(self._encoding, self._errors)
        except UnicodeDecodeError as error:
            raise InputError(f"starts as UTF-16 but is damaged at byte {error.start}.") from None
        self._line_ends = [end.end() for end in re.finditer(r"\r\n?|\n", self.text)]
        self.other_braces: list[tuple[int, str]] = []
        self._pieces: list[str | Field] = []
        position = 0
        for braces in _BRACES.finditer(self.text):
            self._pieces += [self.text[position : braces.start()], self._piece(braces)]
            position = braces.end()
        self._pieces.append(self.text[position:])
        self.fields = tuple(piece for piece in self._pieces if isinstance(piece, Field))
        self.names = tuple(dict.fromkeys(name for field in self.fields for name in field.formula.names))

    def line_of(self, position: int) -> int:
        """The line, counted from 1, of a position in ``text``."""
        return bisect_right(self._line_ends, position) + 1

    def _piece(self, braces: re.Match[str]) -> str | Field:
        if braces["quote"]:
            return "{{"
        line, (formula_text, _, spec) = self.line_of(braces.start()), braces["body"].partition(":")
        formula, problem = _formula(formula_text.strip()) if braces["closed"] else (None, "")
        with located(f"line {line}"):
            if formula is not None:
                followed = _FOLLOWED.match(self.text, braces.end()) is not None
                return Field(braces[0], line, formula, NumberFormat(spec.rstrip()), followed)
            if NAME.match(formula_text.strip()):
                shown = quoted(self.text[braces.start() : braces.start() + 42].splitlines()[0])
                raise InputError(f"{shown} should read {{{{name}}}} or {{{{name:10.3e}}}}. {problem}{ESCAPE}")
        self.other_braces.append((line, braces[0]))
        return braces[0]

    def fill(self, values: Mapping[str, float]) -> bytes:
        """The file for one run. Raises ``RunFailed`` if a value cannot be written in its field."""
        text = "".join(piece if isinstance(piece, str) else piece.write(values) for piece in self._pieces)
        return text.encode(self._encoding, self._errors)


def _formula(text: str) -> tuple[Expression | None, str]:
    """The formula of a field, or else a sentence on why ``text`` is none. Bare numbers are no field."""
    if NAME.fullmatch(text):
        return Expression(text, (text,)), ""
    try:
        formula = parse_expression(text)
    except InputError as error:
        return None, f"As a formula: {error} "
    return (formula, "") if formula.names or _WORD.search(text) else (None, "")


def _unmarked_encoding(data: bytes) -> str:
    if b"{\0{\0" in data and data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if b"\0{\0{" in data else "utf-8"
