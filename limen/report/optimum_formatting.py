"""An optimum in words and tables, for a terminal, a notebook and the report."""

from collections.abc import Mapping
from typing import Any

from limen.report.bill import bill_rows
from limen.report.formatting import aligned, printable, spending
from limen.report.tables import Table, text
from limen.results.optimum import OptimumData
from limen.results.target import beta_range, target_fields

APPROACHES = {
    "pma": "the performance-measure approach",
    "ria": "the reliability-index approach",
    "surrogate": "a surrogate",
}
"""What a sentence calls each value of ``design.approach``."""


def step_line(step: Mapping[str, Any]) -> str:
    """One step of the search, for a log."""
    state = "feasible" if step["feasible"] else "infeasible"
    return f"runs {step['runs']:,}   objective {step['objective']:.6g}   {state}"


def facts(optimum: OptimumData) -> Table:
    """The optimum's main facts and its warnings."""
    rows = []
    if optimum.objective is not None:
        rows += [["Objective", f"{optimum.objective:.6g}"], ["Feasible", "yes" if optimum.feasible else "NO"]]
    rows.append(["Converged", f"{'yes' if optimum.converged else 'NO'}: {optimum.stop_reason}"])
    if optimum.converged and optimum.limit_states and optimum.confirmed is None:
        rows.append(["Confirmed", "no: nothing has tested FORM's approximation"])
    rows += bill_rows(optimum)
    if any(optimum.check_calls.values()):
        rows.append(["Calls of the check", spending(optimum.check_calls, failed=0)])
    rows += [["Time", f"{optimum.seconds:.1f} s"], ["Run folder", str(optimum.folder)]]
    if (report := optimum.folder / "report.html").is_file():
        rows.append(["Report", str(report)])
    return Table([], rows + [["Warning", warning] for warning in optimum.warnings])


def _standing(row: Mapping[str, Any]) -> str:
    if not row["met"]:
        return "NOT MET"
    return "active" if row["active"] else "inactive"


def constraints(optimum: OptimumData) -> Table:
    """Each deterministic constraint's margin, and whether it is active."""
    rows = [[name, text(row["margin"]), _standing(row)] for name, row in optimum.constraints.items()]
    return Table(["constraint", "margin", "state"], rows)


def limit_states(optimum: OptimumData) -> Table:
    """Each limit state's target β, beside FORM's and the independent check's."""
    rows = [
        [name, f"{row['target_beta']:g}", _form(row), _check(row["check"]), _standing(row), _verdict(row)]
        for name, row in optimum.limit_states.items()
    ]
    return Table(["limit state", "target β", "FORM's β", "checked β (95%)", "by FORM", "by the check"], rows)


def _verdict(row: Mapping[str, Any]) -> str:
    verdict = row["check"] and target_fields(row["check"], row["target_beta"])["target_verdict"]
    return verdict or "–"


def _form(row: Mapping[str, Any]) -> str:
    if row["beta"] is not None:
        return f"{row['beta']:.3f}"
    return "far above" if row["met"] and not row["active"] else "–"


def _check(check: Mapping[str, Any] | None) -> str:
    if check is None or check["pf"] is None:
        return "–"
    low, high = beta_range(check)
    if check["beta"] is None:
        return f"above {low:.2f}" if check["pf"] == 0 else f"below {high:.2f}"
    return f"{check['beta']:.3f}" + (f" ({low:.3f} to {high:.3f})" if check["interval"] else "")


def tables(optimum: OptimumData) -> list[Table]:
    """Those of the optimum's tables that have rows."""
    design = Table(["design variable", "value"], [[n, f"{x:.6g}"] for n, x in (optimum.design or {}).items()])
    return [
        table for table in (facts(optimum), design, constraints(optimum), limit_states(optimum)) if table.rows
    ]


def summary(optimum: OptimumData) -> str:
    """The optimum, for a terminal."""
    parts = [
        aligned([table.head, *table.rows] if table.head else table.rows, "  ") for table in tables(optimum)
    ]
    heading = f"{optimum.study}, optimised by {APPROACHES[optimum.approach]} with seed {optimum.seed}"
    return printable(f"{heading}\n" + "\n\n".join(parts))
