"""Times of day and time zones."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted

_HOURS = {
    **dict.fromkeys(("", "z", "ut", "utc", "gmt", "wet"), 0),
    **{"west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "brt": -3},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11},
}
"""CST, BST and IST each stand for several zones, and so are not here."""
_ZONE = re.compile(r"([a-z]*) ?(?:([-+])([01]?\d)(?::?([0-5]\d))?)?")
_CLOCK = re.compile(
    r"(?:(\d\d?)(?:[:.h](\d\d?)(?:[:.](\d\d?(?:[.,]\d+)?))?|h)?|(\d\d?)(\d\d)(\d\d)?)"
    r"\s*(?:([ap])\.?m\.?)?\s*(?:uhr)?\s*\(?([a-z+-][^()]*)?\)?"
)


def offset_of(zone: str) -> float:
    """Seconds ahead of UTC, or NaN if the text is no offset or known abbreviation."""
    match = _ZONE.fullmatch(zone.strip().lower().replace("\u2212", "-"))
    if not match or match[1] not in _HOURS or not zone.strip():
        return np.nan
    shift = 3600 * int(match[3] or 0) + 60 * int(match[4] or 0)
    return 3600 * _HOURS[match[1]] + (-shift if match[2] == "-" else shift)


def read_clock(text: str) -> tuple[float, float]:
    """Seconds from midnight, NaN if it is no time; and the zone's offset, NaN if it states none."""
    match = _CLOCK.fullmatch(text.lower() or "0")
    if not match:
        return np.nan, np.nan
    hour, minute, second = (float((match[i] or match[i + 3] or "0").replace(",", ".")) for i in (1, 2, 3))
    half, zone = match[7], match[8] or ""
    seconds = 3600 * (hour % 12 + 12 * (half == "p") if half else hour) + 60 * minute + round(second)
    wrong = minute > 59 or second > 61 or seconds > 86_400 or (half and hour > 12)
    return (np.nan if wrong or (zone and np.isnan(offset_of(zone))) else seconds), offset_of(zone)


def zone_offsets(clock: Array, zone: str) -> Array:
    """Of times written on the clock of ``zone``, which is an offset or a name such as Europe/Oslo."""
    if not np.isnan(offset := offset_of(zone)):
        return np.full(len(clock), offset)
    try:
        times = pa.array(clock, pa.timestamp("s"))
        early, late = (
            clock
            - pc.assume_timezone(times, zone, ambiguous=which, nonexistent="latest").cast("int64").to_numpy()
            for which in ("earliest", "latest")
        )
    except pa.ArrowException:
        raise InputError(f"{quoted(zone)} is not a time zone such as UTC, +01:00 or Europe/Oslo.") from None
    # The hour that autumn repeats is the later one when it comes round again.
    first = np.zeros(len(clock), dtype=bool)
    first[np.unique(clock, return_index=True)[1]] = True
    return np.where(first, early, late)
