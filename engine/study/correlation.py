"""The study's correlations, checked."""

from collections.abc import Mapping, Sequence
from typing import Any

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import finite_number
from limen.engine.study.variables import unquoted


def read_correlation(correlation: Any, random: Sequence[str]) -> dict[tuple[str, str], float]:
    """The correlations, from ``{("a", "b"): 0.5}`` or a study file's ``[["a", "b", 0.5]]``."""
    rows = correlation
    if isinstance(correlation, Mapping):
        rows = [[*pair, r] if isinstance(pair, tuple) else [pair, r] for pair, r in correlation.items()]
    if not isinstance(rows, list | tuple):
        rows = [rows]
    pairs: dict[tuple[str, str], float] = {}
    known = set(random)
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) != 3:
            raise InputError(f"{quoted(row)} should be two variables and a number, as in ['a', 'b', 0.5].")
        a, b, value = row
        for name in (a, b):
            if not isinstance(name, str) or name not in known:
                raise InputError(f"{quoted(name)} is not a random variable. {advice(name, random)}")
        if a == b or (a, b) in pairs or (b, a) in pairs:
            raise InputError(f"{quoted(row)} repeats a variable or an earlier pair.")
        pairs[a, b] = value = finite_number(f"{a}-{b}", unquoted(value))
        if not -1 < value < 1:
            raise InputError(f"{a}-{b} = {value:g} should lie strictly between -1 and 1.")
    return pairs
