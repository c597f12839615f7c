"""Which column holds which variable or output."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from limen.engine.core.errors import InputError, quoted
from limen.engine.tables.units import BRACKETS, split_unit

_NUMBER = re.compile(r"[-+]?(\d*[.,]?\d+|\d+\.)([eEdD][-+]?\d+)?")


def is_number(cell: object) -> bool:
    """Whether a cell's text has the form of a number."""
    text = cell_text(cell)
    return len(text) < 60 and bool(_NUMBER.fullmatch(text))


def cell_text(cell: object) -> str:
    """A cell as text without the space around it, which is empty for None."""
    return "" if cell is None else str(cell).strip()


def _loose(text: str) -> str:
    return re.sub(r"[\s_-]+", "", text.casefold())


def _unmarked(header: str) -> str:
    """Without the comment mark that programs put before a line of headers."""
    return unicodedata.normalize("NFC", header).strip().lstrip("#%!/'").strip().strip('"')


class Headers:
    """Matches a header exactly if it can; else letter case, spaces and a unit aside.

    Names that differ in those alone, such as ``t`` and ``T``, match only in their own spelling.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = set(names)
        counts = Counter(map(_loose, self._exact))
        self._loose = {_loose(name): name for name in self._exact if counts[_loose(name)] == 1}

    def name(self, header: object) -> str | None:
        if not isinstance(header, str) or len(header) > 1000 or header[:1].isdigit():
            return None
        text = _unmarked(header)
        if found := self._spelt(text) or self._spelt(BRACKETS.sub("", text)):
            return found
        bare, unit = split_unit(text)
        # Where the study has a variable m, "load / m" is a ratio.
        return None if unit in self._exact else self._spelt(bare)

    def _spelt(self, text: str) -> str | None:
        return text if text in self._exact else self._loose.get(_loose(text))

    def may_label(self, header: object, cell: str) -> bool:
        """Whether ``cell``, the first of its row and under ``header``, may be a name for the row."""
        return self.name(header) is None

    def score(self, row: Sequence[object]) -> int:
        """How many of the names a row holds."""
        return len({self.name(cell) for cell in row} - {None})

    def find(self, rows: Sequence[Sequence[object]]) -> tuple[int, int]:
        """The score and index of the row that holds the most names, or else of the widest row.

        A title may hold them too, so the last such row before the numbers is taken.
        """
        scores = [self.score(row) for row in rows]
        if not any(scores):
            widths = [sum(bool(cell_text(cell)) for cell in row) for row in rows] or [0]
            return 0, widths.index(max(widths))
        best = scores.index(most := max(scores))
        for index in range(best + 1, len(rows)):
            if scores[index] == most:
                best = index
            elif any(map(is_number, rows[index][:1])) or sum(map(is_number, rows[index])) > 1:
                break
        return most, best

    def positions(self, row: Sequence[object]) -> dict[str, int]:
        found: dict[str, list[int]] = {}
        for position, cell in enumerate(row):
            if (name := self.name(cell)) is not None:
                found.setdefault(name, []).append(position)
        for name, places in found.items():
            exact = [place for place in places if str(row[place]).strip() == name]
            plain = [p for p in places if self._spelt(BRACKETS.sub("", _unmarked(str(row[p]))))]
            found[name] = exact or plain or places
            if len(found[name]) > 1:
                first, second = found[name][:2]
                raise InputError(
                    f"columns {first + 1} ({quoted(row[first])}) and {second + 1} ({quoted(row[second])}) "
                    f"could both be {name!r}. Rename one."
                )
        return {name: places[0] for name, places in found.items()}
