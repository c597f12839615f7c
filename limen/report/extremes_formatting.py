"""An analysis in sentences and tables, for the terminal and the page alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from limen.report.formatting import aligned, printable, shortened

Found = Mapping[str, Any]
"""As ``Analysis.to_dict`` gives it."""

_COMPARED = {
    "pairs": "Times in common",
    "bias": "Bias (series − measured)",
    "rmse": "Root-mean-square error",
    "scatter_index": "Scatter index",
    "correlation": "Correlation",
    "bias_at_99": "Bias of the 99th percentile",
    "mean": "Mean of the series",
    "measured_mean": "Mean measured",
    "std": "Deviation of the series",
    "measured_std": "Deviation measured",
}


def title(found: Found) -> str:
    """The series' name and unit."""
    return shortened(found["column"] + (f" ({found['unit']})" if found["unit"] else ""), 60)


def record(found: Found) -> str:
    """A sentence on the length of the record."""
    months = found["block_months"]
    first, last = (found[end].partition("T")[0] for end in ("first", "last"))
    return (
        f"{found['readings']:,} readings from {first} to {last}, in "
        f"{found['blocks_used']} usable blocks of {months} month{'s' if months > 1 else ''}."
    )


def tables(found: Found) -> dict[str, list[list[str]]]:
    """By heading. The first row of each is its header."""
    parameters, errors = found["parameters"], found["standard_errors"]
    digits = 4 + int(math.log10(max(abs(parameters["location"]) / parameters["scale"] / 10, 1)))

    def number(value: float, digits: int = digits) -> str:
        return (
            f"{value:,.0f}"
            if 1e3 <= abs(value) < 1e9 and digits == 4
            else f"{value:.{digits}g}".replace("nan", "–")
        )

    def span(ends: Sequence[float] | None) -> str:
        return " to ".join(map(number, ends)) if ends else "–"

    shown = {
        "Return levels": [
            ["years", "level", "95% interval (profile)", "95% by the delta method"],
            *(
                [
                    f"{own['years']:g}",
                    number(own["level"]),
                    span(own["interval"]),
                    span(own["delta_interval"]),
                ]
                for own in found["return_levels"]
            ),
        ],
        "GEV law of one block's maximum": [
            ["parameter", "estimate", "standard error"],
            *([name, number(value), number(errors[name], 2)] for name, value in parameters.items()),
        ],
    }
    if compared := found["comparison"]:
        rows = ([label, number(compared[key], 4)] for key, label in _COMPARED.items())
        shown["Against the measured series"] = [["measure", "value"], *rows]
    return shown


def summary(found: Found) -> str:
    """The whole analysis, for a terminal."""
    parts = [f"{title(found)}: {record(found)}"]
    parts += [f"{heading}\n{aligned(rows, '  ')}" for heading, rows in tables(found).items()]
    parts.append(f"To paste under [variables]\n{found['variable']['toml']}")
    closing = [f"Warning: {warning}" for warning in found["warnings"]]
    return printable("\n\n".join([*parts, "\n".join([*closing, f"Report: {found['report']}"])]))
