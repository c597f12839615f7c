"""What the report says of reliability-based design optimisation (RBDO)."""

from typing import Any

from limen.engine.store.folder import RunFolder
from limen.engine.study.design import Design
from limen.engine.study.labels import Labels
from limen.engine.study.variable_notes import fit_notes
from limen.report import optimum_formatting, rbdo_charts
from limen.report.chart import thinned
from limen.report.evidence import FolderContents
from limen.report.tables import Table, capped
from limen.report.targets import target_sentence
from limen.report.verdict import Verdict, judged, with_targets
from limen.results.folder_state import state
from limen.results.manifest import recorded_study
from limen.results.optimum import CHECK, SHORTFALL, OptimumData
from limen.results.target import target_fields, worst_verdict

_MOST_COLUMNS = 8
"""The design variables that fit across the table of the history."""
_MOST_STEPS = 60
"""A longer history is thinned in the table; the charts show every step."""


def rbdo_page(optimum: OptimumData) -> tuple[FolderContents, dict[str, Any]]:
    """The folder's contents, and the values that ``design.html`` needs beyond those of every report."""
    folder = RunFolder.existing(optimum.folder)
    manifest = folder.manifest() or {}
    work = FolderContents(recorded_study(manifest), manifest, state(folder), folder.runs())
    design = work.study.design
    assert design is not None
    return work, {
        "template": "design.html",
        "subject": "design",
        "by": f"Optimised by {optimum_formatting.APPROACHES[optimum.approach]}",
        "command": "optimize",
        "answer": _answer(optimum),
        "verdict": _verdict(optimum, work),
        "findings": [
            _design(optimum, design, work.study.labels),
            optimum_formatting.constraints(optimum),
            optimum_formatting.limit_states(optimum),
        ],
        "checked": any(own["check"] for own in optimum.limit_states.values())
        and (folder.path / CHECK / "report.html").is_file(),
        "charts": rbdo_charts.charts(optimum, design),
        "history": _history(optimum),
    }


def _answer(optimum: OptimumData) -> str:
    if optimum.objective is None:
        return "There is no design to report."
    if not optimum.feasible:
        return "No feasible design has been found. The one below does not meet the requirements."
    return f"The best design found has an objective of {optimum.objective:.6g}."


def _verdict(optimum: OptimumData, work: FolderContents) -> Verdict:
    grounds = fit_notes(work.study.variables, predictive=True)
    doubts = [*optimum.warnings, *fit_notes(work.study.variables, predictive=False)]
    if optimum.converged:
        grounds.append(f"It stopped because {optimum.stop_reason}. The optimum is a local one.")
    if optimum.confirmed:
        grounds.append(f"An independent analysis finds no β short of its target by more than {SHORTFALL:g}.")
    elif optimum.converged and optimum.limit_states:
        doubts.append("No independent analysis has tested FORM's approximation at this design.")
    if optimum.failed_calls:
        grounds.append(f"{optimum.failed_calls:,} solver attempts failed.")
    checks = {
        name: {**own["check"], **target_fields(own["check"], own["target_beta"])}
        for name, own in optimum.limit_states.items()
        if own["check"] and own["check"]["interval"] and own["check"]["pf"] is not None
    }
    return with_targets(
        judged(optimum.converged, optimum.stop_reason, work.state, doubts, grounds),
        worst_verdict(check["target_verdict"] for check in checks.values()),
        [target_sentence(*pair) for pair in checks.items()],
    )


def _design(optimum: OptimumData, design: Design, labels: Labels) -> Table:
    rows = []
    for name, value in (optimum.design or {}).items():
        v = design.variables[name]
        bound = {v.lower: "lower", v.upper: "upper"}.get(value, "")
        rows.append(
            [labels.with_unit(name), *(f"{x:.6g}" for x in (value, v.start, v.lower, v.upper)), bound]
        )
    return capped(["design variable", "value", "start", "lower", "upper", "at its bound"], rows)


def _history(optimum: OptimumData) -> Table:
    steps, names = optimum.history, list(optimum.design or ())[:_MOST_COLUMNS]
    rows = [
        [s["runs"], f"{s['objective']:.6g}", s["feasible"], *(f"{s['design'][name]:.6g}" for name in names)]
        for s in (steps[index] for index in thinned(len(steps), _MOST_STEPS))
    ]
    return capped(["runs", "objective", "feasible", *names], rows)
