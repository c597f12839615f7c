"""The findings of ``limen compare`` and ``limen check --solver``, for a terminal."""

from collections.abc import Mapping
from typing import Any

from limen.engine.core.runs import OK
from limen.report.formatting import aligned, printable, shortened, spending

_MOST_COLUMNS = 6
"""Outputs that fit in the terminal's table; the JSON has them all."""


def comparison_summary(found: Mapping[str, Any]) -> str:
    """What ``compare`` returned: each fidelity's agreement with the top one, and the advice."""
    table = [["fidelity", "cost", "seconds", "pairs", "output", "Pearson (95%)", "distance"]]
    for name, own in found["fidelities"].items():
        seconds = "-" if own["seconds"] is None else f"{own['seconds']:.2g}"
        start = [name, f"{own['cost']:.3g}", seconds, str(own["pairs"])]
        table += [[*start, output, *_cells(each)] for output, each in (own["outputs"] or {"-": None}).items()]
    advice = [[name, f"{own['advice']}: {own['reason']}"] for name, own in found["fidelities"].items()]
    return printable("\n\n".join(map(aligned, (table, advice, _closing_rows(found)))))


def _cells(agreement: Mapping[str, Any] | None) -> list[str]:
    if agreement is None:
        return ["-", "-"]
    low, high = agreement["pearson_interval"]
    return [
        f"{agreement['pearson']:.3f} ({low:.3f} to {high:.3f})",
        f"{agreement['distance_correlation']:.3f}",
    ]


def solver_check_summary(found: Mapping[str, Any], outputs: tuple[str, ...]) -> str:
    """What ``check_solver`` returned, less its warnings. ``outputs`` names the table's columns."""
    shown, parts = outputs[:_MOST_COLUMNS], []
    for name, own in found["fidelities"].items():
        table, failed_runs = [["point", "value", *shown, "seconds", "state"]], []
        for run in own["runs"]:
            values = [f"{run['outputs'][o]:.8g}" if o in run["outputs"] else "-" for o in shown]
            moved = ", ".join(f"{value:.6g}" for value in run["moved"].values())
            state = run["state"] + (", with a warning" if run["state"] == OK and run["message"] else "")
            table.append([run["point"], moved, *values, f"{run['seconds']:.2g}", state])
            if run["state"] != OK:
                failed_runs.append(
                    f"The run at '{run['point']}' failed: {shortened(run['message'], 2000).strip()}"
                )
        repeatable = {True: "repeatable", False: "NOT repeatable", None: "not repeated"}[own["repeatable"]]
        parts += [f"Fidelity {name}: {repeatable}\n{aligned(table, '  ')}", *failed_runs]
    return printable("\n\n".join([*parts, aligned(_closing_rows(found))]))


def _closing_rows(found: Mapping[str, Any]) -> list[list[str]]:
    rows = [] if found["complete"] else [["Cut short", found["stop_reason"]]]
    return [
        *rows,
        ["Solver calls", spending(found["calls"], found["failed_calls"])],
        ["Run folder", f"{found['folder']}  (give it to limen run as --out, to reuse these runs)"],
    ]
