"""Numbers as solvers print them, and the choice of one among many."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from limen.engine.core import limits
from limen.engine.core.arrays import Array
from limen.engine.core.errors import quoted

Take = Literal["last", "first", "min", "max", "absmax", "all"]
"""Which of several numbers is the output. All of them make an array."""
DecimalMark = Literal[".", ","]
"""The values of an output's ``decimal``."""

NOT_FINITE = r"(?:1[.,]#(?:INF|IND|QNAN|SNAN|IO|QO|J|R)\w*(?:[+-]\d+)?|nan[qs]?(?:\(\w*\))?|inf(?:inity)?|∞)"
"""A pattern, in any letter case. Windows rounds ``1.#INF`` to ``1.#IO`` or ``1.#J``."""
VALUE = re.compile(rf"[+−-]?(?:[.,]?\d|\*{{2,29}}(?!\*)|#{{4,29}}$|{NOT_FINITE}$)", re.IGNORECASE)
"""The start of a cell that holds a number, or should."""
NO_VALUE = r"(?:over|under)flow|undef(?:ined)?|n/?a\b|not?\b|none|null|error|failed|invalid|unknown|missing"
"""A pattern, in any letter case, for the words that stand in the place of a number."""
COLOUR = re.compile(r"\x1b\[[\d;]*m")
"""A terminal's code for a colour."""
DECIMAL_ADVICE = 'If its decimal mark is a comma, give this output decimal = ",".'
"""Ends the message about a number that may have a decimal comma."""

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d+))?", re.IGNORECASE | re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?" + NOT_FINITE, re.IGNORECASE)
_BLANK_SIGN = re.compile(r"(?<=[\d.][ED]) (?=\d\d$)")
_FULL_STOP = re.compile(r"^([+-]?\d*[.,]\d+(?:[eEdD][+-]?\d+)?|[+-]?\d+[eEdD][+-]?\d+)\.$")
_GROUPED_BY_POINTS = re.compile(r"[+-]?\d{1,3}(?:\.\d{3})+,\d*")


class Unreadable(ValueError):
    """The output is not there, or is no number."""


def fortran_number(text: str, decimal: DecimalMark | None = None) -> float:
    """The number in ``text``, whose decimal mark is ``decimal``, or else a point.

    Also ``1.2D+03``, ``1.2E 03``, and ``1.2-103`` or Nastran's ``2.1+5``, whose exponents have no letter.
    """
    word = COLOUR.sub("", text).strip().rstrip(",;").replace("−", "-")
    word = _FULL_STOP.sub(r"\1", _BLANK_SIGN.sub("+", word))
    if _NOT_FINITE.fullmatch(word):
        if "inf" in word.lower() or "∞" in word:
            return -math.inf if word.startswith("-") else math.inf
        return math.nan
    if decimal == ",":
        if "." in word and not _GROUPED_BY_POINTS.fullmatch(word):
            raise Unreadable(f'{quoted(text)} has a point, though decimal = ",".')
        word = word.replace(".", "").replace(",", ".")
    if (match := _NUMBER.fullmatch(word)) and (match[3] is None or "." in match[1]):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    hint = ""
    if "**" in word:
        hint = " Fortran prints stars for a number too wide for its field."
    elif decimal is None and re.search(r"\d,\d", word):
        hint = f" {DECIMAL_ADVICE}"
    raise Unreadable(f"{quoted(text)} is not a number.{hint}")


def choose(batches: Iterable[Sequence[str]], take: Take, decimal: DecimalMark | None) -> float | None:
    """The value that ``take`` picks from batches of words; None if there are none, and NaN if one is."""
    kept: list[float] = []
    last = None
    for words in filter(None, batches):
        if take == "first":
            return fortran_number(words[0], decimal)
        if take == "last":
            last = words[-1]
            continue
        numbers = _numbers(words, decimal)
        if not all(map(math.isfinite, numbers)):
            return next(number for number in numbers if not math.isfinite(number))
        kept = [min(kept + numbers), max(kept + numbers)]
    if last is not None:
        return fortran_number(last, decimal)
    if not kept:
        return None
    return {"min": kept[0], "max": kept[1], "absmax": max(map(abs, kept))}[take]


def all_numbers(batches: Iterable[Sequence[str]], decimal: DecimalMark | None) -> Array | None:
    """Every number in batches of words, in order; None if there are none."""
    parts, count = [], 0
    for words in filter(None, batches):
        parts.append(np.array(_numbers(words, decimal)))
        if (count := count + len(words)) > limits.ARRAY_ENTRIES:
            raise Unreadable(f"it has more entries than the limit of {limits.ARRAY_ENTRIES:,}.")
    return np.concatenate(parts) if parts else None


def _numbers(words: Sequence[str], decimal: DecimalMark | None) -> list[float]:
    """By ``float`` where it agrees with ``fortran_number``, since it is ten times as fast."""
    text = "\0".join(words)
    if text.isascii() and "_" not in text and not (decimal == "," and "." in text):
        plain = text.replace("D", "E").replace("d", "e")
        if decimal == ",":
            plain = plain.replace(",", ".")
        try:
            return list(map(float, words if plain == text else plain.split("\0")))
        except ValueError:
            pass
    return [fortran_number(word, decimal) for word in words]
