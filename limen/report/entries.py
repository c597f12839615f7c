"""What a report and a summary say of the entries of an array that fail."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from limen.report.chart import BLUE, RED, Axis, Chart, Series
from limen.report.formatting import shortened

Entries = Mapping[str, Mapping[str, Any]]
"""The ``entries`` of a result."""

_MOST_CHARTS = 8
_NAMED = 3
"""A sentence names so many entries."""


def entry_charts(entries: Entries | None) -> list[Chart]:
    """For each greatest or least entry of a limit state, the share of the failures along its array."""
    return [_chart(text, own) for text, own in list((entries or {}).items())[:_MOST_CHARTS]]


def entry_rows(entries: Entries | None) -> list[list[str]]:
    """For each, a label and the sentence that names its leading entries."""
    return [
        ["Failing entries", f"of {shortened(text, 80)}: {_leading(own)}"]
        for text, own in (entries or {}).items()
    ]


def _leading(own: Mapping[str, Any]) -> str:
    named = ", ".join(f"{entry['index']} ({entry['governs']:.0%})" for entry in own["leading"][:_NAMED])
    among = "failures" if own["source"] == "surrogate" else f"{own['failures']:,} failed run(s)"
    return f"the worst is most often {named}, among the {among}"


def _chart(text: str, own: Mapping[str, Any]) -> Chart:
    profile = own["profile"]
    edges = np.repeat([*profile["start"], own["size"]], 2) - 0.5
    governs, fails = (100 * np.r_[0, np.repeat(profile[key], 2), 0] for key in ("governs", "fails"))
    leading = _leading(own)
    caption = f"{leading[0].upper()}{leading[1:]}. Entries count from 0."
    if (width := -(-own["size"] // len(profile["start"]))) > 1:
        caption += f" Each step of the chart joins about {width:,} entries."
    if own["source"] == "runs":
        caption += " Only crude Monte Carlo places its runs as the failures are distributed."
    return Chart(
        f"Which entries of {shortened(text, 80)} fail",
        caption,
        Axis("entry", limits=(-0.5, own["size"] - 0.5)),
        Axis("share of the failures (%)", limits=(0, 1.05 * max(governs.max(), fails.max()))),
        [
            Series("area", edges, governs, BLUE, "it is the worst"),
            Series("line", edges, fails, RED, "it fails"),
        ],
    )
