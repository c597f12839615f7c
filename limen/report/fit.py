"""What the report needs of the surrogate, as plain data. ``fit.json`` keeps it once the run has ended."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.models.output_bounds import nearest_allowed
from limen.engine.study.study import Study
from limen.report.chart import thinned
from limen.results.fitted_surrogate import FittedSurrogate
from limen.results.random_fields import field_terms
from limen.results.result import ResultData

_GRID = 49
"""Points along each axis of the slice: a smoother limit state against more predictions."""
_MOST_POINTS = 1000
"""Leave-one-out predictions kept for the chart. Q² and the coverage use them all."""


def fit_data(fitted: FittedSurrogate, result: ResultData, top: Runs) -> dict[str, Any]:
    """A two-dimensional ``slice`` of the margin, and each output's ``leave_one_out`` predictions.

    ``top`` holds the good runs of the top fidelity.
    """
    study, posteriors, runs = fitted.study, fitted.posteriors, fitted.runs
    left_out = {name: _left_out(posterior, runs, name) for name, posterior in posteriors.items() if runs}
    return {
        "slice": _slice(study, result, top, posteriors),
        "leave_one_out": {name: data for name, data in left_out.items() if data},
    }


def held_values(study: Study, result: ResultData) -> dict[str, float]:
    """Where the variables that a plot does not show are held: at the design point, or else their medians."""
    if result.design_point:
        return {**study.constants, **field_terms(study, result.design_point)}
    return {**study.constants, **{name: m.quantile(0.5) for name, m in study.inputs.marginals.items()}}


def run_margins(study: Study, held: Mapping[str, float], runs: Runs) -> Array:
    """The system's margin at each run, shape (n,), with the variables that the solver lacks ``held``."""
    states = study.limit_states
    return states.combine(states.margins({**runs.outputs, **held, **runs.inputs}, len(runs)))


def _left_out(posterior: FullPosterior, runs: Runs, output: str) -> dict[str, Any] | None:
    observed, (mean, std) = runs.output(output), posterior.leave_one_out()
    if len(mean) != len(observed) or len(observed) < 3:
        return None
    # A run with bounds is missed only by what lies outside them.
    errors, rows = mean - nearest_allowed(runs, output, mean), thinned(len(observed), _MOST_POINTS)
    size = float(np.abs(observed).max()) or 1.0
    spread = float(np.var(observed / size))
    return {
        "observed": observed[rows],
        "predicted": mean[rows],
        "std": std[rows],
        "count": len(observed),
        "q2": 1 - float(np.mean((errors / size) ** 2)) / spread if spread else None,
        "covered": int(np.sum(np.abs(errors) <= 1.96 * std + 1e-9 * size)),
    }


def _leading(study: Study, result: ResultData, top: Runs) -> list[str]:
    """The solver's two variables of greatest |α|, or of greatest correlation with the margin.

    The runs have no value of any other variable, so one of those is taken only where the solver has but one.
    """
    weights: dict[str, float] = {name: abs(a) for name, a in (result.alpha or {}).items()}
    if weights and study.fields:
        held = held_values(study, result)
        for name, field in study.fields.items():
            size = math.hypot(*(held[term] for term in field.terms)) or 1.0
            weights |= {term: weights[name] * abs(held[term]) / size for term in field.terms}
    if not weights and len(top) > 2:
        some = top.take(thinned(len(top), 5000))
        margins = run_margins(study, held_values(study, result), some)
        for name in study.solver_inputs.names:
            with np.errstate(all="ignore"):
                weights[name] = abs(np.nan_to_num(np.corrcoef(some.inputs[name], margins)[0, 1]))
    return sorted(study.inputs.names, key=lambda n: (n not in study.solver_names, -weights.get(n, -1)))[:2]


def _slice(
    study: Study, result: ResultData, top: Runs, posteriors: Mapping[str, FullPosterior]
) -> dict[str, Any]:
    names, held = _leading(study, result, top), held_values(study, result)
    axes = [_axis(study, name, held[name], top.inputs.get(name, np.empty(0))) for name in names]
    grid = [mesh.ravel() for mesh in np.meshgrid(*axes)]
    values = {name: np.full(len(grid[0]), value) for name, value in held.items()} | dict(
        zip(names, grid, strict=True)
    )
    margins, source = None, None
    if posteriors.keys() >= set(study.outputs):
        x = np.column_stack([values[name] for name in study.solver_inputs.names])
        values |= {name: posterior.mean(x) for name, posterior in posteriors.items()}
        margins, source = study.limit_states.combine(study.limit_states.margins(values, len(x))), "surrogate"
    elif result.method in ("form", "sorm") and result.alpha and len(names) == 2 and not study.fields:
        x = np.column_stack([np.r_[values[name], held[name]] for name in study.inputs.names])
        along = study.inputs.to_standard(x) @ np.array([result.alpha[name] for name in study.inputs.names])
        margins, source = along[-1] - along[:-1], "plane"
    return {"names": names, "axes": axes, "margins": margins, "source": source}


def _axis(study: Study, name: str, held: float, sampled: Array) -> Array:
    """Four standard deviations each way, and further to take in the design point and the runs."""
    marginal = study.inputs.marginals[name]
    ends = [sampled.min(), sampled.max()] if len(sampled) else []
    centre, *scores = np.clip(marginal.to_standard(np.array([held, *ends])), -8, 8)
    reach = [-4, 4, centre - 1.5, centre + 1.5, *(np.clip(z + 0.2 * np.sign(z), -6.5, 6.5) for z in scores)]
    low, high = marginal.from_standard(np.array([min(reach), max(reach)]))
    return np.linspace(low, high, _GRID)
