"""What a reliability analysis found."""

from collections.abc import Mapping, Sequence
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
from limen.results.partial_factors import partial_factors
from limen.results.random_fields import (
    expansions,
    field_lengths,
    field_values,
    without_terms,
)
from limen.results.target import target_fields, targets_of, worst_verdict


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
    design_point: Mapping[str, Any] | None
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
    launches: int | None = None
    total_cost: float | None = None
    crash_share: float | None = None
    target_beta: float | None = None
    target_verdict: str | None = None
    importance: Mapping[str, float] | None = None
    partial_factors: Mapping[str, float | None] | None = None
    modes: Sequence[Mapping[str, Any]] | None = None
    life: Sequence[Mapping[str, Any]] | None = None
    random_fields: Mapping[str, Mapping[str, float]] | None = None
    entries: Mapping[str, Any] | None = None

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
        values: dict[str, Any] = {key: data.get(key) for key in _keys(cls)}
        values |= {
            key: tuple(values[key]) for key in ("interval", "bounds", "warnings") if values[key] is not None
        }
        values["folder"] = folder
        return cls(**values, _fitted=fitted)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``limen run --json`` prints, as strict JSON data."""
        return plain({key: getattr(self, key) for key in _keys(type(self))} | {"folder": str(self.folder)})

    def __reduce__(self) -> tuple[Any, ...]:
        # The fit holds the user's solver, which may not pickle.
        return type(self).from_dict, (self.to_dict(), self.folder)

    @cached_property
    def samples(self) -> pa.Table:
        """Every attempt in the run folder, with a column for each solver input and output."""
        return flat_table(RunFolder(self.folder).runs())


def _keys(kind: type[ResultData]) -> list[str]:
    return [each.name for each in fields(kind) if not each.name.startswith("_")]


def bill_fields(*ledgers: Ledger) -> dict[str, Any]:
    """The keys that say what the runs of one folder, or of several, have cost."""
    totals = ("cost", "failed_calls", "launches", "total_cost")
    calls = {name: sum(ledger.calls[name] for ledger in ledgers) for name in ledgers[0].calls}
    return {"calls": calls} | {key: sum(getattr(ledger, key) for ledger in ledgers) for key in totals}


def outcome_fields(study: Study, outcome: Outcome, ledger: Ledger) -> dict[str, Any]:
    """The keys of a result that follow from a method's outcome and the cost of its runs."""
    names, (target, targets) = list(study.limit_states.expressions), targets_of(study)
    each = outcome.limit_states or ({names[0]: outcome} if len(names) == 1 and names != ["g"] else {})
    parts = {
        name: _event_fields(study, own, target if own is outcome else targets.get(name))
        for name, own in each.items()
    }
    system, ranks = _event_fields(study, outcome, target), outcome.rank_correlations
    return {
        **system,
        **bill_fields(ledger),
        "target_verdict": worst_verdict(answer["target_verdict"] for answer in (system, *parts.values())),
        "rank_correlations": ranks and {output: without_terms(row) for output, row in ranks.items()},
        "limit_states": parts or None,
        "life": outcome.life,
        "random_fields": expansions(study),
        "warnings": outcome.warnings,
        "details": dict(outcome.estimate.details),
        "study": study.name,
        "method": study.method.name,
    }


def answer_fields(outcome: Outcome) -> dict[str, Any]:
    """The keys of the system, or of one limit state, that follow from its outcome alone."""
    estimate = outcome.estimate
    return {
        "pf": estimate.pf,
        "beta": None if estimate.pf is None else 0.0 - float(ndtri(estimate.pf)),
        "interval": estimate.interval,
        "converged": estimate.converged,
        "stop_reason": estimate.reason,
        "bounds": outcome.bounds,
    }


def driver_fields(study: Study, outcome: Outcome) -> dict[str, Any]:
    """The keys that say how the system, or one limit state, fails."""
    return {
        **_point_fields(study, vars(outcome)),
        "modes": outcome.modes and [{**mode, **_point_fields(study, mode)} for mode in outcome.modes],
        "sensitivities": outcome.sensitivities,
    }


def _event_fields(study: Study, outcome: Outcome, target: float | None) -> dict[str, Any]:
    """All the keys that the system and each limit state have. ``target`` is the β that it should reach."""
    answer = answer_fields(outcome)
    crash_share = outcome.estimate.crash_share if outcome.crash_share is None else outcome.crash_share
    return {
        **answer,
        **target_fields(answer, target),
        **driver_fields(study, outcome),
        "crash_share": crash_share if study.solver_failure == "failed" else None,
    }


def _point_fields(study: Study, point: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of one design point, from its ``design_point``, ``alpha`` and signed ``importance``."""
    importance = field_lengths(study, point["importance"])
    return {
        "design_point": field_values(study, point["design_point"]),
        "alpha": field_lengths(study, point["alpha"]),
        "importance": importance and {name: value**2 for name, value in importance.items()},
        "partial_factors": partial_factors(study, point["design_point"], importance),
    }
