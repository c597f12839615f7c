"""The likeliest shape in which a random field makes the structure fail."""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.random_field import RandomField
from limen.report.chart import BLUE, GREY, INK, RED, Axis, Chart, Series, band, thinned
from limen.report.evidence import Evidence

_MOST_FIELDS = 6
"""Further fields have their values in the result alone."""
_MOST_POINTS = 2500
"""More would hide one another, and only make the page larger."""
_SHADES = (BLUE, "#56b4e9", "#c9cdd2", "#e69f00", RED)
"""For five equal ranges of a field's values, from the lowest."""


def failing_shapes(evidence: Evidence) -> list[Chart]:
    """Each field at the design point: a profile along a line, or else a map on its first two axes."""
    point, study = evidence.result.design_point or {}, evidence.study
    return [
        (_profile if field.layout.points.shape[1] == 1 else _map)(
            field, np.array(point[name], dtype=float), study.labels.with_unit(name)
        )
        for name, field in list(study.fields.items())[:_MOST_FIELDS]
        if name in point
    ]


def _profile(field: RandomField, values: Array, label: str) -> Chart:
    rows = np.argsort(field.layout.points[:, 0])[thinned(field.size, _MOST_POINTS)]
    x, ends = field.layout.points[rows, 0], field.layout.points[rows[[0, -1]], 0]
    low, median, high = (np.full(2, field.marginal.quantile(p)) for p in (0.05, 0.5, 0.95))
    series = [
        band(ends, low, high, "5% to 95% fractile"),
        Series("line", ends, median, GREY, "median"),
        Series("line" if len(x) > 1 else "dots", x, values[rows], INK, "design point"),
    ]
    caption = "The field at the design point. A shape of another mode may be nearly as likely."
    return Chart(f"Likeliest failing shape of {field.name}", caption, Axis("position"), Axis(label), series)


def _map(field: RandomField, values: Array, label: str) -> Chart:
    rows = thinned(field.size, _MOST_POINTS)
    edges = np.linspace(values.min(), values.max(), len(_SHADES) + 1)
    shades, (x, y) = np.digitize(values[rows], edges[1:-1]), field.layout.points[rows, :2].T
    series = [
        Series("dots", x[shades == k], y[shades == k], colour, f"{edges[k]:.4g} to {edges[k + 1]:.4g}")
        for k, colour in enumerate(_SHADES)
    ]
    caption = (
        f"The colours give {label} at the design point. Its median is {field.marginal.quantile(0.5):.4g}."
    )
    if field.layout.points.shape[1] > 2:
        caption += " The points are projected on the first two axes."
    title = f"Likeliest failing shape of {field.name}"
    return Chart(title, caption, Axis("first axis"), Axis("second axis"), series)
