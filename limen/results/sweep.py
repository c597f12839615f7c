"""What a sweep found."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from limen.engine.core.files import plain


@dataclass(frozen=True, repr=False)
class SweepData:
    """The fields are the keys of ``limen sweep --json``; ``limen.Sweep`` describes them."""

    key: str
    points: tuple[Mapping[str, Any], ...]
    converged: bool
    calls: Mapping[str, int]
    cost: float
    failed_calls: int
    warnings: tuple[str, ...]
    folder: Path
    launches: int | None = None
    total_cost: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what ``limen sweep --json`` prints, as strict JSON data."""
        return plain(vars(self) | {"folder": str(self.folder)})

    @property
    def table(self) -> pa.Table:
        """The ``points`` as a table, with the ends of each interval as ``low`` and ``high``."""
        rows = []
        for point in self.points:
            low, high = point["interval"] or (None, None)
            rows.append({**point, "low": low, "high": high})
        numbers = [(name, pa.float64()) for name in ("value", "pf", "low", "high", "beta")]
        schema = pa.schema([*numbers, ("converged", pa.bool_()), ("stop_reason", pa.string())])
        return pa.Table.from_pylist(rows, schema)
