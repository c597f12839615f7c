"""Lines that start as a pattern's matches do, but go on with something that its group does not take."""

import re
from bisect import bisect_right
from functools import lru_cache

from limen.engine.models.external.reading.numbers import COLOUR, NO_VALUE
from limen.engine.models.external.reading.tokens import around_group

_NUMBER = r"[+-]?+(?>\d+\.?\d*|\.\d+)(?>[eEdD][+-]?\d+)?+"
_LONGEST_LABEL = 200
"""Characters. What stands before a number on a longer line is data, and no label."""
_TOKEN = re.compile(rf"(?:{COLOUR.pattern}|[^\s,;])*")
_NO_VALUE = re.compile(rf"\W*(?:{NO_VALUE})\b", re.IGNORECASE)


def label_of(match: re.Match[str]) -> str:
    """A pattern for what stands before the group on its line, with any numbers; empty if nothing does."""
    before = match.string[max(match.start(1) - _LONGEST_LABEL, 0) : max(match.start(1), 0)]
    if len(label := before.rpartition("\n")[2]) == _LONGEST_LABEL:
        return ""
    pieces = re.findall(rf"({_NUMBER})|(\S)", label)
    return r"[ \t]*+".join(_NUMBER if number else re.escape(letter) for number, letter in pieces)


def odd_values(text: str, start: int, label: str, pattern: str, taken: list[int]) -> list[re.Match[str]]:
    """From ``start`` on, each word, or gap, that stands after ``label`` where a number should.

    ``taken`` has, in order, where the group of each of the pattern's matches ends.
    """
    if not label or (finder := _finder(label, pattern)) is None:
        return []
    found, assigns = [], label.endswith(("=", ":"))
    for line in finder.finditer(text, max(text.rfind("\n", 0, start), 0)):
        token = _TOKEN.match(text, line.end())
        assert token is not None
        # The pattern itself may allow for what stands before the number, as a unit or a bracket.
        if token.start() < start or bisect_right(taken, token.start()) < bisect_right(
            taken, line.end("rest")
        ):
            continue
        # A sentence or a heading may start with the label too.
        words = len(line["rest"].split())
        alone = words < 2 if assigns else not words and _NUMBER in label and not label.endswith(_NUMBER)
        if alone or re.search(r"\d", token[0]) or _NO_VALUE.match(token[0]):
            found.append(token)
    return found


def as_number(word: str, pattern: str) -> str | None:
    """``word`` without its colour and with a plain minus sign, if the pattern's group then takes it."""
    plain, group = COLOUR.sub("", word).replace("−", "-"), _group(pattern)
    return plain if plain != word and group is not None and group.fullmatch(plain) else None


@lru_cache(maxsize=256)
def _group(pattern: str) -> re.Pattern[str] | None:
    flags = re.compile(pattern).flags
    try:
        return re.compile(around_group(pattern)[1], flags)
    except re.error:
        return None


@lru_cache(maxsize=256)
def _finder(label: str, pattern: str) -> re.Pattern[str] | None:
    if (group := _group(pattern)) is None:
        return None
    flags = "i" * bool(group.flags & re.IGNORECASE) + "x" * bool(group.flags & re.VERBOSE)
    taken = rf"[ \t]*(?=\S)(?{flags}:{group.pattern})"
    try:
        return re.compile(rf"^[ \t]*+{label}(?!{taken})[ \t]*+(?=(?P<rest>.*))", re.MULTILINE)
    except re.error:
        return None
