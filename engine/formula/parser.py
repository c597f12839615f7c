"""Text to expressions, by recursive descent with Python's precedence."""

import math
import re
from collections.abc import Callable
from typing import NoReturn

from limen.engine.core import limits
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import located
from limen.engine.formula.expression import Apply, Expression, Reduce, Step
from limen.engine.formula.operations import COMPARISONS, FUNCTIONS, REDUCTIONS

NAME = re.compile(r"[^\W\d]\w*")
"""The name of a variable or an output: letters of any alphabet, digits and underscores, no digit first."""
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=!]=|\S")
_PRINTED = {"\u2212": "-", "\u2013": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">="}
"""Operators as a document prints them."""
_ALIASES = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    "ln": "log",
    "ceiling": "ceil",
    "normsdist": "normcdf",
    "normsinv": "norminv",
    "Phi": "normcdf",
    "Φ": "normcdf",
}
"""Other names of functions. Phi needs its capital, since phi is the density."""
_OF_ARRAYS: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("min", "max"), (1, None)),
    **dict.fromkeys(("sum", "mean", "index"), (1, 1)),
}
"""The least and the most arguments of the functions that take an array."""
_OTHER_IN_A_SPREADSHEET = {
    "LOG": "LOG is to base 10 in a spreadsheet. Write log(x), or log10(x).",
    "ATAN2": "ATAN2 takes x first in a spreadsheet. Write atan2(y, x).",
}


def parse_expression(text: str, *, arrays: bool = False) -> Expression:
    """One expression, such as ``strength - stress``. With ``arrays`` it may reduce and index them."""
    parser = _Parser(text, arrays)
    expression = parser.expression()
    parser.expect("")
    return expression


def parse_outputs(text: str) -> dict[str, Expression]:
    """Assignments ``name = expression``, apart by lines or semicolons. A bare expression is ``g``."""
    parser = _Parser(text, arrays=True)
    outputs: dict[str, Expression] = {}
    while not outputs or parser.peek():
        name = "g"
        if parser.peek(1) == "=" and NAME.fullmatch(parser.peek()):
            name, _ = parser.take(), parser.take()
        if name in outputs or name == "pi":
            parser.fail(f"{name!r} already has a value")
        outputs[name] = parser.expression()
        if parser.peek() == ";":
            parser.take()
        elif parser.peek(1) != "=":
            parser.expect("")
    return outputs


class _Parser:
    """Has a method for each rule of the grammar, which reads tokens and appends their ``steps``."""

    def __init__(self, text: str, arrays: bool) -> None:
        with located("formula"):
            limits.check_limit(len(text), limits.FORMULA_CHARACTERS, "characters")
        self.text, self.arrays = text, arrays
        self.tokens = [(_PRINTED.get(match[0], match[0]), match.start()) for match in _TOKEN.finditer(text)]
        self.tokens += [("", len(text))] * 2
        self.position = 0
        self.depth = 0
        self.steps: list[Step] = []

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.position + ahead][0]

    def take(self) -> str:
        self.position += 1
        return self.peek(-1)

    def fail(self, problem: str) -> NoReturn:
        at = self.tokens[self.position][1]
        near = quoted(self.text[max(0, at - 50) : at + 50])
        raise InputError(f"{problem}, at character {at + 1} of the formula {near}.")

    def expect(self, token: str) -> None:
        if self.peek() != token:
            self.unexpected(repr(token) if token else "an operator")
        if token:
            self.take()

    def unexpected(self, wanted: str) -> NoReturn:
        self.fail(f"expected {wanted} but found {quoted(self.peek()) if self.peek() else 'the end'}")

    def expression(self) -> Expression:
        self.steps = []
        start = self.tokens[self.position][1]
        self.comparison()
        return Expression(self.text[start : self.tokens[self.position][1]].strip(), tuple(self.steps))

    def comparison(self) -> None:
        self.sum()
        if self.peek() in COMPARISONS:
            symbol = self.take()
            self.sum()
            self.steps.append(Apply(symbol, 2))
            if self.peek() in COMPARISONS:
                self.fail("comparisons do not chain; write (a < b) * (b < c)")

    def sum(self) -> None:
        self.left_associative(("+", "-"), self.product)

    def product(self) -> None:
        self.left_associative(("*", "/"), self.factor)

    def left_associative(self, symbols: tuple[str, ...], operand: Callable[[], None]) -> None:
        operand()
        while self.peek() in symbols:
            symbol = self.take()
            operand()
            self.steps.append(Apply(symbol, 2))

    def factor(self) -> None:
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            self.fail(f"the nesting is deeper than the limit of {limits.FORMULA_DEPTH}")
        if self.peek() in ("+", "-"):
            sign = self.take()
            self.factor()
            if sign == "-":
                self.steps.append(Apply("negate", 1))
        else:
            self.atom()
            if self.peek() in ("**", "^"):
                self.take()
                self.factor()
                self.steps.append(Apply("**", 2))
        self.depth -= 1

    def atom(self) -> None:
        token = self.peek()
        if token == "(":
            self.take()
            self.comparison()
            self.expect(")")
        elif _NUMBER.fullmatch(token):
            if math.isinf(float(token)):
                self.fail(f"the number {quoted(token)} is too large")
            self.steps.append(float(self.take()))
        elif not NAME.fullmatch(token):
            self.unexpected("a number, a name or '('")
        elif re.search("[²³]$", token):
            self.fail(f"write the power in {quoted(token)} with ^, as in x^2")
        elif self.peek(1) == "(":
            self.call()
        elif self.peek(1) == "[" and self.arrays:
            self.subscript()
        else:
            self.steps.append(math.pi if self.take() == "pi" else token)

    def subscript(self) -> None:
        start, first = self.position, len(self.steps)
        self.steps.append(self.take())
        self.take()
        index = 0.0 if self.peek() == ":" else self.whole_number()
        if self.peek() != ":":
            self.expect("]")
            self.reduce("entry", start, first, index)
            return
        self.take()
        stop = math.inf if self.peek() == "]" else self.whole_number()
        if stop == 0 or (stop <= index and (stop < 0) == (index < 0)):
            self.fail(f"the slice [{index:.0f}:{stop:.0f}] holds no entries, as it must end after its start")
        self.steps += [index, stop, Apply("slice", 3)]
        self.expect("]")

    def whole_number(self) -> float:
        sign = -1.0 if self.peek() == "-" and self.take() else 1.0
        if not re.fullmatch("[0-9]{1,12}", self.peek()):
            self.unexpected("a whole number, which counts the entries from 0,")
        return sign * float(self.take())

    def reduce(self, operation: str, start: int, first: int, *arguments: float) -> None:
        """Makes one step of those from ``first`` on, which were read from the token at ``start`` on."""
        text = " ".join(self.text[self.tokens[start][1] : self.tokens[self.position][1]].split())
        self.steps[first:] = [Reduce(text, operation, Expression(text, tuple(self.steps[first:])), arguments)]

    def call(self) -> None:
        start, first = self.position, len(self.steps)
        functions = FUNCTIONS | _OF_ARRAYS if self.arrays else FUNCTIONS
        written = self.take()
        name = _ALIASES.get(written) or _ALIASES.get(written.lower(), written.lower())
        if written in _OTHER_IN_A_SPREADSHEET:
            raise InputError(_OTHER_IN_A_SPREADSHEET[written])
        if name not in functions:
            raise InputError(f"unknown function {quoted(written)}. {advice(name, functions)}")
        count = 0
        while self.peek() == ("," if count else "("):
            self.take()
            self.comparison()
            count += 1
        least, most = functions[name]
        if count < least or count > (most or count):
            self.fail(f"{name} takes {least}{'' if most else ' or more'} argument(s), not {count}")
        self.expect(")")
        if count == 1 and name in REDUCTIONS:
            self.reduce(name, start, first)
        else:
            self.steps.append(Apply(name, count))
