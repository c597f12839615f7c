"""Columns that only spaces separate, where a header or a cell may hold spaces of its own."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from limen.engine.core.errors import InputError, quoted
from limen.engine.tables.comments import MARK
from limen.engine.tables.headers import is_number
from limen.engine.tables.layout import DATED, roles

_BRACKETED = r"(?:\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\])"
_UNIT = re.compile(rf"{_BRACKETED}|\S+")
_HEADER = re.compile(rf'"[^"]*"|(?:{_BRACKETED}|\S)+(?: / \S+)?(?: ?{_BRACKETED}(?!\S))?')
_WIDE = re.compile(r"\s{2,}")
_CLOCK = re.compile(r"\d\d?:\d\d\S*")
_AFTER_CLOCK = re.compile(r"[AaPp][Mm]|UTC|GMT|Z")

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def spaced_table(
    lines: Sequence[str], header: int, first: Row | None, body: Iterator[Row]
) -> tuple[list[str], Iterator[Row]]:
    """The headers, and the rows with one cell under each.

    ``header`` is the index of their line, and ``first`` the first row of data. It and the rows of
    ``body`` are split at every space, and numbered from 1.
    """
    line = lines[header]
    if mark := MARK.match(line):
        line = " " * mark.end() + line[mark.end() :]
    names = [name.strip('"') for name in _HEADER.findall(line)]
    if first is None:
        return names, body
    names, sizes = _layout(line, names, lines[first[0] - 1], first[1])
    return names, _regrouped(lines, header, body, sizes, line.split())


def _layout(line: str, names: list[str], data: str, words: list[str]) -> tuple[list[str], list[int]]:
    """The headers, and how many words of a row lie under each."""
    single, joined = [1] * len(words), _with_times_joined(words)
    if any(DATED.fullmatch(name[:60]) for name in names) and not any(roles(names)):
        return names, single  # The table has no headers.
    phrases, cells = _WIDE.split(line.strip()), _WIDE.split(data.strip())
    sizes = [len(cell.split()) for cell in cells]
    clock = next((i + 1 for i, size in enumerate(joined) if size > 1), 0)
    for headers in (names, phrases):
        if clock and len(headers) == len(words) and roles(headers)[clock]:
            return headers, single  # The time of day has a header of its own.
    if len(phrases) == len(cells) > 1 and sum(sizes) == len(words) and all(map(_is_one_cell, cells)):
        own = [len(_HEADER.findall(phrase)) for phrase in phrases]
        if own != sizes and '"' not in line:
            return phrases, sizes
    for headers in (names, phrases):
        if len(headers) == len(joined):
            return headers, joined
    if clock and len(names) == len(words) and roles(names)[clock - 1] and not _aligned(line, data):
        raise InputError(
            f"has headers that may not lie over their columns: {quoted(names[clock])} would be the time "
            f"{quoted(words[clock])}. Put tabs, commas or two spaces between the columns."
        )
    return names, single


def _with_times_joined(words: list[str]) -> list[int]:
    sizes: list[int] = []
    for before, word in pairwise(["", *words]):
        timed = _CLOCK.fullmatch(word) and DATED.fullmatch(before[:60])
        if timed or (sizes and sizes[-1] > 1 and _AFTER_CLOCK.fullmatch(word)):
            sizes[-1] += 1
        else:
            sizes.append(1)
    return sizes


def _is_one_cell(text: str) -> bool:
    """A label or a date may hold spaces, but two numbers side by side are two cells."""
    return sum(map(is_number, text.split())) < 2 or bool(DATED.fullmatch(text[:60]) and _is_stamp(text))


def _is_stamp(text: str) -> bool:
    return bool(re.fullmatch(r"\d{8} \d{4,6}|\d\d? [^\W\d]+ \d{4}( \d\d?:\S+)?", text))


def _aligned(line: str, data: str) -> bool:
    pairs = zip(_HEADER.finditer(line), re.finditer(r"\S+", data), strict=False)
    return all(name.start() < word.end() and word.start() < name.end() for name, word in pairs)


def _regrouped(
    lines: Sequence[str], header: int, body: Iterator[Row], sizes: list[int], heading: list[str]
) -> Iterator[Row]:
    cuts = list(pairwise([0, *accumulate(sizes)]))
    for number, words in body:
        line = lines[number - 1]
        if words and words[0].startswith(("#", "%", "(", "[")) and number == header + 2:
            mark = MARK.match(line)
            units = _UNIT.findall(line[mark.end() :] if mark else line)
            if len(units) == len(sizes) and all(unit[0] in "([" for unit in units):
                yield number, units
                continue
        if words == heading:
            yield number, _repeated_header(line, len(sizes))
        elif len(sizes) == sum(sizes):
            yield number, words
        elif len(words) == sum(sizes):
            yield number, [" ".join(words[start:end]) for start, end in cuts]
        else:
            yield number, _WIDE.split(line.strip())


def _repeated_header(line: str, count: int) -> list[str]:
    names = _HEADER.findall(line)
    return names if len(names) == count else _WIDE.split(line.strip())
