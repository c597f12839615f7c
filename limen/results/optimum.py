"""What reliability-based design optimisation (RBDO) found."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from limen.engine.core.files import plain
from limen.engine.store.arrow import flat_table
from limen.engine.store.folder import RunFolder

CHECK = "check"
"""The run folder of the independent analysis, within the search's."""
SHORTFALL = 0.1
"""A design whose β may be short of its target by more than this is not confirmed."""


@dataclass(frozen=True, repr=False)
class OptimumData:
    """The fields are the keys of ``limen optimize --json``; ``limen.Optimum`` describes them."""

    design: Mapping[str, float] | None
    objective: float | None
    feasible: bool | None
    converged: bool
    stop_reason: str
    confirmed: bool | None
    constraints: Mapping[str, Any]
    limit_states: Mapping[str, Any]
    history: tuple[Mapping[str, Any], ...]
    calls: Mapping[str, int]
    check_calls: Mapping[str, int]
    cost: float
    failed_calls: int
    seconds: float
    warnings: tuple[str, ...]
    study: str
    approach: str
    seed: int
    folder: Path
    launches: int | None = None
    total_cost: float | None = None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: Path) -> Self:
        """Build an optimum from its JSON data.

        Args:
            data: As ``to_dict`` gives it.
            folder: Where the run folder is now.

        Returns:
            The optimum.
        """
        values: dict[str, Any] = {each.name: plain(data.get(each.name)) for each in fields(cls)}
        values |= {key: tuple(values[key] or ()) for key in ("history", "warnings")}
        values |= {key: values[key] or {} for key in ("constraints", "limit_states", "check_calls")}
        values["folder"] = folder
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``limen optimize --json`` prints, as strict JSON data."""
        return plain(
            {each.name: getattr(self, each.name) for each in fields(self)} | {"folder": str(self.folder)}
        )

    @cached_property
    def samples(self) -> pa.Table:
        """Every attempt of the search, with a column for each solver input and output."""
        return flat_table(RunFolder(self.folder).runs())
