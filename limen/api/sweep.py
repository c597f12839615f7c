"""``limen.sweep``: the probability against a constant or a distribution's parameter, on shared runs."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from limen.actors.session import ray_for
from limen.api.analyses import Analyses
from limen.api.fragility import Curve
from limen.api.mirroring import with_mirror
from limen.api.result import Result
from limen.api.run import placement_for
from limen.api.run_session import Place, folder_for
from limen.api.study_source import as_study
from limen.api.variation import short_key, varied
from limen.engine.core import limits
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.estimate import Estimate
from limen.engine.core.files import plain, write_atomically
from limen.engine.core.method import Outcome
from limen.engine.core.validation import finite_number, located
from limen.engine.diagnostics.median import is_median_warning
from limen.engine.diagnostics.wording import without_repeats
from limen.engine.study.study import Study
from limen.engine.tables.writing import write_table
from limen.report import answer_charts, tables
from limen.report.formatting import printable, probability, spending
from limen.report.notebook import draw
from limen.report.summary import sweep_summary
from limen.report.templates import macro
from limen.results.result import answer_fields, bill_fields
from limen.results.sweep import SweepData

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Sweep(SweepData):
    """What ``sweep`` found. Its fields are the keys of ``limen sweep --json``.

    Attributes:
        key: The constant or parameter that was varied.
        points: For each value, in the order given: ``value``, ``pf``, ``beta``, ``interval``, ``converged``
            and ``stop_reason``.
        converged: Whether every point converged.
        calls: The whole folder's successful runs, by fidelity.
        cost: The same in top-fidelity calls.
        failed_calls: Attempts that gave no result.
        launches: Every attempt, good or failed.
        total_cost: The same in top-fidelity calls.
        warnings: The warnings of all points, each once.
        folder: The run folder.
        table: The points as a pyarrow table.
    """

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the probability of failure and its interval against the value.

        Args:
            ax: The Matplotlib axes to draw on. By default they are those of a new figure.

        Returns:
            The axes.
        """
        return draw(answer_charts.sweep(vars(self)), ax)

    def __repr__(self) -> str:
        return sweep_summary(self)

    def _repr_html_(self) -> str:
        return macro("table", tables.sweep(vars(self)))


def sweep(
    study: Study | Place,
    key: str,
    values: Iterable[float],
    *,
    out: Place | None = None,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    samples: Any = None,
    mirror: Place | None = None,
    progress: bool = False,
) -> Sweep:
    """Find the probability of failure at several values of a constant or of a distribution's parameter.

    Every value runs in the one folder, so it starts from all the runs made so far, and the values
    share one budget. A result that the folder has of its own stays as it is.

    Args:
        study: A ``Study``, the path of a study file, or a bundled study's name.
        key: A constant, as in ``"limit"``, or a parameter, as in ``"load.mean"``.
        values: The numbers that it takes.
        out: The run folder; the same one resumes. By default it is a new one under ``limen-runs``.
        seed: Fixes every random draw. By default it is the folder's, or random in a new folder.
        workers: The most solver runs at once, by default one a core. 0 stays in this process, with no Ray.
        address: The Ray cluster to join, as ``"HOST:PORT"`` or ``"auto"``.
        samples: Earlier runs to start from: a table, its file, or another run folder.
        mirror: A folder or URI that keeps a second copy of the run folder, and restores an empty one.
        progress: Whether to print a line on stderr as each value ends.

    Returns:
        The sweep, which is also written to ``sweep.csv`` and ``sweep.svg`` in the folder.

    Raises:
        InputError: If the study or an argument is bad.
        SolverError: If the solver never works, or stops working.
    """
    study, key = as_study(study), short_key(key)
    numbers = [finite_number("value", value) for value in values] if isinstance(values, Iterable) else []
    if not numbers:
        raise InputError(f"values = {quoted(values)} should be a list of numbers.")
    with located("the sweep"):
        limits.check_limit(len(numbers), limits.SWEEP_POINTS, "points")
    studies = {value: varied(study, key, value) for value in _ends_inward(sorted(set(numbers)))}
    folder, placement = folder_for(study, out), placement_for(study, workers, address)

    def work() -> Sweep:
        return _sweep(Analyses(study, folder, placement, seed, samples), key, numbers, studies, progress)

    return with_mirror(mirror, study, folder, progress, work)


def _sweep(
    analyses: Analyses, key: str, numbers: list[float], studies: dict[float, Study], progress: bool
) -> Sweep:
    """Solve ``studies`` in their order, and write the sweep's files. ``numbers`` orders its points."""
    study, folder = analyses.study, analyses.folder

    def note(value: float, found: Estimate) -> None:
        if progress:
            ledger, line = (
                analyses.ledger,
                f"{key} = {value:.6g}   pf {probability(found.pf, found.interval)}",
            )
            print(printable(f"{line}   calls {spending(ledger.calls, ledger.failed_calls)}"), file=sys.stderr)

    curve = Curve(analyses, key, studies, note)
    with ray_for(study, analyses.placement):
        curve.find()
    answers = {value: answer_fields(Outcome(estimate)) for value, estimate in curve.estimates.items()}
    kept = ("pf", "beta", "interval", "converged", "stop_reason")
    points = tuple({"value": v, **{name: answers[v][name] for name in kept}} for v in numbers)
    points = tuple(point | {"beta": plain(point["beta"])} for point in points)
    warnings = _gathered(list(curve.results.values()))
    # The report shows these. The next one tells of the cost, and is no cause for doubt.
    cautions = list(warnings)
    if key in study.solver_names:
        warnings.append(f"The solver takes {key}, so each value needed runs of its own.")
    converged, bill = all(point["converged"] for point in points), bill_fields(analyses.ledger)
    swept = Sweep(key, points, converged, **bill, warnings=tuple(warnings), folder=folder.path)
    last = None if analyses.keeps_result else list(curve.results)[-1]
    stamp = {"stamp": analyses.stamp(), "last": last}
    folder.save("sweep.json", {"key": key, "points": points, "warnings": cautions, **stamp})
    write_table(swept.table, folder.path / "sweep.csv")
    chart = answer_charts.sweep(vars(swept), study.labels)
    write_atomically(folder.path / "sweep.svg", macro("svg", chart).strip().encode())
    analyses.write_report()
    return swept


def _gathered(results: list[Result]) -> list[str]:
    """Each finding once. A sweep may run on to certain failure, so the median must fail at every value."""
    always = all(any(map(is_median_warning, result.warnings)) for result in results)
    warnings = (text for result in results for text in result.warnings)
    return without_repeats(text for text in warnings if always or not is_median_warning(text))


def _ends_inward(values: list[float]) -> list[float]:
    """The two ends, then ever finer halves, so that most values lie between runs that exist."""
    order, spans = [0, len(values) - 1], [(0, len(values) - 1)]
    for low, high in spans:
        if high - low > 1:
            order.append(middle := (low + high) // 2)
            spans += [(low, middle), (middle, high)]
    return [values[index] for index in dict.fromkeys(order)]
