"""Readings in time."""

from dataclasses import dataclass

from limen.engine.core.arrays import Array


@dataclass(frozen=True)
class DatedSeries:
    """In order of time, with one finite value at each."""

    name: str
    unit: str
    times: Array
    """Seconds from 1970: in UTC if ``zoned``, and else as written."""
    clock: Array
    """The same times on the local clock, whose calendar cuts the blocks."""
    values: Array
    zoned: bool = False
