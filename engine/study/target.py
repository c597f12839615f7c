"""``target_beta``: the reliability index that a study is to reach."""

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import finite_number

_HIGHEST_TARGET = 10.0
"""β = 10 is a probability below 1e-23, so a higher target is surely a slip."""


def read_target(key: str, value: object) -> float:
    """The target that the study gives under ``key``. Raises ``InputError`` if it is none."""
    target = finite_number(key, value)
    if not 0 < target <= _HIGHEST_TARGET:
        raise InputError(f"{key} = {quoted(value)} should be above 0, and at most {_HIGHEST_TARGET:g}.")
    return target
