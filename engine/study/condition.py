"""``given``: what is known to be true, such as a proof load that was survived."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import accumulate

from limen.engine.core import limits
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import located
from limen.engine.formula.expression import Expression
from limen.engine.formula.operations import COMPARISONS
from limen.engine.formula.parser import parse_expression

LEAST_CONDITION = 1e-6
"""A less likely condition is refused. Failure within it would soon pass the 1e-10 of any search."""
_MARGINS = {
    "<=": "({a}) - ({b})",
    ">=": "({b}) - ({a})",
    "<": "({a}) - ({b}) + 1e-300",
    ">": "({b}) - ({a}) + 1e-300",
    "==": "abs(({a}) - ({b})) - 1e-300",
    "!=": "1e-300 - abs(({a}) - ({b}))",
}
"""A margin that is at most 0 where each comparison holds. The tiny term decides a tie, and nothing else."""
_COMPARISON = r"([<>=!]=|[<>≤≥])"
_PRINTED = {"≤": "<=", "≥": ">="}


@dataclass(frozen=True)
class Condition:
    """An event that the probability of failure is conditional on.

    Attributes:
        text: As it was typed.
        margin: A formula of variables and outputs, which is at most 0 where the condition holds.
    """

    text: str
    margin: Expression

    @property
    def as_typed(self) -> Expression:
        """The margin under the text that was typed, for messages to quote."""
        return replace(self.margin, text=self.text)


def read_condition(text: object, exact: Collection[str]) -> Condition | None:
    """Comparisons joined by ``and`` and ``or``, or None if ``text`` is.

    Args:
        text: The value of ``given``.
        exact: The variables that can equal a number: the constants, and those that take separate values.
    """
    if text is None:
        return None
    if not isinstance(text, str):
        raise InputError(f'given = {quoted(text)} should be a comparison in quotes, as in "capacity > 125".')
    with located(f"given = {quoted(text)}"):
        limits.check_limit(len(text), limits.FORMULA_CHARACTERS, "characters")
        limits.check_limit(max(_depths(text), default=0), limits.FORMULA_DEPTH, "levels of brackets")
        return Condition(text, parse_expression(_margin(text, exact), arrays=True))


def _margin(text: str, exact: Collection[str]) -> str:
    text = text.strip()
    if text.startswith("(") and text.endswith(")") and all(_depths(text)[:-1]):
        return _margin(text[1:-1], exact)
    for word, function in (("or", "min"), ("and", "max")):
        if len(parts := _split(text, rf"(?i)\b{word}\b")) > 1:
            return f"{function}({', '.join(_margin(part, exact) for part in parts)})"
    comparison = parse_expression(text, arrays=True)
    if comparison.last_operation not in COMPARISONS:
        raise InputError(f"{quoted(text)} should be a comparison, as in 'capacity > 125'.")
    left, symbol, right = _split(text, _COMPARISON)
    if symbol in ("==", "!=") and (others := [name for name in comparison.names if name not in exact]):
        raise InputError(
            f"{others[0]} is not a discrete variable, so it equals any one value with a probability of 0. "
            "Give a range, as in 'abs(depth - 2.1) < 0.05', that is as wide as the measurement's error."
        )
    return _MARGINS[_PRINTED.get(symbol, symbol)].format(a=left.strip(), b=right.strip())


def _depths(text: str) -> list[int]:
    """How many brackets are open after each character."""
    return list(accumulate((character in "([") - (character in ")]") for character in text))


def _split(text: str, pattern: str) -> list[str]:
    """As ``re.split``, but only outside brackets."""
    depths, parts, start = _depths(text), [], 0
    for match in re.finditer(pattern, text):
        if not depths[match.start()]:
            parts += [text[start : match.start()], *match.groups()]
            start = match.end()
    return [*parts, text[start:]]
