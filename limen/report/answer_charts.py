"""The charts of the answer: how it settled, where failure lies, what drives it, and how good the fit is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import contourpy
import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.random_field import field_of_term
from limen.engine.study.labels import Labels
from limen.engine.study.study import Study
from limen.report import drivers
from limen.report.chart import BLUE, GREY, INK, RED, Axis, Chart, Series, band, pieces, thinned
from limen.report.evidence import Evidence
from limen.report.fit import held_values, run_margins
from limen.report.formatting import shortened

_MOST_DOTS = 1500
"""Of each kind of run. More would hide one another, and only make the page larger."""
_MOST_BARS = 12
"""The variables shown; the table of sensitivities has the rest."""
_FRAGILITY = 0.5
"""A sweep that passes this probability is drawn as a fragility curve, on a plain scale from 0 to 1."""


def estimates(title: str, caption: str, axis: Axis, x: Array, entries: list[Mapping[str, Any]]) -> Chart:
    """Probabilities and their intervals along ``x``. A wide interval may run off the chart."""
    pf = np.array([entry["pf"] for entry in entries], dtype=float)
    low, high = np.array([entry["interval"] or (np.nan, np.nan) for entry in entries], dtype=float).T
    series = [Series("line", x, pf, BLUE, "estimate"), Series("dots", x[-40:], pf[-40:], BLUE)]
    if (bounded := np.isfinite(low + high)).any():
        series.insert(0, band(x[bounded], low[bounded], high[bounded], "95% interval"))
        series.append(Series("line", x[[-1, -1]], np.array([low[-1], high[-1]]), BLUE))
    shown = np.r_[pf, low, high]
    if not len(shown := shown[shown > 0]):
        return Chart(title, caption, axis, Axis("probability of failure"), series)
    found = pf[pf > 0] if (pf > 0).any() else shown
    limits = (max(shown.min(), found.min() / 10) / 1.08, min(shown.max(), found.max() * 10) * 1.08)
    return Chart(title, caption, axis, Axis("probability of failure", log=True, limits=limits), series)


def convergence(evidence: Evidence) -> Chart | None:
    """The estimate and its interval against the cost, or None if there is no estimate."""
    result = evidence.result
    entries: dict[float, Mapping[str, Any]] = {entry["cost"]: entry for entry in evidence.history}
    if result.pf is not None:
        entries[result.cost] = {"pf": result.pf, "interval": result.interval}
    if not entries:
        return None
    costs = np.array(sorted(entries))[thinned(len(entries), 400)]
    caption = "Each estimate as it stood at that cost. The interval should narrow around a settled value."
    axis = Axis("cost, in top-fidelity calls", log=costs[0] > 0 and costs[-1] > 100 * costs[0])
    if len(costs) == 1:
        axis = Axis(axis.label, limits=(0, max(1.2 * costs[0], 5)))
    return estimates("Convergence", caption, axis, costs, [entries[cost] for cost in costs])


def limit_state(evidence: Evidence) -> Chart | None:
    """The limit state and the runs on the two leading variables, or None if there are no runs."""
    study, view, held = evidence.study, evidence.fit["slice"], held_values(evidence.study, evidence.result)
    names, axes = view["names"], [np.array(axis) for axis in view["axes"]]
    runs = evidence.top if len(evidence.top) else evidence.usable
    if not len(runs):
        return None
    margins, x = run_margins(study, held, runs), runs.inputs[names[0]]
    grid = None if view["margins"] is None else np.array(view["margins"], dtype=float)
    limits = [(axis[0] - 0.02 * np.ptp(axis), axis[-1] + 0.02 * np.ptp(axis)) for axis in axes]
    place = "the design point" if evidence.result.design_point else "their medians"
    notes, series = [], []
    if len(names) == 1:
        y, y_axis = margins, Axis("margin")
        series.append(Series("line", axes[0][[0, -1]], np.zeros(2), GREY))
        series += [] if grid is None else [Series("line", axes[0], grid, INK, "surrogate")]
        notes.append("The structure fails where the margin is at most 0.")
    else:
        y, y_axis = (
            runs.inputs.get(names[1], np.full(len(runs), held[names[1]])),
            Axis(_variable_label(study, names[1]), limits=limits[1]),
        )
        if grid is not None:
            series += _regions(axes, grid.reshape(len(axes[1]), -1), view["source"])
        if study.inputs.dimension > 2:
            section = f"The other variables are held at {place}. " if grid is not None else ""
            notes.append(section + "Runs vary in all of them, so their colours may mix.")
        if names[1] not in runs.inputs:
            notes.append(
                f"The solver does not take {y_axis.label}, so the runs are drawn at one value of it."
            )
    unknown = (field_of_term(name) or name for name in study.inputs.names if name not in runs.inputs)
    if outside := list(dict.fromkeys(unknown)):
        notes.append(f"Runs are judged with {', '.join(outside[:5])} at {place}.")
    for rows, kind, colour, label in (
        (margins > 0, "dots", BLUE, "safe"),
        (margins <= 0, "crosses", RED, "fails"),
    ):
        total = int(rows.sum())
        some = np.flatnonzero(rows)[thinned(total, _MOST_DOTS)]
        count = f"{len(some):,} of {total:,}" if len(some) < total else f"{total:,}"
        series.append(Series(kind, x[some], y[some], colour, f"{label} ({count})"))  # type: ignore[arg-type]
    if len(names) == 2 and len(crashed := evidence.runs.take(~evidence.runs.ok)):
        x, y = crashed.points(names)[thinned(len(crashed), _MOST_DOTS)].T
        series.append(Series("crosses", x, np.nan_to_num(y, nan=held[names[1]]), GREY, "no result"))
    if evidence.result.design_point:
        spot = np.array([held[name] for name in names] + [0.0])
        series.append(Series("star", spot[:1], spot[1:2], INK, "design point"))
    return Chart(
        "Limit state and runs",
        " ".join(notes),
        Axis(_variable_label(study, names[0]), limits=limits[0]),
        y_axis,
        series,
    )


def _variable_label(study: Study, name: str) -> str:
    if (field := field_of_term(name)) is None:
        return study.labels.with_unit(name)
    return f"{field}: term {study.fields[field].terms.index(name) + 1} of its expansion"


def _regions(axes: list[Array], margins: Array, source: str) -> list[Series]:
    contours: Any = contourpy.contour_generator(
        axes[0], axes[1], np.ma.masked_invalid(margins), line_type="Separate"
    )
    polygons = zip(*contours.filled(-np.inf, 0), strict=True)
    rings = [ring for points, offsets in polygons for ring in np.split(points, offsets[1:-1])]
    label = "limit state" if source == "surrogate" else "FORM's tangent plane"
    return [pieces("area", rings, RED), pieces("line", contours.lines(0), INK, label)]


def sensitivities(evidence: Evidence) -> Chart | None:
    """Bars of the largest α at the likeliest design point, or None if the method gives none."""
    result = evidence.result
    return _alpha(result.alpha, drivers.own_subject(result)) if result.alpha else None


def importance(answer: drivers.Answer, subject: str) -> Chart:
    """Bars of α, or of the importance where dependence makes α a matter of the variables' order."""
    shares, alpha = drivers.shares(answer), answer["alpha"]
    if all(abs(share - alpha[name] ** 2) < 1e-6 for name, share in shares.items()):
        return _alpha(alpha, subject)
    names = list(shares)[:_MOST_BARS]
    ends = np.array([[0, 100 * shares[name]] for name in names])
    caption = "Each variable's share of the scatter at the design point. Unlike α, it allows for dependence."
    return Chart(
        _sensitivities_of(subject),
        caption + _leading(len(names), len(shares)),
        Axis("importance, in %", limits=(0, 100)),
        Axis("", names=names),
        [Series("bars", ends, np.arange(len(names)), BLUE)],
    )


def _alpha(alpha: Mapping[str, float], subject: str) -> Chart:
    names = sorted(alpha, key=lambda name: -abs(alpha[name]))[:_MOST_BARS]
    values = np.array([alpha[name] for name in names])
    ends, rows = np.column_stack([np.zeros(len(names)), values]), np.arange(len(names))
    series = [
        Series("bars", ends[values > 0], rows[values > 0], RED, "larger is worse"),
        Series("bars", ends[values <= 0], rows[values <= 0], BLUE, "larger is safer"),
    ]
    caption = "α is the direction of the design point, and α² each variable's share of the scatter there."
    caption += _leading(len(names), len(alpha))
    axis = Axis("α", limits=(-1.05, 1.05))
    return Chart(_sensitivities_of(subject), caption, axis, Axis("", names=names), series)


def _sensitivities_of(subject: str) -> str:
    return f"Sensitivities of {shortened(subject, 80)}" if subject else "Sensitivities"


def _leading(shown: int, count: int) -> str:
    return f" These are the leading {shown} of {count}." if count > shown else ""


def fits(evidence: Evidence) -> list[Chart]:
    """Leave-one-out predictions against the solver's values, for each of the first six outputs."""
    labels = evidence.study.labels
    return [
        _fit(labels.with_unit(name), data) for name, data in list(evidence.fit["leave_one_out"].items())[:6]
    ]


def _fit(output: str, data: Mapping[str, Any]) -> Chart:
    observed, predicted, std = (np.array(data[key], dtype=float) for key in ("observed", "predicted", "std"))
    ends = np.array([observed.min(), observed.max()])
    whiskers = [
        np.array([[x, y - 1.96 * s], [x, y + 1.96 * s]])
        for x, y, s in zip(observed, predicted, std, strict=True)
    ]
    series = [
        Series("line", ends, ends, INK, "exact"),
        pieces("line", whiskers, GREY, "95% interval"),
        Series("dots", observed, predicted, BLUE, "run"),
    ]
    caption = (
        f"Each run, predicted from the others. The interval holds {data['covered']:,} of {data['count']:,}."
    )
    caption += "" if data["q2"] is None else f" Q²\u00a0=\u00a0{data['q2']:.4f}."
    return Chart(
        f"Leave-one-out fit of {output}",
        caption,
        Axis(f"{output}, by the solver"),
        Axis("by the surrogate"),
        series,
    )


def sweep(data: Mapping[str, Any], labels: Labels | None = None) -> Chart:
    """The probability against the swept value. ``data`` has a sweep's ``key`` and ``points``."""
    points = sorted(data["points"], key=lambda point: point["value"])
    values = np.array([point["value"] for point in points])
    caption = "The values share one folder of solver runs, and one budget."
    axis = Axis(labels.of_key(data["key"]) if labels else data["key"])
    chart = estimates(f"Sweep of {data['key']}", caption, axis, values, list(points))
    unsettled = np.array([not point["converged"] for point in points])
    pf = np.array([point["pf"] for point in points], dtype=float)
    flagged = Series("crosses", values[unsettled], pf[unsettled], RED, "not converged")
    if (pf > _FRAGILITY).any():
        chart = replace(chart, y=Axis(chart.y.label, limits=(-0.03, 1.03)))
    return replace(chart, series=[*chart.series, flagged])
