"""The numbers that a pattern finds, with the steps that it skips because they hold no number.

A pattern such as ``stress ([\\d.]+)`` does not match ``stress ******``, so the step before would pass for
the last. To find such steps, each overflow in the text is replaced by a number, and the search repeated.
So is anything else that follows the label of a step, such as a word or a gap.
"""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from limen.engine.core.errors import quoted
from limen.engine.models.external.reading.labelled_steps import as_number, label_of, odd_values
from limen.engine.models.external.reading.numbers import NOT_FINITE, DecimalMark, Take, Unreadable
from limen.engine.models.external.reading.search import Window, has_any, windows
from limen.engine.models.external.reading.tokens import Boundaries, whole_number

_OVERFLOW = re.compile(
    rf"(?=[-+*#?1ni∞])(?:\*{{2,}}|#{{4,}}|\?{{4,}}|[+-]?(?<![^\W\d])(?<!\|){NOT_FINITE}(?![^\W\d]|[ -]norm))",
    re.IGNORECASE,
)
_SIGNS_OF_OVERFLOW = ("**", "#", "????", "nan", "inf", "∞")
_BANNER = re.compile(r"\s*(?:[*#]{2,}\s*[^\W\d]{2}[^=:]*|[*#]{30,}\s*)")
"""A heading or a rule drawn in stars. No field is as wide as thirty."""
_MOST_FIELDS = 6
"""Overflows side by side merge into one run of stars. A node has six degrees of freedom."""
_SHORTEST_FIELD = 4
"""Fewer stars than this, before a number that the pattern does match, only mark that number."""


def matched_words(
    blocks: Iterable[str], pattern: str, take: Take, decimal: DecimalMark | None
) -> Iterator[list[str]]:
    """Batches of the words that ``pattern`` finds in ``blocks``, or of those that ``take`` needs."""
    boundaries, example = Boundaries.of(pattern), "1.0"
    labels: dict[str, None] = {}
    last: re.Match[str] | Unreadable | str | None = None

    def word(step: re.Match[str] | Unreadable | str) -> str:
        if isinstance(step, Unreadable):
            raise step
        return step if isinstance(step, str) else whole_number(step, boundaries, decimal)

    for window in windows(blocks, pattern):
        numbers = (m[1].strip() for m in window.matches if re.fullmatch(r"[^#]*\d\s*", m[1] or ""))
        example = next(numbers, example)
        start = window.matches[-1].start() if take == "last" and window.matches else window.start
        steps: list[re.Match[str] | Unreadable | str] = list(window.matches)
        if window.matches:
            labels = dict.fromkeys([*labels][:1] + [label_of(window.matches[end]) for end in (0, -1)])
        skipped = _odd_steps(window, start, pattern, example, labels)
        if skipped := skipped | _skipped_steps(window, start, pattern, example):
            by_start = {match.start(): match for match in window.matches} | skipped
            steps = [by_start[position] for position in sorted(by_start)]
        if take == "last":
            last = steps[-1] if steps else last
        else:
            yield [word(step) for step in (steps[:1] if take == "first" else steps)]
    if last is not None:
        yield [word(last)]


def _odd_steps(
    window: Window, start: int, pattern: str, example: str, labels: Iterable[str]
) -> dict[int, str | Unreadable]:
    """As ``_skipped_steps``, for the lines with one of ``labels`` that would match if they held a number."""
    skipped: dict[int, str | Unreadable] = {}
    taken = [match.end(1) for match in window.matches]
    for label in labels:
        odd = odd_values(window.text, start, label, pattern, taken)
        for filler in (example, f" {example}") if odd else ():
            repaired = _Repaired(window.text, odd, filler)
            for match in re.compile(pattern, re.MULTILINE).finditer(repaired.text, start):
                if (position := repaired.original(match.start())) >= window.stop:
                    break
                if (own := repaired.within(*match.span(1))) is not None:
                    held = f"{quoted(own)}, which the pattern does not take" if own else "no value"
                    skipped[position] = as_number(own, pattern) or Unreadable(
                        f"a step that it needs holds {held}."
                    )
    return skipped


def _skipped_steps(window: Window, start: int, pattern: str, example: str) -> dict[int, str | Unreadable]:
    """By where it starts, each match from ``start`` on that an overflow prevents. ``example`` is a number
    of the form that the pattern takes."""
    overflows = _overflows(window.text, start)
    if not overflows:
        return {}
    compiled, found = re.compile(pattern, re.MULTILINE), {match.start(1) for match in window.matches}
    matched = {match.start(): match.start(1) for match in window.matches}
    fields = _MOST_FIELDS if any("*" in overflow[0] for overflow in overflows) else 1
    fillers = [example, "1", " 1", *(f" {example}" * count for count in range(1, fields + 1))]
    skipped: dict[int, str | Unreadable] = {}
    for filler in fillers:
        repaired = _Repaired(window.text, overflows, filler)
        for match in compiled.finditer(repaired.text, start):
            position, own = repaired.original(match.start()), repaired.within(*match.span(1))
            if position >= window.stop:
                break
            if repaired.original(match.start(1)) in found and own is None:
                continue
            if own is not None:
                marks_next = matched.get(position, -1) > repaired.original(match.start(1))
                if not (marks_next and "*" in own and len(own) < _SHORTEST_FIELD):
                    skipped[position] = own
            elif filler.count(" ") < 2 and (other := repaired.within(*match.span())) is not None:
                skipped.setdefault(position, Unreadable(f"a step that it needs holds {quoted(other)}."))
    return skipped


def _overflows(text: str, start: int) -> list[re.Match[str]]:
    if not any(has_any(lower, _SIGNS_OF_OVERFLOW) for lower in _lowered(text, start)):
        return []
    overflows, line_end, banner = [], -1, False
    for match in _OVERFLOW.finditer(text, start):
        if match.start() > line_end:
            line_start, line_end = text.rfind("\n", 0, match.start()) + 1, text.find("\n", match.end())
            line_end = len(text) if line_end < 0 else line_end
            banner = bool(_BANNER.fullmatch(text, line_start, line_end))
        # In "*** stress 12 ***" the last stars close the first; in "*** stress ******" they do not.
        opening = banner and re.match(r"\s*([*#]+)", text[line_start:line_end])
        if not (opening and match[0] == opening[1]):
            overflows.append(match)
    return overflows


def _lowered(text: str, start: int, size: int = 1 << 22) -> Iterator[str]:
    """In overlapping parts, so that a whole file is never held twice."""
    return (text[position : position + size + 3].lower() for position in range(start, len(text), size))


class _Repaired:
    """A text with ``filler`` in place of each of its ``overflows``."""

    def __init__(self, text: str, overflows: list[re.Match[str]], filler: str) -> None:
        self._overflows, self._width = overflows, len(filler)
        self._starts: list[int] = []
        parts, done, shift = [], 0, 0
        for overflow in overflows:
            parts += [text[done : overflow.start()], filler]
            self._starts.append(overflow.start() + shift)
            done, shift = overflow.end(), shift + len(filler) - len(overflow[0])
        self.text = "".join([*parts, text[done:]])

    def original(self, position: int) -> int:
        """Where ``position`` is in the text as it was written."""
        index = bisect_right(self._starts, position) - 1
        if index < 0:
            return position
        overflow, past = self._overflows[index], position - self._starts[index] - self._width
        return overflow.start() if past < 0 else overflow.end() + past

    def within(self, start: int, end: int) -> str | None:
        """The last overflow whose filler lies partly between the two positions."""
        index = bisect_right(self._starts, end - 1) - 1
        return self._overflows[index][0] if index >= 0 and self._starts[index] + self._width > start else None
