"""Dates as people write them. The order of day and month is one that every date fits, or is asked for."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.tables.years import Place, full_year, note_unknown_parts

ORDERS = ("dmy", "mdy", "ymd")
"""The orders of day, month and year that can be read."""
_EPOCH = date(1970, 1, 1).toordinal()
_CYCLE = 146_097
"""The days in 400 years, after which the Gregorian calendar repeats."""
_NO_DATE = (0, -1, -1)
"""The year, month and day of text that is no date."""
# How the names start in English, French, German, Spanish, Portuguese, Italian, Dutch and Scandinavian.
_MONTHS = re.compile(
    "(jan|ene|gen)|(fe[bv])|(mar|mrz|maa|mrt)|(a[pvb]r)|(ma[yij]|mag|mei)|(jun|juin|giu)|(jul|juil|lug)"
    "|(aug|aou|ago)|(se[pt])|(o[cktu]t)|(nov)|(d[ei][czs])"
)
_FILLERS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)\w*|st|nd|rd|th|er|del?|of|[年月日]")


def month_number(word: str) -> int | None:
    """The month that a word names, from 1 to 12, or None. Case and accents are ignored."""
    named = _MONTHS.match(unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().lower())
    return named.lastindex if named else None


def read_dates(texts: Sequence[str], order: str | None, place: Place, notes: list[str]) -> Array:
    """Days from 1970. A date with a four-digit year first, or with its month named, needs no ``order``."""
    parts = [_parts(text) for text in texts]
    if any(len(own) == 3 and len(own[0]) == 3 and own[0].isdecimal() for own in parts):
        # A model's years, with no zeros before them.
        parts = [[own[0].zfill(4), *own[1:]] if own and own[0].isdecimal() else own for own in parts]
    fields = {o: [_fields(own, o) for own in parts] for o in ([order] if order else ORDERS)}
    readings = {o: np.array([_day(*own) for own in fields[o]]) for o in fields}
    if (unread := np.isnan(list(readings.values())).all(axis=0)).any():
        wanted = f" in the order {order}" if order else ""
        raise InputError(f"{place(int(unread.argmax()))} is not a date{wanted}.")
    fitting = {o: days for o, days in readings.items() if not np.isnan(days).any()}
    if not fitting:
        *_, (first, one), (second, other) = sorted((np.isnan(d).argmax(), o) for o, d in readings.items())
        raise InputError(
            f"{place(int(first))} cannot be in the order {one}, nor {place(int(second))} in the order "
            f"{other}. Correct the one that is wrong."
        )
    (chosen, days), *others = fitting.items()
    for name, rival in others:
        if (differs := days != rival).any():
            i = int(differs.argmax())
            raise InputError(
                f"{place(i)} could be {_spelt(days[i])} or {_spelt(rival[i])}, and no other date settles it. "
                f"Give --dates {chosen} or --dates {name}."
            )
    _refuse_half_converted(parts, place)
    note_unknown_parts(fields[chosen], place, notes)
    if any(own and max(map(len, own)) < 4 for own in parts):
        notes.append(f"Years of two digits are read so that the dates run {_span(days)}.")
    return days.astype(int)


def _parts(text: str) -> list[str]:
    """Its numbers as text, and a named month as ``m3``."""
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        return [part for part in compact.groups() if part]
    words = [w for w in re.findall(r"[0-9]+|[^\W0-9_]+", text.lower()) if not _FILLERS.fullmatch(w)]
    parts = [word if word.isdecimal() else f"m{month_number(word)}" for word in words]
    return parts if len(parts) <= 3 and all(len(part) <= 4 for part in parts) else []


def _fields(parts: list[str], order: str) -> tuple[int, int, int]:
    """The year, month and day. A month or day of 0 is one that is not known."""
    named = [part[1:] for part in parts if part[0] == "m"]
    numbers = [part for part in parts if part[0] != "m"]
    if not numbers or len(named) > 1 or named == ["None"]:
        return _NO_DATE
    roles = [role for role in order if not (named and role == "m")]
    if len(numbers[0]) == 4:
        roles = sorted(roles, key="ymd".index)
    elif len(numbers[-1]) == 4 and order == "ymd" and (named or len(parts) < 3):
        roles.reverse()
    elif parts[0][0] == "m" and len(parts) == 3:
        roles = ["d", "y"]
    if len(parts) < 3:
        roles = [role for role in roles if role != "d"]
    fields = {"m": named[0] if named else "1", "d": "1"} | dict(zip(roles, numbers, strict=False))
    year = fields.get("y", "")
    if len(year) not in (2, 4) or (len(parts) == 1 and len(year) < 4):
        return _NO_DATE
    month, day = int(fields["m"]), int(fields["d"])
    # Beside a year of two digits, 00 may be the year itself.
    if not (month and day) and (len(year) < 4 or (len(parts) == 3 and day)):
        return _NO_DATE
    return int(year) if len(year) == 4 else full_year(int(year)), month, day


def _day(year: int, month: int, day: int) -> float:
    """Days from 1970, or NaN. The calendar repeats every 400 years, which gives it a year 0 too."""
    cycles, within = divmod(year - 2000, 400)
    try:
        return date(2000 + within, month or 1, day or 1).toordinal() + cycles * _CYCLE - _EPOCH
    except ValueError:
        return np.nan


def _refuse_half_converted(parts: list[list[str]], place: Place) -> None:
    """A spreadsheet set to the other order converts the dates that it can, wrongly, and leaves the rest."""
    whole = [(i, own) for i, own in enumerate(parts) if len(own) == 3 and "".join(own).isdecimal()]
    converted = [(i, int(own[2])) for i, own in whole if len(own[0]) == 4]
    left = [(i, max(int(own[0]), int(own[1]))) for i, own in whole if len(own[0]) < 4]
    if converted and left and max(day for _, day in converted) <= 12 < min(day for _, day in left):
        raise InputError(
            f"{place(converted[0][0])} was converted by a spreadsheet, but {place(left[0][0])} was not. So "
            "it probably swapped day and month where it could. Use the file as it was before."
        )


def _spelt(day: float) -> str:
    cycles, within = divmod(int(day), _CYCLE)
    when = date.fromordinal(within + _EPOCH)
    return f"{when.day} {when:%B} {when.year + 400 * cycles}"


def _span(days: Array) -> str:
    return f"from {_spelt(days.min())} to {_spelt(days.max())}"
