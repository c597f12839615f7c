"""What passes between a method and the coordinator: requests for runs, and the outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior

UNASKED = -1
"""The ticket of a run that was in the store before the method began."""


@dataclass(frozen=True)
class Request:
    """Points at which a method wants one fidelity to be run."""

    fidelity: str
    points: Array
    """Shape (n, d), over ``study.solver_inputs``, in physical units."""
    tickets: Array
    """Shape (n,): the method's own numbers, which come back with the results."""
    controls: Mapping[str, float] = field(default_factory=dict)
    """Further keywords for the solver, such as a mesh size or an order of derivatives."""
    attempt: int = 0
    """How many attempts at these points have already failed."""


@dataclass(frozen=True)
class Outcome:
    """How a method ended. ``docs/results.md`` describes the fields."""

    estimate: Estimate
    limit_states: Mapping[str, "Outcome"] = field(default_factory=dict)
    bounds: tuple[float, float] | None = None
    design_point: Mapping[str, float] | None = None
    alpha: Mapping[str, float] | None = None
    sensitivities: Mapping[str, Any] | None = None
    rank_correlations: Mapping[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    posteriors: Mapping[str, FullPosterior] = field(default_factory=dict)
    fitted_runs: Runs | None = None
    """The runs that the posteriors' ``leave_one_out`` predicts, in its order."""
    importance: Mapping[str, float] | None = None
    """Der Kiureghian's importance vector, with its signs. A result gives its squares."""
    modes: tuple[Mapping[str, Any], ...] | None = None
    crash_share: float | None = None
    """The share of pf that lies in a region of crashes, as read off a surrogate."""
    life: Sequence[Mapping[str, Any]] | None = None
    margins: tuple[Any, ...] = ()
    """A learner's last ``Margin`` of the system in each crash case, to which other questions can be put."""


class Method(Protocol):
    """A reliability method, which asks for runs and is told their results.

    The coordinator makes one call at a time, though not always from the same thread.
    """

    @property
    def so_far(self) -> Estimate:
        """The latest estimate, for the display."""

    def ask(self, idle: int) -> list[Request] | Outcome:
        """Work for ``idle`` workers (more is queued), nothing while it waits, or its end.

        It may end only when none of its requests is pending.
        """

    def tell(self, runs: Runs, tickets: Array) -> None:
        """The last attempt at each of some points, failed or not, in any order."""

    def conclude(self, reason: str) -> Outcome:
        """The best answer now: whatever is still pending will never come."""
