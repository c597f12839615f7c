"""An input file with fields such as ``{{load}}`` and ``{{-load/9:fit8}}``. All other bytes are kept."""

import codecs
import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.runs import ERROR
from limen.engine.core.validation import located
from limen.engine.formula.expression import Apply, Expression
from limen.engine.formula.operations import EntryError
from limen.engine.formula.parser import NAME, parse_expression
from limen.engine.models.external.number_formats import NumberFormat, UnwritableValueError
from limen.engine.models.seeds import SEED
from limen.engine.models.solver import RunFailed, Values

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

    @property
    def numbers_points(self) -> bool:
        """Whether it holds ``index``, which has its line written once for each point of a random field."""
        return Apply("index", 1) in self.formula.steps

    def numbers(self, values: Values) -> list[float]:
        """Its value in one run, or one for each point of a random field."""
        own = {
            name: np.reshape(x, (-1, 1)) if np.ndim(x := values[name]) else x for name in self.formula.names
        }
        return list(np.ravel(self.formula(own)).tolist())

    def write(self, values: Values) -> str:
        """Its text for one run. Raises ``RunFailed`` if the value cannot be written."""
        return ",".join(self.words(values))

    def words(self, values: Values) -> list[str]:
        """The text of each of its ``numbers``. Raises ``RunFailed`` if one cannot be written."""
        if self.variable == SEED and isinstance(values[SEED], int) and not self.number_format.spec:
            return [str(values[SEED])]
        try:
            return [self.number_format.write(float(number)) for number in self.numbers(values)]
        except (UnwritableValueError, EntryError) as error:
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
        line, (formula_text, spec) = self.line_of(braces.start()), _split_format(braces["body"])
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

    def fill(self, values: Values, *, lines: bool = True) -> bytes:
        """The file for one run. Raises ``RunFailed`` if a value cannot be written in its field.

        A random field's values are joined by commas. With ``lines``, a line that holds such a field and
        nothing else, or that holds ``index``, is instead written once for each point.
        """
        ending = found[0] if (found := re.search(r"\r\n?|\n", self.text)) else "\n"
        parts = (_filled(line, values, ending if lines else None) for line in self._lines())
        return "".join(parts).encode(self._encoding, self._errors)

    def _lines(self) -> Iterator[list[str | Field]]:
        """The pieces of each line that has fields, without its end; and the text between those lines."""
        line: list[str | Field] = []
        for piece in self._pieces:
            if isinstance(piece, Field) or not (first := re.search(r"[\r\n]", piece)):
                line.append(piece)
                continue
            last = max(piece.rfind("\r"), piece.rfind("\n")) + 1
            yield [*line, piece[: first.start()]]
            yield [piece[first.start() : last]]
            line = [piece[last:]]
        yield line


def _filled(line: list[str | Field], values: Values, ending: str | None) -> str:
    """One line, or its repeats with ``ending`` between them."""
    words = [[piece] if isinstance(piece, str) else piece.words(values) for piece in line]
    fields, counts = [piece for piece in line if isinstance(piece, Field)], set(map(len, words)) - {1}
    alone = len(fields) == 1 and not any(
        isinstance(piece, str) and piece.strip(" \t\ufeff") for piece in line
    )
    if not counts or ending is None or not (alone or any(field.numbers_points for field in fields)):
        return "".join(",".join(own) for own in words)
    if len(counts) > 1:
        raise RunFailed(
            ERROR, f"the random fields on line {fields[0].line} differ in their number of points."
        )
    rows = ("".join(own[row % len(own)] for own in words) for row in range(max(counts)))
    return next(rows) + "".join(ending + row.removeprefix("\ufeff") for row in rows)


def _split_format(body: str) -> tuple[str, str]:
    """A field's formula and its number format. The colon of a slice, as in ``soil[0:8]``, parts nothing."""
    colon = re.search(r":(?![-\d \t]*\])", body)
    return (body[: colon.start()], body[colon.end() :]) if colon else (body, "")


def _formula(text: str) -> tuple[Expression | None, str]:
    """The formula of a field, or else a sentence on why ``text`` is none. Bare numbers are no field."""
    if NAME.fullmatch(text):
        return Expression(text, (text,)), ""
    try:
        formula = parse_expression(text, arrays=True)
    except InputError as error:
        return None, f"As a formula: {error} "
    return (formula, "") if formula.names or _WORD.search(text) else (None, "")


def _unmarked_encoding(data: bytes) -> str:
    if b"{\0{\0" in data and data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if b"\0{\0{" in data else "utf-8"
