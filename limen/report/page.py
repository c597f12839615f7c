"""``report.html``: one file, with no script and nothing to fetch."""

import logging
import shlex
import time
from pathlib import Path
from typing import Any

from limen.engine.core.files import write_atomically
from limen.report import answer_charts, drivers, field_charts, question, solver_charts, tables
from limen.report.bill import bill_sentence
from limen.report.entries import entry_charts
from limen.report.evidence import Evidence, FolderContents, gather
from limen.report.formatting import printable, shortened
from limen.report.life import life_chart, question_rows
from limen.report.rbdo_page import rbdo_page
from limen.report.study_text import study_text
from limen.report.targets import value_sentence
from limen.report.templates import environment
from limen.report.verdict import answer, verdict
from limen.report.verification import verification_paragraphs
from limen.results.optimum import OptimumData
from limen.results.result import ResultData

_DETAILS_IN_WORDS = ("correction", "given", "target_crossed")
"""The keys of a result's ``details`` that the report gives in sentences, and so not in a table."""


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
            formulas=question.limit_states(work.study),
            solvers=question.solvers(work),
            variables=question.variables(work),
            dependence=question.dependence(work.study),
            input_notes=question.input_notes(work.study),
            bill=bill_sentence(result, stored=int((~work.runs.imported).sum())),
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
    page = {"template": "page.html", "subject": "probability of failure", "command": "run"}
    page |= {"by": f"Method {result.method}"}
    return evidence, page | _answer(evidence) | _evidence(evidence) | _drivers(evidence)


def _answer(evidence: Evidence) -> dict[str, Any]:
    result, study, sweep, search = evidence.result, evidence.study, evidence.sweep, evidence.search
    asked, scope = question.sentences(study), ""
    if sweep:
        asked.append(f"How does that probability depend on {sweep['key']}?")
    if search:
        asked.append(f"Which value of {search['key']} gives β = {search['sought_beta']:.4g}?")
    if search and search["is_last"]:
        scope = f"The rest of this report is for {search['key']} = {search['analysed_value']:.6g}"
    elif sweep and sweep["last"] is not None:
        scope = f"The rest of this report is for {sweep['key']} = {sweep['last']:.6g}"
    elif sweep or search:
        scope = "The rest of this report is for the inputs above"
    clock = study.labels.with_unit(study.life.clock) if study.life and study.life.clock else "period"
    return {
        "question": asked,
        "commands": _further_commands(evidence),
        "sweep": sweep
        and {
            "key": sweep["key"],
            "chart": answer_charts.sweep(sweep, study.labels),
            "table": tables.sweep(sweep),
        },
        "sought": search and value_sentence(search, study.labels),
        "scope": scope,
        "answer": answer(result),
        "verdict": verdict(evidence),
        "facts": tables.Table([], question_rows(result.life, result.details)),
        "limit_states": tables.limit_states(result),
        "life": result.life and life_chart(result.life, result.target_beta, result.details, clock),
    }


def _further_commands(evidence: Evidence) -> list[str]:
    """Those that repeat the folder's sweep and its search for a target."""
    commands = []
    if sweep := evidence.sweep:
        values = ",".join(f"{point['value']:.12g}" for point in sweep["points"])
        commands.append(["sweep", "study.toml", f"{sweep['key']}={values}"])
    if search := evidence.search:
        commands.append(["target", "study.toml", search["key"], "--beta", f"{search['sought_beta']:.12g}"])
    options = ["--seed", str(evidence.result.seed), "--workers", "0"]
    return [shlex.join(["limen", *words, *options]) for words in commands]


def _evidence(evidence: Evidence) -> dict[str, Any]:
    result = evidence.result
    details = {key: value for key, value in result.details.items() if key not in _DETAILS_IN_WORDS}
    searches = details.pop("tuning", {})
    charts = [answer_charts.convergence(evidence), answer_charts.limit_state(evidence)]
    return {
        "verification": verification_paragraphs(result.verification) if result.verification else [],
        "charts": [chart for chart in (*charts, *answer_charts.fits(evidence)) if chart],
        "mesh": solver_charts.mesh_bounds(evidence),
        "trials": list(tables.trials(searches)),
        "tuning": tables.tuning(searches),
        "details": list(tables.details("From the method", details))[:40],
    }


def _drivers(evidence: Evidence) -> dict[str, Any]:
    result, study = evidence.result, evidence.study
    subjects = drivers.subjects(result)
    return {
        "modes": drivers.modes(result),
        "mode_points": drivers.mode_points(result, study) if result.modes else None,
        "shapes": [*field_charts.failing_shapes(evidence), *entry_charts(result.entries)],
        "subjects": [
            (answer_charts.importance(own, subject), drivers.design_values(own, study))
            for subject, own in subjects[: drivers.MOST_SUBJECTS]
        ],
        "more_subjects": max(len(subjects) - drivers.MOST_SUBJECTS, 0),
        "sensitivities": tables.sensitivities(result, study.labels),
    }
