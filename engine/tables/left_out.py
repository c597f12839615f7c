"""The rows of a table that are not used, counted by their reason."""

from collections.abc import Iterable

ABOVE = "above the table"
"""Why a title line is left out. Each reason follows a count of rows in a note."""
UNITS = "of units"
"""Why a row of units is left out."""
COMMENT = "marked as a comment"
"""Why a comment line is left out."""
HEADER = "repeating the headers"
"""Why a repeated header is left out."""
UNREAD = "with nothing in the columns that are read"
"""Why a row with only other columns filled is left out."""
_NAMED = 3
"""The rows that a note names: enough to find them, and few enough for one line."""


class LeftOut:
    """Every step of reading adds the rows that it passes over. An empty line is not a row."""

    def __init__(self) -> None:
        self._rows: dict[str, list[int]] = {}

    def add(self, reason: str, rows: Iterable[int]) -> None:
        """``reason`` follows a count, as in "3 with no result". ``rows`` count from 1, as in the file."""
        if numbers := [int(row) for row in rows]:
            self._rows.setdefault(reason, []).extend(numbers)

    def notes(self, place: str = "") -> list[str]:
        """One sentence that accounts for them all, or none. ``place`` names the table."""
        if not (total := sum(map(len, self._rows.values()))):
            return []
        in_order = sorted(self._rows.items(), key=lambda item: min(item[1]))
        reasons = [f"{len(rows):,} {reason} ({_listed(rows)})" for reason, rows in in_order]
        rows, are = ("row", "is") if total == 1 else ("rows", "are")
        where = f" in {place}" if place else ""
        return [f"{total:,} {rows}{where} {are} left out: {'; '.join(reasons)}."]


def _listed(rows: list[int]) -> str:
    rows = sorted(rows)
    if len(rows) == 1:
        return f"row {rows[0]}"
    if rows[-1] - rows[0] == len(rows) - 1 and len(rows) > 2:
        return f"rows {rows[0]} to {rows[-1]}"
    return "rows " + ", ".join(map(str, rows[:_NAMED])) + (", ..." if len(rows) > _NAMED else "")
