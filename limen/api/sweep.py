"""``limen.sweep``: the probability against a constant or a distribution's parameter, on shared runs."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from limen.actors.session import ray_for
from limen.api.result import Result
from limen.api.run import placement_for, solve
from limen.api.run_session import Place, folder_for
from limen.api.study_source import as_study
from limen.engine.core import limits
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.files import plain, write_atomically, write_json
from limen.engine.core.validation import finite_number, located
from limen.engine.diagnostics.median import is_median_warning
from limen.engine.diagnostics.wording import without_repeats
from limen.engine.inputs.distribution import Distribution
from limen.engine.study.overrides import apply_changes
from limen.engine.study.study import Study, changed
from limen.engine.tables.writing import write_table
from limen.report import answer_charts, tables
from limen.report.formatting import aligned, printable, probability, spending
from limen.report.notebook import draw
from limen.report.page import report_if_possible
from limen.report.templates import macro

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Sweep:
    """The fields are the keys of ``limen sweep --json``. ``calls`` and ``cost`` are the whole folder's."""

    key: str
    points: tuple[Mapping[str, Any], ...]
    """Each has ``value``, ``pf``, ``beta``, ``interval``, ``converged`` and ``stop_reason``."""
    converged: bool
    calls: Mapping[str, int]
    cost: float
    failed_calls: int
    warnings: tuple[str, ...]
    folder: Path

    def to_dict(self) -> dict[str, Any]:
        return plain(vars(self) | {"folder": str(self.folder)})

    @property
    def table(self) -> pa.Table:
        rows = [
            {**p, **dict(zip(("low", "high"), p["interval"] or (None, None), strict=True))}
            for p in self.points
        ]
        numbers = [(name, pa.float64()) for name in ("value", "pf", "low", "high", "beta")]
        return pa.Table.from_pylist(
            rows, pa.schema([*numbers, ("converged", pa.bool_()), ("stop_reason", pa.string())])
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        return draw(answer_charts.sweep(vars(self)), ax)

    def __repr__(self) -> str:
        table = tables.sweep(vars(self))
        facts = [["Solver calls", spending(self.calls, self.failed_calls)], ["Run folder", str(self.folder)]]
        facts += [["Warning", warning] for warning in self.warnings]
        facts += [[f"At {p['value']:.6g}", p["stop_reason"]] for p in self.points if not p["converged"]]
        return printable(f"{aligned([table.head, *table.rows])}\n\n{aligned(facts)}")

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
    progress: bool = False,
) -> Sweep:
    """``key`` names a constant, as in ``"limit"``, or a parameter, as in ``"load.mean"``.

    Every value runs in the one folder, so it starts from all the runs made so far. The other
    arguments are those of ``run``.
    """
    study, key = as_study(study), _short_key(key)
    if not isinstance(values, Iterable) or not (
        numbers := [finite_number("value", value) for value in values]
    ):
        raise InputError(f"values = {quoted(values)} should be a list of numbers.")
    with located("the sweep"):
        limits.check_limit(len(numbers), limits.SWEEP_POINTS, "points")
    studies = {value: _varied(study, key, value) for value in _ends_inward(sorted(set(numbers)))}
    folder, placement, results = (
        folder_for(study, out),
        placement_for(study, workers, address),
        dict[float, Result](),
    )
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
    write_json(folder.path / "sweep.json", {"key": key, "points": points, "warnings": cautions, **stamp})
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
        if isinstance(variable, Distribution):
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
