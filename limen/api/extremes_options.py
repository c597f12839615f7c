"""The options of ``limen extremes``, checked before any file is read."""

import re

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.tables.dates import ORDERS

_BLOCKS = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}
_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}
_LONGEST = 1e6
"""In years: far beyond any return period of design, so a larger number is a slip."""


def block_months(text: str) -> int:
    """The months in a block, from the name or the number in ``--block``."""
    counted = re.fullmatch(r"(\d\d?) ?-?(m|months?)?", word := text.strip().lower())
    months = int(counted[1]) if counted else _BLOCKS.get(word)
    if not months or 12 % months:
        raise InputError(
            f"--block {quoted(text)} should be {', '.join(_BLOCKS)}, or months that divide a year."
        )
    return months


def return_periods(text: str) -> list[float]:
    """The distinct years in ``--periods``, in rising order."""
    try:
        periods = sorted({float(part) for part in text.split(",")})
    except ValueError:
        periods = [0.0]
    if not all(1 < period <= _LONGEST for period in periods) or len(periods) > 100:
        raise InputError(
            f"--periods {quoted(text)} should list years above 1 and up to a million, as in 10,50,100."
        )
    return periods


def date_order(text: str | None) -> str | None:
    """The order of day, month and year in ``--dates``, in lower case."""
    if text is not None and text.lower() not in ORDERS:
        raise InputError(f"{quoted(text)} is not an order of day, month and year. {advice(text, ORDERS)}")
    return text and text.lower()


def decimal_mark(text: str | None) -> str | None:
    """The character that ``--decimal`` names."""
    if text is not None and text.lower() not in _MARKS:
        raise InputError(f"{quoted(text)} is not a decimal mark. Give point or comma.")
    return text and _MARKS[text.lower()]


def check_numbers(first_month: int, coverage: float, years: float) -> None:
    """Raise ``InputError`` if one of these options is out of its range."""
    for option, value, least, most in (
        ("--first-month", first_month, 1, 12),
        ("--coverage", coverage, 0, 1),
        ("--years", years, 0.01, _LONGEST),
    ):
        if not least <= value <= most:
            raise InputError(f"{option} {value} should be from {least:g} to {most:,.0f}.")
