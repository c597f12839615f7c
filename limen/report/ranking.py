"""What ``limen fit`` shows: the ranked families as data, as text, and as a page of probability plots."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from limen.engine.core.arrays import Array
from limen.engine.core.files import write_atomically
from limen.engine.inputs.ranking import TAIL, RankedFit
from limen.engine.tables.measurements import Measurements
from limen.report.chart import BLUE, INK, RED, Axis, Chart, Series, thinned
from limen.report.formatting import aligned, printable
from limen.report.study_text import toml_lines
from limen.report.tables import Table
from limen.report.templates import environment, macro

_LEVELS = (TAIL, 0.05, 0.95, 1 - TAIL)
"""The usual characteristic values, and tails as far out as a design value."""
_MOST_DOTS = 500
"""More would hide one another."""


def fit_entry(
    fit: RankedFit, best: RankedFit, results: Measurements, source: dict[str, Any]
) -> dict[str, Any]:
    """One fit as plain data. ``source`` has the keys ``data`` and ``column`` that lead to the results."""
    name = re.sub(r"^\d+|\W+", "_", results.name).strip("_")[:100]
    table = {"distribution": fit.point.family, **source, "unit": results.unit or None}
    return {
        "distribution": fit.point.family,
        "parameters": {key: fit.point.parameters[key] for key in fit.point.own or ("mean", "std")},
        "log_likelihood": fit.log_likelihood,
        "aicc": fit.aicc,
        "delta_aicc": fit.aicc - best.aicc,
        "anderson_darling": fit.anderson_darling,
        "quantiles": {level: fit.predictive.quantile(level) for level in _LEVELS},
        "toml": toml_lines({name if name.isidentifier() and name != "pi" else "x": table})[0],
    }


def _table(found: dict[str, Any]) -> Table:
    head = ["distribution", "ΔAICc", "A²", *(f"{100 * level:g}%" for level in _LEVELS), "point fit"]
    rows = [
        [
            fit["distribution"],
            f"{fit['delta_aicc']:.1f}",
            f"{fit['anderson_darling']:.2f}",
            *(f"{value:.4g}" for value in fit["quantiles"].values()),
            ", ".join(f"{key} = {value:.5g}" for key, value in fit["parameters"].items()),
        ]
        for fit in found["fits"]
    ]
    return Table(head, rows)


def _label(results: Measurements) -> str:
    return (results.name or "value") + (f" ({results.unit})" if results.unit else "")


def _opening(results: Measurements) -> str:
    values = results.values
    return (
        f"{_label(results)}: {len(values):,} results from {values.min():.6g} to {values.max():.6g}, with "
        f"mean {values.mean():.6g} and std {values.std(ddof=1):.4g}."
    )


def summary(found: dict[str, Any], results: Measurements) -> str:
    """The ranking, the line to paste and the warnings, for a terminal."""
    table = _table(found)
    parts = [
        _opening(results),
        aligned([table.head, *table.rows]),
        "The best is first. The quantiles include the uncertainty of the fit.",
        *(f"No {name} fit: {reason}" for name, reason in found["not_fitted"].items()),
        f"To paste under [variables]:\n{found['fits'][0]['toml']}",
        f"Probability plots: {found['report']}",
        *(f"Warning: {text}" for text in found["warnings"]),
    ]
    return printable("\n\n".join(parts))


def _probability_plot(fit: RankedFit, values: Array, label: str) -> Chart:
    """The results against the point fit's quantiles at Blom's plotting positions."""
    shown = thinned(len(values), _MOST_DOTS)
    u = ndtri((shown + 0.625) / (len(values) + 0.25))
    fitted, wider = fit.point.from_standard(u), fit.predictive.from_standard(u)
    series = [
        Series("line", fitted, fitted, INK, "point fit"),
        Series("line", fitted, wider, RED, "predictive"),
        Series("dots", fitted, np.sort(values)[shown], BLUE, "result"),
    ]
    caption = "The results follow the straight line where the family fits."
    return Chart(fit.point.family, caption, Axis("quantile of the point fit"), Axis(label), series)


def write_page(found: dict[str, Any], fits: list[RankedFit], results: Measurements, folder: Path) -> Path:
    """Write ``fit.html`` and each family's probability plot in ``folder``, and return the page's path."""
    charts = [_probability_plot(fit, results.values, _label(results)) for fit in fits]
    folder.mkdir(parents=True, exist_ok=True)
    for chart in charts:
        write_atomically(folder / f"{chart.title}.svg", macro("svg", chart).strip().encode())
    template = environment().get_template("ranking.html")
    page = template.render(
        found=found, title=_label(results), opening=_opening(results), ranking=_table(found), charts=charts
    )
    write_atomically(path := folder / "fit.html", printable(page).encode())
    return path
