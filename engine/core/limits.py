"""How large an input may be. Each limit is far above real use, and is checked before the work begins."""

from limen.engine.core.errors import InputError

STUDY_BYTES = 5_000_000
FORMULA_CHARACTERS = 1_000_000
FORMULA_DEPTH = 100
NAME_CHARACTERS = 200
VARIABLES = 2_000
FIDELITIES = 100
TABLE_BYTES = 500_000_000
TABLE_ROWS = 2_000_000
TABLE_COLUMNS = 16_384
SWEEP_POINTS = 1_000


def check_limit(count: int, most: int, unit: str) -> None:
    if count > most:
        raise InputError(f"has {count:,} {unit}; the limit is {most:,}.")
