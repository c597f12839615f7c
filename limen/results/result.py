"""What a reliability analysis found."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
from scipy.special import ndtri

from limen.engine.core.files import plain
from limen.engine.core.method import Outcome
from limen.engine.store.arrow import flat_table
from limen.engine.store.folder import RunFolder
from limen.engine.store.ledger import Ledger
from limen.engine.study.study import Study
from limen.results.fitted_surrogate import FittedSurrogate


@dataclass(frozen=True, repr=False)
class ResultData:
    """The public fields are the keys of ``limen run --json``; ``limen.Result`` describes them."""

    pf: float | None
    beta: float | None
    interval: tuple[float, float] | None
    converged: bool
    stop_reason: str
    calls: Mapping[str, int]
    cost: float
    failed_calls: int
    imported: int
    seconds: float
    bounds: tuple[float, float] | None
    design_point: Mapping[str, float] | None
    alpha: Mapping[str, float] | None
    sensitivities: Mapping[str, Any] | None
    rank_correlations: Mapping[str, Any] | None
    limit_states: Mapping[str, Any] | None
    warnings: tuple[str, ...]
    details: Mapping[str, Any]
    study: str
    method: str
    seed: int
    folder: Path
    verification: Mapping[str, Any] | None = None
    _fitted: FittedSurrogate | None = field(default=None, compare=False)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: Path, fitted: FittedSurrogate | None = None) -> Self:
        """Build a result from its JSON data.

        Args:
            data: As ``to_dict`` gives it. A missing key becomes None.
            folder: Where the run folder is now.
            fitted: The surrogate, if it is still in memory.

        Returns:
            The result.
        """
        values: dict[str, Any] = {key: data.get(key) for key in _keys()}
        values |= {
            key: tuple(values[key]) for key in ("interval", "bounds", "warnings") if values[key] is not None
        }
        values["folder"] = folder
        return cls(**values, _fitted=fitted)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``limen run --json`` prints, as strict JSON data."""
        return plain({key: getattr(self, key) for key in _keys()} | {"folder": str(self.folder)})

    def __reduce__(self) -> tuple[Any, ...]:
        # The fit holds the user's solver, which may not pickle.
        return type(self).from_dict, (self.to_dict(), self.folder)

    @cached_property
    def samples(self) -> pa.Table:
        """Every attempt in the run folder, with a column for each solver input and output."""
        return flat_table(RunFolder(self.folder).runs())


def _keys() -> list[str]:
    return [each.name for each in fields(ResultData) if not each.name.startswith("_")]


def outcome_fields(study: Study, outcome: Outcome, ledger: Ledger) -> dict[str, Any]:
    """The keys of a result that follow from a method's outcome and the cost of its runs."""
    names = list(study.limit_states.expressions)
    each = outcome.limit_states or ({names[0]: outcome} if len(names) == 1 and names != ["g"] else {})
    return answer_fields(outcome) | {
        "calls": dict(ledger.calls),
        "cost": ledger.cost,
        "failed_calls": ledger.failed_calls,
        "rank_correlations": outcome.rank_correlations,
        "limit_states": {name: answer_fields(own) for name, own in each.items()} or None,
        "warnings": outcome.warnings,
        "details": dict(outcome.estimate.details),
        "study": study.name,
        "method": study.method.name,
    }


def answer_fields(outcome: Outcome) -> dict[str, Any]:
    """The keys that the system and each of its limit states have."""
    estimate = outcome.estimate
    return {
        "pf": estimate.pf,
        "beta": None if estimate.pf is None else 0.0 - float(ndtri(estimate.pf)),
        "interval": estimate.interval,
        "converged": estimate.converged,
        "stop_reason": estimate.reason,
        "bounds": outcome.bounds,
        "design_point": outcome.design_point,
        "alpha": outcome.alpha,
        "sensitivities": outcome.sensitivities,
    }
