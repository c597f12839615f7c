"""What a report and a summary say of a service life and of a condition."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from limen.engine.core.arrays import Array
from limen.report.chart import BLUE, LEVELS, RED, Axis, Chart, Series
from limen.report.formatting import probability

Rows = Sequence[Mapping[str, Any]]
"""The ``life`` of a result."""

_CURVES = (
    ("pf", "interval", LEVELS[1], "each period by itself"),
    ("cumulative", "cumulative_interval", BLUE, "up to that period"),
)
"""The keys of each curve's probability and interval, its colour and its label."""


def life_chart(life: Rows, target: float | None, details: Mapping[str, Any], label: str) -> Chart:
    """β against time, for each period and cumulative, with the 95% intervals and any ``target``.

    ``details`` are the result's, and ``label`` names the axis of time.
    """
    time, series, shown = np.array([row["time"] for row in life], dtype=float), [], [target or np.nan]
    for key, ends, colour, name in _CURVES:
        beta, (high, low) = _beta([row[key] for row in life]), _beta([row[ends] for row in life]).T
        shown += [*beta, *(low if np.isnan(beta).all() else ())]
        # An interval that reaches a probability of 0 or 1 runs off the chart.
        outline = np.r_[np.nan_to_num(low, nan=-40), np.nan_to_num(high, nan=40)[::-1]]
        series.append(Series("area", np.r_[time, time[::-1]], outline, colour))
        series.append(Series("line" if len(time) > 1 else "dots", time, beta, colour, name))
    if target is not None:
        series.append(Series("line", np.array([0, time[-1]]), np.full(2, target), RED, "target"))
    finite = [value for value in shown if np.isfinite(value)] or [0.0]
    axis = Axis("reliability index β", limits=(min(finite) - 0.25, max(finite) + 0.25))
    caption = f"The bands are 95% intervals. {' '.join(_crossings(details))}".strip()
    return Chart(
        "Reliability over the service life", caption, Axis(label, limits=(0, time[-1] * 1.02)), axis, series
    )


def question_rows(life: Rows | None, details: Mapping[str, Any]) -> list[list[str]]:
    """Facts of a result's condition and service life, each as a label and its text."""
    rows = []
    if given := details.get("given"):
        rows.append(["Condition holds", probability(given["probability"], given["interval"])])
    if life:
        span = f"any of {len(life):,} periods" if len(life) > 1 else "one period"
        rows.append(["Service life", f"the failure probability is that in {span}"])
        worst = max(life, key=lambda row: row["pf"])
        for row in [life[0], worst] if worst is not life[0] else [worst]:
            note = ", the worst" if row is worst and len(life) > 1 else ""
            rows.append([f"Period {row['time']} alone", probability(row["pf"], row["interval"]) + note])
    return rows + [["Target in time", sentence] for sentence in _crossings(details)]


def _crossings(details: Mapping[str, Any]) -> list[str]:
    crossed = details.get("target_crossed") or {}
    subjects = {"cumulative": "The cumulative β", "pf": "The β of a single period"}
    return [
        f"{subject} {_crossing(crossed[key], *crossed[f'{key}_interval'])}."
        for key, subject in subjects.items()
        if key in crossed
    ]


def _crossing(period: int | None, earliest: int | None, latest: int | None) -> str:
    if period is None:
        doubt = f", though within its interval it may fall below from period {earliest}" if earliest else ""
        return f"stays above the target{doubt}"
    doubt = "" if earliest == latest else f" (95% interval {earliest} to {latest or 'beyond the life'})"
    return f"falls below the target in period {period}{doubt}"


def _beta(probabilities: Sequence[Any]) -> Array:
    """NaN where the probability is 0 or 1."""
    beta = -ndtri(np.array(probabilities, dtype=float))
    return np.where(np.isfinite(beta), beta, np.nan)
