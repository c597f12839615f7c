"""Results as text, for a terminal or a log."""

from collections.abc import Mapping, Sequence
from typing import Any

from limen.report import drivers, tables
from limen.report.bill import bill_rows
from limen.report.entries import entry_rows
from limen.report.formatting import aligned, percent, printable, probability, spending
from limen.report.life import question_rows
from limen.report.targets import judged_targets, target_sentence
from limen.report.verification import correction_line, verification_line
from limen.results.result import ResultData
from limen.results.sweep import SweepData

_MOST_LINES = 8
"""Of each table in a terminal. The report has the rest."""
_MOST_SUBJECTS = 3
"""The limit states whose leading variables a terminal shows."""


def progress_line(
    calls: Mapping[str, int], failed: int, pf: float | None, interval: Sequence[float] | None
) -> str:
    """The calls and the estimate so far, on one line."""
    return printable(f"calls {spending(calls, failed)}   pf {probability(pf, interval)}")


def summary_rows(result: ResultData) -> list[list[str]]:
    """A result's main facts, each as a label and its text."""
    rows = [["Failure probability", probability(result.pf, result.interval)]]
    if result.beta is not None:
        rows.append(["Reliability index", f"{result.beta:.4f}"])
    if result.bounds is not None:
        rows.append(["Guaranteed bounds", f"{result.bounds[0]:.3g} to {result.bounds[1]:.3g}"])
    rows.append(["Converged", f"{'yes' if result.converged else 'NO'}: {result.stop_reason}"])
    rows += [
        ["Target", target_sentence(name, answer)] for name, answer in judged_targets(result)[:_MOST_LINES]
    ]
    if result.crash_share:
        rows.append(
            ["Solver crashes", f"{percent(result.crash_share)} of the probability, counted as failures"]
        )
    if correction := result.details.get("correction"):
        rows.append(["Correction", correction_line(correction)])
    if result.verification:
        rows.append(["Verification", verification_line(result.verification)])
    rows += question_rows(result.life, result.details)
    rows += _limit_state_rows(result.limit_states or {})
    rows += entry_rows(result.entries)[:_MOST_LINES]
    rows += bill_rows(result)
    if result.imported:
        rows.append(["Imported runs", f"{result.imported:,}"])
    rows += [["Time", f"{result.seconds:.1f} s"], ["Run folder", str(result.folder)]]
    if (report := result.folder / "report.html").is_file():
        rows.append(["Report", str(report)])
    return rows + [["Warning", warning] for warning in result.warnings]


def _limit_state_rows(parts: Mapping[str, Any]) -> list[list[str]]:
    """Of many limit states, only the likeliest to fail."""
    likeliest = sorted(parts, key=lambda name: -(parts[name]["pf"] or 0))[:_MOST_LINES]
    rows = []
    for name, own in ((name, own) for name, own in parts.items() if name in likeliest):
        note = "" if own["converged"] else ", not converged"
        rows.append([f"Limit state {name}", probability(own["pf"], own["interval"]) + note])
    if len(parts) > len(rows):
        rows.append(["Other limit states", f"{len(parts) - len(rows):,}, none likelier than these"])
    return rows


def summary(result: ResultData) -> str:
    """A result's main facts, its failure modes, and the leading variables of each limit state."""
    parts = [
        f"{result.study}, by {result.method} with seed {result.seed}",
        aligned(summary_rows(result), "  "),
    ]
    if len(result.modes or ()) > 1:
        modes = drivers.modes(result)
        parts += ["Failure modes", aligned([modes.head, *modes.rows[:_MOST_LINES]], "  ")]
    for subject, answer in drivers.subjects(result)[:_MOST_SUBJECTS]:
        if len((table := drivers.leading_variables(answer)).rows):
            parts += [
                f"What drives the risk{subject and ' of '}{subject}",
                aligned([table.head, *table.rows[:_MOST_LINES]], "  "),
            ]
    return printable("\n".join(parts))


def sweep_summary(swept: SweepData) -> str:
    """A sweep's table of points, then its cost and its warnings."""
    table = tables.sweep(vars(swept))
    facts = [*bill_rows(swept), ["Run folder", str(swept.folder)]]
    facts += [["Warning", warning] for warning in swept.warnings]
    facts += [[f"At {p['value']:.6g}", p["stop_reason"]] for p in swept.points if not p["converged"]]
    return printable(f"{aligned([table.head, *table.rows])}\n\n{aligned(facts)}")
