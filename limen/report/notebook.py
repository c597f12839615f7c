"""A result in a notebook: a table, and the report's charts on Matplotlib axes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from limen.engine.core.errors import InputError
from limen.report import answer_charts, drivers, tables
from limen.report.chart import Chart, Series
from limen.report.evidence import gather
from limen.report.summary import summary_rows
from limen.report.templates import macro
from limen.results.result import ResultData

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def result_table(result: ResultData) -> str:
    """A result's main facts and its sensitivities, as HTML."""
    rows = [["Study", f"{result.study}, by {result.method} with seed {result.seed}"], *summary_rows(result)]
    shown = [tables.Table([], rows), *([drivers.modes(result)] if len(result.modes or ()) > 1 else [])]
    for subject, answer in drivers.subjects(result)[: drivers.MOST_SUBJECTS]:
        head, leading = drivers.leading_variables(answer)
        shown.append(tables.capped([f"variable, for {subject}" if subject else head[0], *head[1:]], leading))
    shown.append(tables.sensitivities(result))
    return "".join(macro("table", table) for table in shown if table.rows)


def plot(result: ResultData, name: str, ax: "Axes | None") -> "Axes":
    """Draw the chart ``convergence``, ``limit_state``, ``sensitivities`` or ``fit`` of a result."""
    evidence = gather(result)
    if name == "fit":
        chart = next(iter(answer_charts.fits(evidence)), None)
    else:
        chart = getattr(answer_charts, name)(evidence)
    if chart is None:
        raise InputError(f"this result, by {result.method}, has no {name.replace('_', ' ')} to plot.")
    return draw(chart, ax)


def draw(chart: Chart, ax: "Axes | None") -> "Axes":
    """Draw a chart on ``ax``, or on a new figure, and return the axes."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    shown = [(_draw(series, ax), series.label) for series in chart.series if np.isfinite(series.y).any()]
    ax.set(title=_plain(chart.title), xlabel=_plain(chart.x.label), ylabel=_plain(chart.y.label))
    ax.set(xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear")
    ax.set(xlim=chart.limits("x"), ylim=chart.limits("y"))
    if chart.y.names:
        ax.set_yticks(range(len(chart.y.names)), [_plain(name) for name in chart.y.names])
    ax.legend([artist for artist, label in shown if label], [_plain(label) for _, label in shown if label])
    return ax


def _plain(text: str) -> str:
    """Matplotlib would set what lies between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _draw(series: Series, ax: "Axes") -> Any:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    x, y, colour = series.x, series.y, series.colour
    if series.kind == "bars":
        return ax.barh(y, x[:, 1] - x[:, 0], left=x[:, 0], color=colour)
    if series.kind == "area":
        drawn = np.isfinite(y)
        codes = np.where(np.r_[False, drawn[:-1]], Path.LINETO, Path.MOVETO)
        outline = Path(np.column_stack([x, y])[drawn], codes[drawn])
        return ax.add_patch(PathPatch(outline, facecolor=colour, alpha=0.16, linewidth=0))
    style = {"line": "-", "dots": "o", "crosses": "x", "star": "D"}[series.kind]
    return ax.plot(x, y, style, color=colour, markersize=8 if series.kind == "star" else 4)[0]
