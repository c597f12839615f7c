"""What a study found."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from limen.engine.store.folder import RunFolder
from limen.report.notebook import plot, result_table
from limen.report.summary import summary
from limen.results.fitted_surrogate import FittedSurrogate, Prediction, reanalyse
from limen.results.manifest import recorded_study
from limen.results.result import ResultData

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Result(ResultData):
    """What ``run`` found. Its fields are the keys of ``limen run --json``; one that does not exist is None.

    Attributes:
        pf: The probability of failure.
        beta: The reliability index, -Φ⁻¹(pf). It is None where ``pf`` is 0 or 1.
        interval: The 95% interval of ``pf``, with surrogate and sampling error together.
        converged: Whether the method met its stopping rule.
        stop_reason: Why it ended.
        calls: Successful runs by fidelity, over all sessions.
        cost: The same in top-fidelity calls.
        failed_calls: Attempts that gave no result.
        launches: Every attempt, good or failed.
        total_cost: The same in top-fidelity calls.
        imported: Runs brought in as ``samples``, which are in neither ``calls`` nor ``cost``.
        seconds: The wall time of the session that ended the study.
        bounds: Guaranteed bounds on ``pf``, where variables are declared monotone.
        design_point: The likeliest point of the limit state, by variable, in physical units. A field has
            the list of its values.
        alpha: u*/β by variable, so positive for a load.
        importance: Each variable's share of the scatter at the design point, in any order of declaration.
        partial_factors: Of each variable that has a characteristic value, at the design point.
        modes: Each failure mode's ``share`` of ``pf``, ``design_point`` and more, with the largest first.
        life: For each period of a service life, its ``time``, its own ``pf`` and the ``cumulative`` one.
        random_fields: Of each field: its ``points``, its expansion's ``modes``, and their ``variance_kept``.
        entries: For each ``max`` or ``min`` of an array in a limit state, which of its entries fail.
        crash_share: The share of ``pf`` that comes from solver crashes, where they count as failures.
        target_beta: The reliability index that the study is to reach.
        target_verdict: "met", "missed" or "too close to call", by the whole interval.
        sensitivities: By variable, then ``mean`` or ``std``: ∂pf/∂θ as ``raw``, ``normalised`` and ``share``.
        rank_correlations: Spearman's coefficient, by output and then by variable.
        limit_states: Each named limit state's own estimate and sensitivities.
        warnings: Sentences that a checker should read.
        details: Figures that belong to one method, such as SORM's curvatures.
        study: The study's name.
        method: The method's name.
        seed: The seed that repeats the study.
        folder: The run folder.
        verification: What ``verify`` found by fresh runs: ``pf``, ``interval``, ``calls`` and ``agrees``.
        samples: Every attempt, as a pyarrow table.
    """

    def predict(self, points: Any) -> dict[str, Prediction]:
        """Predict the solver's outputs by the surrogate, which is most accurate near the limit state.

        Args:
            points: A dict or table of the solver's inputs, in physical units. Arrays broadcast. A field
                has its points along a further, last axis.

        Returns:
            For each output, its ``mean`` and ``std`` in the broadcast shape.

        Raises:
            InputError: If an input is missing, or the method fits no surrogate.
        """
        return (self._fitted or self._refitted).predict(points)

    @cached_property
    def _refitted(self) -> FittedSurrogate:
        folder = RunFolder.existing(self.folder)
        study = recorded_study(folder.manifest() or {})
        return FittedSurrogate.of(study, reanalyse(study, folder.runs(), self.seed))

    def plot_convergence(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the estimate and its interval against the cost.

        Args:
            ax: The Matplotlib axes to draw on. By default they are those of a new figure.

        Returns:
            The axes.
        """
        return self._plot("convergence", ax)

    def plot_limit_state(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the limit state and the runs, on the two variables that matter most.

        Args:
            ax: The Matplotlib axes to draw on. By default they are those of a new figure.

        Returns:
            The axes.
        """
        return self._plot("limit_state", ax)

    def plot_sensitivities(self, ax: "Axes | None" = None) -> "Axes":
        """Plot α of the variables that matter most.

        Args:
            ax: The Matplotlib axes to draw on. By default they are those of a new figure.

        Returns:
            The axes.
        """
        return self._plot("sensitivities", ax)

    def plot_fit(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each run against the surrogate's leave-one-out prediction of it, for the first output.

        Args:
            ax: The Matplotlib axes to draw on. By default they are those of a new figure.

        Returns:
            The axes.
        """
        return self._plot("fit", ax)

    def _plot(self, name: str, ax: "Axes | None") -> "Axes":
        return plot(self, name, ax)

    def __repr__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        return result_table(self)
