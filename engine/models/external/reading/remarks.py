"""The rows of a solver's table that are no steps: its units, its totals and its closing words."""

import re
from collections.abc import Sequence

from limen.engine.core.errors import quoted
from limen.engine.models.external.reading.numbers import NO_VALUE, VALUE, Unreadable

_SUMMARY = re.compile(
    r"(?:(?:sub|grand )?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|std|stdev|rms|count"
    r"|elapsed|cpu|wall|(?:run ?)?time)(?![^\W\d])",
    re.IGNORECASE,
)
_TROUBLE = re.compile(
    rf"\b(?:{NO_VALUE}|stop|abort|fail|fatal|kill|interrupt|diverg|singular|exceed|abnormal|e r r o r)",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d]")
_STARTS_WITH_WORD = re.compile(r"^[ \t]*[^\W\d]", re.MULTILINE)
_OF_NUMBERS = b"0123456789+-.,;eEdD \t\n"


class Remarks:
    """Tells them from the steps of one table, whose column ``index`` of ``width`` is read.

    ``notes`` gets a warning for each doubtful row. ``headed`` is whether the table has a header.
    """

    def __init__(self, index: int, width: int, headed: bool, notes: list[str]) -> None:
        self._index, self._width, self._headed, self._notes = index, width, headed, notes
        self.counted: bool | None = None
        """Whether the steps start with a number, as a time does; None before the first."""

    def may_be_in(self, block: str) -> bool:
        """Whether ``block`` must be read line by line."""
        if not self.counted:
            return self.counted is None
        lettered = block.encode(errors="replace").translate(None, _OF_NUMBERS)
        return bool(lettered and _STARTS_WITH_WORD.search(block))

    def passes_over(self, row: Sequence[str]) -> bool:
        """Whether ``row`` is no step. Raises ``Unreadable`` where it cannot be told from one."""
        if self.counted is None:
            if self._headed and _only_words(row):
                return True
            self.counted = bool(VALUE.match(row[0]))
            return False
        if not self.counted or not _WORD.match(row[0]) or VALUE.match(row[0]):
            return False
        if _TROUBLE.search(" ".join(row)) and not self._headed:
            if len(row) == self._width and VALUE.match(row[self._index]):
                raise Unreadable(f"the row {quoted(' '.join(row))} is no step like those above it.")
            return False
        if len(row) != self._width or not VALUE.match(row[self._index]):
            # One word in the place of a number is a step that went wrong.
            lone = len(row) == self._width and not self._index and " " not in row[0]
            return not _TROUBLE.search(" ".join(row)) and not (lone and not _SUMMARY.match(row[0]))
        label = quoted(re.sub(r"\d+", "N", row[0]))
        if summary := bool(_SUMMARY.match(row[0])):
            note = f"the row {label} is no step, and is passed over. To read that row, use a pattern."
        elif self._headed:
            note = f"the row {label} is read as a step, though the others start with a number."
        else:
            raise Unreadable(f"the row {quoted(' '.join(row))} may be a step or a footer. Use a pattern.")
        if note not in self._notes:
            self._notes.append(note)
        return summary


def _only_words(row: Sequence[str]) -> bool:
    """As a row of units has. ``1/s`` is one."""
    numbers = any(VALUE.match(cell) and not cell.startswith("1/") for cell in row)
    return not numbers and not any(cell.startswith("#") or _TROUBLE.search(cell) for cell in row)
