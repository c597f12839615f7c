"""Numbers, tables and users' text, as a terminal or a page shows them."""

import math
import re
from collections.abc import Mapping, Sequence

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Users' names and solvers' messages must not steer the terminal, or turn the text around."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def shortened(text: str, most: int) -> str:
    """With its middle left out: a solver's last words matter as much as its first."""
    return text if len(text) <= most else text[: most // 2] + "…" + text[1 - most // 2 :]


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Rows of cells as lines of text, in left-aligned columns."""
    widths = [max(len(row[i]) for row in rows) for i in range(len(rows[0]))]
    lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
    return "\n".join((indent + line).rstrip() for line in lines)


def chance(p: float, digits: int) -> str:
    """A probability to so many ``digits``. Close to 1 it gets more, so that 1 - p has two of its own."""
    nines = math.floor(-math.log10(1 - p)) if 0.99 < p < 1 else 0
    return f"{p:.{max(digits, nines + 2)}g}"


def percent(share: float) -> str:
    """A share that is neither none nor all never reads as 0% or 100%."""
    if 0 < share < 0.005 or 0.995 <= share < 1 - 1e-9:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def probability(pf: float | None, interval: Sequence[float] | None) -> str:
    """A probability with its 95% interval, or the interval's upper end where no failure was found."""
    if pf is None:
        return "no estimate"
    if interval is None:
        return chance(pf, 4)
    if pf == 0:
        return f"below {interval[1]:.2g}"
    return f"{chance(pf, 4)}  (95% interval {chance(interval[0], 3)} to {chance(interval[1], 3)})"


def spending(calls: Mapping[str, int], failed: int) -> str:
    """The calls of each fidelity, and the failed runs if there are any."""
    counts = [f"{count:,} {name}" if len(calls) > 1 else f"{count:,}" for name, count in calls.items()]
    return ", ".join(counts) + (f" (and {failed:,} failed)" if failed else "")
