"""What a search for a design found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from limen.report.design_charts import objective
from limen.report.notebook import draw
from limen.report.optimum_formatting import summary, tables
from limen.report.templates import macro
from limen.results.optimum import OptimumData

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Optimum(OptimumData):
    """What ``optimize`` found. Its fields are the keys of ``limen optimize --json`` (``docs/design.md``)."""

    def plot_history(self, ax: "Axes | None" = None) -> "Axes":
        """The objective against the runs spent."""

        return draw(objective(self), ax)

    def __repr__(self) -> str:

        return summary(self)

    def _repr_html_(self) -> str:

        return "".join(macro("table", table) for table in tables(self))
