"""Searching a text of any size with a regular expression, in little memory."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from re import _compiler, _parser  # type: ignore[attr-defined]
from typing import Any

OVERLAP = 1 << 19
"""The characters that a match may run past its window: thousands of lines, at half a block's work."""
_MOST_LINES = 200
"""A pattern that can span more lines of text than this might outrun the overlap, so it gets the whole."""


@dataclass(frozen=True)
class Window:
    """A part of a text, with what comes before and after it."""

    text: str
    start: int
    stop: int
    """The matches that start from ``start`` up to here are this window's."""
    matches: list[re.Match[str]]


def windows(blocks: Iterable[str], pattern: str) -> Iterator[Window]:
    """The matches of ``pattern``, as ``re.finditer`` would find them in the ``blocks`` joined."""
    compiled, whole = re.compile(pattern, re.MULTILINE), needs_whole_text(pattern)
    text, start = "", 0
    for block in blocks:
        text += block
        if whole or len(text) - start < 3 * OVERLAP:
            continue
        stop = text.rfind("\n", 0, len(text) - OVERLAP) + 1
        if stop <= start:
            continue
        matches = []
        for match in compiled.finditer(text, start):
            if match.start() >= stop:
                break
            matches.append(match)
        if matches and matches[-1].end() == len(text):
            continue  # It may go on in the next block.
        yield Window(text, start, stop, matches)
        start = max(stop, matches[-1].end()) if matches else stop
        # What went before is kept for look-behinds, and so that \A matches only at the true start.
        cut = max(start - OVERLAP // 64, 0)
        text, start = text[cut:], start - cut
    yield Window(text, start, len(text) + 1, list(compiled.finditer(text, start)))


def has_any(text: str, words: Iterable[str]) -> bool:
    """Whether one of ``words`` is in ``text``. Single letters are sought first, which rules out a table of
    numbers many times as fast."""
    return any(all(letter in text for letter in word) and word in text for word in words)


def first_line_matching(blocks: Iterable[str], pattern: str) -> str | None:
    """The line in which the first match of ``pattern`` starts to show, or None if there is no match."""
    for window in windows(blocks, pattern):
        for match in window.matches:
            position = match.end() - len(match[0].lstrip())
            start = window.text.rfind("\n", 0, position) + 1
            return window.text[start : position + 200].partition("\n")[0].strip()
    return None


@cache
def needs_whole_text(pattern: str) -> bool:
    """Whether a match may span any amount of text, as with ``(?s).*``. Blank lines do not count."""
    tree = _parser.parse(pattern, re.MULTILINE)
    return _lines_spanned(tree, tree.state.flags) > _MOST_LINES


def _lines_spanned(tree: Any, flags: int) -> int:
    lines = 0
    for operation, value in tree:
        kind = str(operation)
        if kind.endswith("_REPEAT"):
            most, body = value[1:]
            if not _is_blank(body, flags):
                lines += most * _lines_spanned(body, flags)
            elif _can_match(body, flags, "\n") or len(body) > 1:
                lines += 1
        elif kind == "SUBPATTERN":
            lines += _lines_spanned(value[3], (flags | value[1]) & ~value[2])
        elif kind == "BRANCH":
            lines += max(_lines_spanned(branch, flags) for branch in value[1])
        elif kind in ("ASSERT", "ASSERT_NOT"):
            lines += _lines_spanned(value[1], flags)
        elif kind == "ATOMIC_GROUP":
            lines += _lines_spanned(value, flags)
        elif kind in ("LITERAL", "NOT_LITERAL", "ANY", "IN"):
            lines += _can_match(_parser.SubPattern(tree.state, [(operation, value)]), flags, "\n")
        elif kind != "AT":
            return _MOST_LINES + 1
    return lines


def _is_blank(tree: Any, flags: int) -> bool:
    """Whether it is one character that is never a letter or a digit."""
    single = len(tree) == 1 and str(tree[0][0]) in ("LITERAL", "NOT_LITERAL", "ANY", "IN")
    return single and not any(_can_match(tree, flags, character) for character in "aqzAQZ019")


def _can_match(tree: Any, flags: int, character: str) -> bool:
    return _compiler.compile(tree, flags).fullmatch(character) is not None
