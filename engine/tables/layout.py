"""Where the table of a dated series starts, and which of its columns tell the time."""

import re
import unicodedata
from collections.abc import Sequence

from limen.engine.tables.headers import Headers, cell_text, is_number
from limen.engine.tables.units import BRACKETS
from limen.engine.tables.years import WATER_YEAR

_WATER_YEARS = (
    "wateryear wateryr wy wyear hydroyear hydrologicyear hydrologicalyear abflussjahr hydrologischesjahr "
    "anneehydrologique anohidrologico"
)
_NAMES = {
    "year": f"year yr yy yyyy annee an jahr ano anno jaar modelyear simyear simulationyear {_WATER_YEARS}",
    "month": "month mo mon mois monat mes mese maand",
    "day": "day dd dy jour tag dia giorno dag",
    "yearday": "doy dayofyear yday julianday",
    "hour": "hour hh hr heure stunde hora ora uur",
    "minute": "minute mn minuto",
    "second": "second sec ss",
    "stamp": "date time datetime timestamp datum zeit uhrzeit fecha tid dato hhmm hhmmss hrmn epoch yyyymmdd "
    "yyyymmddhh yyyymmddhhmm yyyymmddhhmmss yymmddhh yymmddhhmm ccyymmddhh ccyymmddhhmm yyyyddd",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_BY_NEIGHBOUR = {"year": ("mm", "m"), "month": ("d",), "day": ("h",), "hour": ("mm", "m", "min", "mi")}
"""Headers that are the next part of the date only when they follow this one."""
_NEXT = {"year": "month", "month": "day", "day": "hour", "hour": "minute"}
_STAMP = re.compile(r"(^|_)(date|time|datetime|timestamp|datum)(_|$)")
_ZONE_WORDS = re.compile(r"_(utc|gmt|local|lst)$")
DATED = re.compile(
    r"(\d{1,4}([-/.]) ?\d\d?\2 ?\d{1,4}|([^\W\d]+[ ,.]+)?(\d\d?\w{0,2}[-/. ]*)?[^\W\d]{3,}"
    r"[-/., ]*\d[\d ,a-z]*"
    r"|(1[6-9]|2[01])\d\d([-/]\d\d?|(\d\d){0,5}|\d{4}[.-]\d{1,6})|\d\d?/\d{4})([ t_,:]+\d[\w:.+ -]*)?"
    f"|{WATER_YEAR}",
    re.IGNORECASE,
)
"""Matches a cell that has the form of a date or of a water year."""


def roles(headers: Sequence[object]) -> list[str]:
    """For each header a key of ``_NAMES``, or a blank."""
    found, before = [""], ""
    for header in headers:
        text = BRACKETS.sub("", cell_text(header)[:100])
        text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
        words = _ZONE_WORDS.sub("", "_".join(re.findall("[a-z0-9]+", text)))
        role = _ROLES.get(words.replace("_", ""), "stamp" if _STAMP.search(words) else "")
        if (before, words) == ("y", "m"):
            found[-1] = "year"
        before = words
        if words in _BY_NEIGHBOUR.get(found[-1], ()):
            role = _NEXT[found[-1]]
        elif words == "mm" and found[-1] == "day":
            role = "month"
        found.append(role)
    return found[1:]


def names_only_time(header: str) -> bool:
    """As "Time (UTC)" does, and "Rise time" does not."""
    return re.sub(r"[^a-z]|utc|gmt|local|lst", "", BRACKETS.sub("", header).lower()) in _ROLES


def names_water_year(header: str) -> bool:
    """Whether a header names a column of water years."""
    text = unicodedata.normalize("NFKD", BRACKETS.sub("", header)).lower()
    return re.sub("[^a-z]", "", text) in _WATER_YEARS.split()


def is_data(cell: object) -> bool:
    """Whether a cell holds a number or a date, and so is no header."""
    text = cell_text(cell)
    return is_number(text) or (
        len(text) < 60 and bool(DATED.fullmatch(text) or re.fullmatch(r"\d\d/\d\d", text))
    )


class EveryColumn(Headers):
    """Takes every column, named by its position. With no headers, the first row takes their place."""

    def __init__(self) -> None:
        super().__init__(())

    def positions(self, row: Sequence[object]) -> dict[str, int]:
        return {str(place): place for place in range(len(row))}

    def may_label(self, header: object, cell: str) -> bool:
        return not (roles([header])[0] or is_data(header) or DATED.fullmatch(cell.lstrip("# ")[:60]))

    def find(self, rows: Sequence[Sequence[object]]) -> tuple[int, int]:
        """The score is 3 for headers that name the time, 2 for dates alone, and 0 for neither."""
        cells = [[cell_text(cell) for cell in row] for row in rows]
        cells = [[] if any(re.search("[;\t|]", cell) for cell in row[:1]) else row for row in cells]
        named = [(_width(row), -i) for i, row in enumerate(cells) if _heads_times(row, cells[i + 1 : i + 9])]
        if named:
            return 3, -max(named)[1]
        filled = [i for i, row in enumerate(cells) if _width(row)]
        for at, i in enumerate(filled[:-2]):
            dated = [_dated(cells[j]) for j in filled[at : at + 3]]
            if set.intersection(*dated):
                above = [j for j in filled[max(at - 2, 0) : at] if _heads(cells[j], cells[i], min(dated[0]))]
                return 2, (above or [i])[0]
        return super().find(rows)


def _width(row: list[str]) -> int:
    return sum(map(bool, row))


def _dated(row: list[str]) -> set[int]:
    return {i for i, cell in enumerate(row) if len(row) > 1 and len(cell) < 60 and DATED.fullmatch(cell)}


def _heads(row: list[str], data: list[str], date: int) -> bool:
    """Whether it has a text above every value. A data frame leaves the header of its dates blank."""
    if len(row) == len(data) - 1 and re.fullmatch(r"\d\d?:[\d:]+", [*data, ""][date + 1]):
        data = data[: date + 1] + data[date + 2 :]  # One header serves the date and its time.
    values = [i for i, cell in enumerate(data) if cell and i != date]
    return len(row) > date and all(i < len(row) and row[i] for i in values) and not any(row[len(data) :])


def _heads_times(row: list[str], below: list[list[str]]) -> bool:
    """A title such as "Date, 2024-05-01" or "Wave data" names a time too, but has no times under it."""
    if _width(row) < 2 or any(len(cell) > 4 and is_data(cell) for cell in row):
        return False
    skip = int(row[0] in ("#", "%", "!", "//"))
    places = [i for i, role in enumerate(roles(row[skip:])) if role]
    data = next((other for other in below if any(map(is_data, other))), [])
    return len(data) > 1 and any(i < len(data) and is_data(data[i]) for i in places)
