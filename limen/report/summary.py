"""Results as text, for a terminal or a log."""

from collections.abc import Mapping, Sequence

from limen.report import tables
from limen.report.formatting import aligned, printable, probability, spending
from limen.report.verification import verification_line
from limen.results.result import ResultData
from limen.results.sweep import SweepData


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
    if result.verification:
        rows.append(["Verification", verification_line(result.verification)])
    for name, own in (result.limit_states or {}).items():
        note = "" if own["converged"] else ", not converged"
        rows.append([f"Limit state {name}", probability(own["pf"], own["interval"]) + note])
    rows.append(["Solver calls", spending(result.calls, result.failed_calls)])
    if result.imported:
        rows.append(["Imported runs", f"{result.imported:,}"])
    if len(result.calls) > 1:
        rows.append(["Cost", f"{result.cost:.4g} top-fidelity calls"])
    rows += [["Time", f"{result.seconds:.1f} s"], ["Run folder", str(result.folder)]]
    if (report := result.folder / "report.html").is_file():
        rows.append(["Report", str(report)])
    return rows + [["Warning", warning] for warning in result.warnings]


def summary(result: ResultData) -> str:
    """A result's main facts, and the variables of greatest |α|."""
    parts = [
        f"{result.study}, by {result.method} with seed {result.seed}",
        aligned(summary_rows(result), "  "),
    ]
    if result.alpha and result.design_point:
        leading = sorted(result.alpha.items(), key=lambda item: -abs(item[1]))[:8]
        table = [
            [name, f"{result.design_point[name]:.5g}", f"{a:+.3f}", f"{a * a:.1%}"] for name, a in leading
        ]
        parts += [
            "What drives the risk",
            aligned([["variable", "design point", "alpha", "share"], *table], "  "),
        ]
    return printable("\n".join(parts))


def sweep_summary(swept: SweepData) -> str:
    """A sweep's table of points, then its cost and its warnings."""
    table = tables.sweep(vars(swept))
    facts = [["Solver calls", spending(swept.calls, swept.failed_calls)], ["Run folder", str(swept.folder)]]
    facts += [["Warning", warning] for warning in swept.warnings]
    facts += [[f"At {p['value']:.6g}", p["stop_reason"]] for p in swept.points if not p["converged"]]
    return printable(f"{aligned([table.head, *table.rows])}\n\n{aligned(facts)}")
