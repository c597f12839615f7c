"""``report.html``: one file, with no script and nothing to fetch."""

import logging
import time
from pathlib import Path
from typing import Any

from limen.engine.core.files import write_atomically
from limen.report import answer_charts, solver_charts, tables
from limen.report.evidence import FolderContents, gather
from limen.report.formatting import printable, shortened
from limen.report.rbdo_page import rbdo_page
from limen.report.study_text import study_text
from limen.report.templates import environment
from limen.report.verdict import answer, verdict
from limen.report.verification import verification_paragraphs
from limen.results.optimum import OptimumData
from limen.results.result import ResultData


def write_report(result: ResultData | OptimumData) -> Path:
    """Write ``report.html`` in the result's run folder, and return its path."""
    work, own = _of_result(result) if isinstance(result, ResultData) else rbdo_page(result)
    failures, other_failures = tables.failed_runs(work)
    page = (
        environment()
        .get_template(own["template"])
        .render(
            result=result,
            name=shortened(result.study, 200),
            study=work.study,
            manifest=work.manifest,
            written=time.strftime("%Y-%m-%d %H:%M %Z"),
            spending=tables.spending(work),
            work=[chart for chart in (solver_charts.spending(work), solver_charts.timeline(work)) if chart],
            failures=failures,
            other_failures=other_failures,
            variables=tables.variables(work),
            study_text=shortened(study_text(work.manifest["study"]), 300_000),
            **own,
        )
    )
    write_atomically(path := result.folder / "report.html", printable(page).encode())
    return path


def report_if_possible(result: ResultData | OptimumData) -> None:
    """The result is already stored, and no fault in drawing it may keep it from the user."""
    try:
        write_report(result)
    except Exception as error:
        message = (
            f"The result is stored, but its report could not be written: {type(error).__name__}: {error}"
        )
        logging.getLogger("limen").warning(printable(message))


def _of_result(result: ResultData) -> tuple[FolderContents, dict[str, Any]]:
    evidence = gather(result)
    result, sweep, details = evidence.result, evidence.sweep, dict(result.details)
    drawings = (answer_charts.convergence, answer_charts.limit_state, answer_charts.sensitivities)
    charts = [*(draw(evidence) for draw in drawings), *answer_charts.fits(evidence)]
    return evidence, {
        "template": "page.html",
        "subject": "probability of failure",
        "by": f"Method {result.method}",
        "command": "run",
        "answer": answer(result),
        "verdict": verdict(evidence),
        "verification": verification_paragraphs(result.verification) if result.verification else [],
        "cost": tables.text(result.cost),
        "sweep": sweep
        and {
            "chart": answer_charts.sweep(sweep, evidence.study.labels),
            "table": tables.sweep(sweep),
            **sweep,
        },
        "limit_states": tables.limit_states(result),
        "charts": [chart for chart in charts if chart],
        "sensitivities": tables.sensitivities(result, evidence.study.labels),
        "mesh": solver_charts.mesh_bounds(evidence),
        "trials": list(tables.trials(details.get("tuning", {}))),
        "tuning": tables.tuning(details.pop("tuning", {})),
        "details": list(tables.details("Method", details))[:40],
    }
