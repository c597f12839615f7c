"""``limen.sweep``: the probability against a constant or a distribution's parameter, on shared runs."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from limen.actors.session import Placement, ray_for
from limen.api.mirroring import with_mirror
from limen.api.result import Result
from limen.api.run import placement_for, solve
from limen.api.run_session import Place, folder_for
from limen.api.study_source import as_study
from limen.engine.core import limits
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.files import write_atomically
from limen.engine.core.validation import finite_number, located
from limen.engine.diagnostics.median import is_median_warning
from limen.engine.diagnostics.wording import without_repeats
from limen.engine.inputs.dependent import Dependent
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.distribution import Distribution
from limen.engine.store.folder import RunFolder
from limen.engine.study.overrides import apply_changes
from limen.engine.study.study import Study, changed
from limen.engine.tables.writing import write_table
from limen.report import answer_charts, tables
from limen.report.formatting import printable, probability, spending
from limen.report.notebook import draw
from limen.report.page import report_if_possible
from limen.report.summary import sweep_summary
from limen.report.templates import macro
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

    Every value runs in the one folder, so it starts from all the runs made so far.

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
    study, key = as_study(study), _short_key(key)
    numbers = [finite_number("value", value) for value in values] if isinstance(values, Iterable) else []
    if not numbers:
        raise InputError(f"values = {quoted(values)} should be a list of numbers.")
    with located("the sweep"):
        limits.check_limit(len(numbers), limits.SWEEP_POINTS, "points")
    studies = {value: _varied(study, key, value) for value in _ends_inward(sorted(set(numbers)))}
    folder, placement = folder_for(study, out), placement_for(study, workers, address)
    work = partial(_sweep, study, key, numbers, studies, folder, placement, seed, samples, progress)
    return with_mirror(mirror, study, folder, progress, work)


def _sweep(
    study: Study,
    key: str,
    numbers: list[float],
    studies: dict[float, Study],
    folder: RunFolder,
    placement: Placement,
    seed: int | None,
    samples: Any,
    progress: bool,
) -> Sweep:
    """Solve ``studies`` in their order, and write the sweep's files. ``numbers`` orders its points."""
    results: dict[float, Result] = {}
    with ray_for(study, placement):
        for value, varied in studies.items():
            results[value] = last = solve(varied, folder, placement, seed, None if results else samples)
            if progress:
                line = f"{key} = {value:.6g}   pf {probability(last.pf, last.interval)}"
                print(printable(f"{line}   calls {spending(last.calls, last.failed_calls)}"), file=sys.stderr)
    kept = ("pf", "beta", "interval", "converged", "stop_reason")
    points = tuple({"value": v, **{name: getattr(results[v], name) for name in kept}} for v in numbers)
    warnings = _gathered(list(results.values()))
    # The report shows these. The next one tells of the cost, and is no cause for doubt.
    cautions = list(warnings)
    if key in study.solver_names:
        warnings.append(f"The solver takes {key}, so each value needed runs of its own.")
    converged = all(result.converged for result in results.values())
    swept = Sweep(
        key, points, converged, last.calls, last.cost, last.failed_calls, tuple(warnings), folder.path
    )
    stamp = {"stamp": (folder.manifest() or {})["question"], "last": value}
    folder.save("sweep.json", {"key": key, "points": points, "warnings": cautions, **stamp})
    write_table(swept.table, folder.path / "sweep.csv")
    write_atomically(
        folder.path / "sweep.svg", macro("svg", answer_charts.sweep(vars(swept))).strip().encode()
    )
    report_if_possible(last)
    return swept


def _gathered(results: list[Result]) -> list[str]:
    """Each finding once. A sweep may run on to certain failure, so the median must fail at every value."""
    always = all(any(map(is_median_warning, result.warnings)) for result in results)
    warnings = (text for result in results for text in result.warnings)
    return without_repeats(text for text in warnings if always or not is_median_warning(text))


def _short_key(key: object) -> str:
    if not isinstance(key, str):
        raise InputError(f"key = {quoted(key)} should be text, such as 'limit' or 'load.mean'.")
    return key.strip().removeprefix("variables.")


def _varied(study: Study, key: str, value: float) -> Study:
    name, _, parameter = key.partition(".")
    if name not in study.variables:
        raise InputError(
            f"cannot sweep {quoted(key)}: there is no variable {quoted(name)}. A threshold or a factor "
            f"must be a constant under [variables]. {advice(name, study.variables)}"
        )
    variable, moved = study.variables[name], None
    with located(f"{key} = {value:g}"):
        if isinstance(variable, float) == bool(parameter):
            raise InputError(
                f"sweep {name} itself." if parameter else f"{name} is random. Sweep, say, {name}.mean."
            )
        if isinstance(variable, Distribution | Discrete | Dependent):
            table = apply_changes({"variables": {name: variable.describe()}}, {f"variables.{key}": value})
            moved = table["variables"][name]
        elif not isinstance(variable, float):
            moments = {"mean": float(variable.law.mean()), "std": float(variable.law.std())}
            if parameter not in moments or (parameter == "std" and value <= 0):
                raise InputError("a SciPy distribution can be swept by its mean, or by a positive std.")
            moved = variable.with_moments(**moments | {parameter: value})
        variables = study.variables | {name: value if moved is None else moved}
        return changed(study, variables=variables)


def _ends_inward(values: list[float]) -> list[float]:
    """The two ends, then ever finer halves, so that most values lie between runs that exist."""
    order, spans = [0, len(values) - 1], [(0, len(values) - 1)]
    for low, high in spans:
        if high - low > 1:
            order.append(middle := (low + high) // 2)
            spans += [(low, middle), (middle, high)]
    return [values[index] for index in dict.fromkeys(order)]
