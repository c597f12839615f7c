"""A last number that was cut short, as when a solver stops with its buffer half written.

Many programs leave out the last newline, so that alone shows nothing. The same place in the lines above does.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from limen.engine.core.errors import quoted
from limen.engine.models.external.reading.numbers import Unreadable

_KEPT = 1 << 14
"""Characters of a file's end: enough for dozens of steps."""
_NUMBER = r"[+-]?(?=[{0}]?\d)\d*(?:[{0}](?P<decimals>\d*))?(?:[eEdD](?P<exponent>[+-]?\d+))?"
_PLAIN_POWERS = range(-3, 3)
"""A format that chooses the shortest text writes these powers of ten with no exponent."""


class FileEnd:
    """Notes the end of a text, and the last word read from it, as they pass."""

    def __init__(self) -> None:
        self._text = self._word = ""

    def blocks(self, blocks: Iterable[str]) -> Iterator[str]:
        for block in blocks:
            self._text = (self._text + block[-_KEPT:])[-_KEPT:]
            yield block

    def words(self, batches: Iterable[Sequence[str]]) -> Iterator[Sequence[str]]:
        for words in batches:
            self._word = words[-1].strip() if words else self._word
            yield words

    def doubts(self) -> list[str]:
        """A warning if the last word may be cut short. Raises ``Unreadable`` if a fixed format shows it."""
        *lines, line = self._text.split("\n")
        if not self._word or not line.replace(",", ".").endswith(self._word.replace(",", ".")):
            return []
        number = re.compile(_NUMBER.format(".," if "," in line[-len(self._word) :] else "."))
        numbers = list(number.finditer(line))
        if not numbers or (last := numbers[-1]).end() < len(line):
            return []

        def label(match: re.Match[str]) -> list[str]:
            return number.sub(" 0 ", match.string[: match.start()]).split()

        in_place = (list(number.finditer(above))[len(numbers) - 1 : len(numbers)] for above in lines)
        earlier = [match for found in in_place for match in found if label(match) == label(last)]
        if not earlier or _length(last) >= min(map(_length, earlier)):
            return []
        if _in_fixed_format(earlier) and len(last["decimals"] or "") <= len(earlier[0]["decimals"]):
            raise Unreadable(
                f"it ends in {quoted(last[0])} with no newline, where the step before has "
                f"{quoted(earlier[-1][0])}. The number was cut short."
            )
        return [
            "it ends with no newline, in a number that is shorter than those above it and may be cut short. "
            "Have the solver end its last line."
        ]


def _length(number: re.Match[str]) -> int:
    """Of what follows the whole part, whose own length goes with the value."""
    decimals, exponent = number["decimals"], number["exponent"]
    return (0 if decimals is None else 1 + len(decimals)) + (1 + len(exponent) if exponent else 0)


def _in_fixed_format(numbers: list[re.Match[str]]) -> bool:
    """Whether they have one form, and one of them has digits that a free format would have left out."""
    forms = {(len(number["decimals"] or ""), bool(number["exponent"])) for number in numbers}
    if len(forms) > 1 or not all(number["decimals"] for number in numbers):
        return False
    return any(
        re.search(r"\d0$", number["decimals"]) or int((number["exponent"] or "99")[:9]) in _PLAIN_POWERS
        for number in numbers
    )
