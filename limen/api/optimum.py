"""What reliability-based design optimisation (RBDO) found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from limen.report.notebook import draw
from limen.report.optimum_formatting import summary, tables
from limen.report.rbdo_charts import objective
from limen.report.templates import macro
from limen.results.optimum import OptimumData

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Optimum(OptimumData):
    """What ``optimize`` found. Its fields are the keys of ``limen optimize --json``.

    Attributes:
        design: The optimum, or the best design so far, by design variable.
        objective: The objective there.
        feasible: Whether the design meets every requirement.
        converged: Whether it is a feasible optimum that the independent check does not doubt.
        stop_reason: Why the search ended.
        confirmed: The check's verdict, or None if there is none.
        constraints: By name: ``margin`` (met from 0 upwards), ``met`` and ``active``.
        limit_states: By name: ``target_beta``; FORM's ``beta``, ``met``, ``active`` and ``design_point``; and
            the ``check``.
        history: For each step: ``runs``, ``design``, ``objective``, ``feasible``, ``margins`` and ``betas``.
        calls: Successful runs by fidelity, of search and check together.
        check_calls: The check's part of ``calls``.
        cost: The same as ``calls``, in top-fidelity calls.
        failed_calls: Attempts that gave no result.
        launches: Every attempt, good or failed.
        total_cost: The same in top-fidelity calls.
        seconds: The wall time of the session that ended the search.
        warnings: Sentences that a checker should read.
        study: The study's name.
        approach: ``pma``, ``ria`` or ``surrogate``.
        seed: The seed that repeats the search.
        folder: The run folder.
        samples: Every attempt of the search, as a pyarrow table.
    """

    def plot_history(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the objective against the runs spent.

        Args:
            ax: The Matplotlib axes to draw on. By default they are those of a new figure.

        Returns:
            The axes.
        """
        return draw(objective(self), ax)

    def __repr__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        return "".join(macro("table", table) for table in tables(self))
