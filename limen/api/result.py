"""What a study found."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from limen.engine.store.folder import RunFolder
from limen.report.notebook import plot, result_table
from limen.report.summary import summary
from limen.results.fitted_surrogate import Fitted, Prediction, reanalyse
from limen.results.manifest import recorded_study
from limen.results.result import ResultData

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Result(ResultData):
    """What ``run`` found. Its fields are the keys of ``limen run --json``, as in ``docs/results.md``."""

    def predict(self, points: Any) -> dict[str, Prediction]:
        """The surrogate's ``mean`` and ``std`` of each output, at a dict or table of the solver's inputs."""
        return (self._fitted or self._refitted).predict(points)

    @cached_property
    def _refitted(self) -> Fitted:
        folder = RunFolder.existing(self.folder)
        study = recorded_study(folder.manifest() or {})
        return Fitted.of(study, reanalyse(study, folder.runs(), self.seed))

    def plot_convergence(self, ax: "Axes | None" = None) -> "Axes":
        """The estimate and its interval against the cost."""
        return self._plot("convergence", ax)

    def plot_limit_state(self, ax: "Axes | None" = None) -> "Axes":
        """The limit state and the runs, on the two variables that matter most."""
        return self._plot("limit_state", ax)

    def plot_sensitivities(self, ax: "Axes | None" = None) -> "Axes":
        """α of the variables that matter most."""
        return self._plot("sensitivities", ax)

    def plot_fit(self, ax: "Axes | None" = None) -> "Axes":
        """Each run against the surrogate's prediction of it from the other runs."""
        return self._plot("fit", ax)

    def _plot(self, name: str, ax: "Axes | None") -> "Axes":

        return plot(self, name, ax)

    def __repr__(self) -> str:

        return summary(self)

    def _repr_html_(self) -> str:

        return result_table(self)
