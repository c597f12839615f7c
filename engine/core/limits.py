"""How large an input may be. Each limit is far above real use, and is checked before the work begins."""

from limen.engine.core.errors import InputError

STUDY_BYTES = 5_000_000
"""The size of a study file."""
FORMULA_CHARACTERS = 1_000_000
"""The length of one formula."""
FORMULA_DEPTH = 100
"""The nesting of a formula. The parser recurses, and must stay within Python's own limit."""
NAME_CHARACTERS = 200
"""The length of a variable's name."""
VARIABLES = 2_000
"""The variables of a study, constants too."""
ARRAY_ENTRIES = 2_000_000
"""The entries of one array that a solver returns, which take 16 MB in each run."""
FIELD_POINTS = 100_000
"""The points of a random field."""
FIELD_AXES = 4
"""The coordinates of each of those points: three of space, and time."""
FIELD_MODES = 1_000
"""The modes that a study may ask of one field."""
FIDELITIES = 100
"""The fidelities of a study."""
TABLE_BYTES = 500_000_000
"""The size of a table's file."""
TABLE_ROWS = 2_000_000
"""The rows of a table."""
TABLE_COLUMNS = 16_384
"""The columns of a table: as many as an Excel sheet has."""
SWEEP_POINTS = 1_000
"""The values of one sweep."""


def check_limit(count: int, most: int, unit: str) -> None:
    """Raises ``InputError`` if ``count`` is above ``most``. The caller says what has so many ``unit``."""
    if count > most:
        raise InputError(f"has {count:,} {unit}; the limit is {most:,}.")
