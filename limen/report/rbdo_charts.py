"""The charts of an RBDO search, each against the runs that it had used."""

from collections.abc import Mapping

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.rbdo.evaluation import BETA_RANGE
from limen.engine.study.design import Design
from limen.report.chart import BLUE, GREY, LEVELS, RED, Axis, Chart, Series, pieces
from limen.results.optimum import OptimumData

_RUNS = Axis("solver runs")


def charts(optimum: OptimumData, design: Design) -> list[Chart]:
    """The histories of the objective, the design variables, β and the constraints."""
    if not optimum.history:
        return []
    runs = _column(optimum, "runs")
    shares = {
        name: (_column(optimum, "design", name) - v.lower) / (v.upper - v.lower)
        for name, v in design.variables.items()
    }
    axis = Axis("share of the range", limits=(-0.03, 1.03))
    caption = "0 is each variable's lower bound, and 1 its upper."
    found = [objective(optimum), Chart("Design variables", caption, _RUNS, axis, _lines(runs, shares))]
    if design.targets:
        betas = {name: _column(optimum, "betas", name) for name in design.targets}
        found.append(_reliability(runs, betas, set(design.targets.values())))
    if design.constraints:
        margins = {name: _column(optimum, "margins", name) for name in design.constraints}
        scaled = {name: row / (np.abs(row).max() or 1.0) for name, row in margins.items()}
        series = [_levels(runs, {0.0}, "limit"), *_lines(runs, scaled)]
        caption = "Each margin over its largest size. A constraint is met from 0 upwards."
        found.append(
            Chart(
                "Constraints",
                caption,
                _RUNS,
                Axis("scaled margin", limits=(min(0, *map(np.min, scaled.values())) - 0.05, 1.05)),
                series,
            )
        )
    return found


def objective(optimum: OptimumData) -> Chart:
    """The objective at each step, marked as feasible or not."""
    runs, values, met = (
        _column(optimum, "runs"),
        _column(optimum, "objective"),
        _column(optimum, "feasible") > 0,
    )
    series = [
        Series("line", runs, values, GREY),
        Series("dots", runs[met], values[met], BLUE, "feasible"),
        Series("crosses", runs[~met], values[~met], RED, "infeasible"),
    ]
    caption = (
        "The surrogate's optimum after each fit." if optimum.approach == "surrogate" else "Each step taken."
    )
    return Chart("Objective", caption, _RUNS, Axis("objective"), series)


def _reliability(runs: Array, betas: Mapping[str, Array], targets: set[float]) -> Chart:
    shown = np.nan_to_num(np.r_[np.concatenate(list(betas.values())), list(targets)], nan=max(targets))
    limits = (max(shown.min(), -BETA_RANGE) - 0.3, min(shown.max(), max(targets) + BETA_RANGE) + 0.3)
    caption = "FORM's β at each step. Away from its target it is an extrapolation, and may leave the chart."
    series = [_levels(runs, targets, "target"), *_lines(runs, betas)]
    return Chart("Reliability", caption, _RUNS, Axis("β", limits=limits), series)


def _column(optimum: OptimumData, key: str, name: str | None = None) -> Array:
    return np.array([step[key] if name is None else step[key][name] for step in optimum.history], dtype=float)


def _lines(runs: Array, rows: Mapping[str, Array]) -> list[Series]:
    """Those beyond the palette are grey, and have no label."""
    return [
        Series("line", runs, row, *((LEVELS[i], name) if i < len(LEVELS) else (GREY, "")))
        for i, (name, row) in enumerate(rows.items())
    ]


def _levels(runs: Array, levels: set[float], label: str) -> Series:
    return pieces("line", [np.array([[runs.min(), y], [runs.max(), y]]) for y in levels], RED, label)
