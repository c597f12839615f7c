"""``limen check --solver``: a few runs that show a misread solver, stored like any other runs."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from limen.actors.session import Placement, run_method
from limen.api.run_session import open_pilot
from limen.engine.core.errors import InputError, SolverError
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import UNASKED, Outcome, Request
from limen.engine.core.runs import OK, Runs
from limen.engine.diagnostics import solver_warnings
from limen.engine.diagnostics.check_plan import MEDIAN, CheckPlan, CheckPoint
from limen.engine.diagnostics.median import median_run_warnings
from limen.engine.diagnostics.repeatability import repeatability_warnings, unrepeated_outputs
from limen.engine.diagnostics.rounding import rounding_warnings
from limen.engine.diagnostics.wording import without_repeats
from limen.engine.inputs.random_field import field_of_term
from limen.engine.methods.scripted import RunCache, Script, Scripted, ScriptStep
from limen.engine.models.derivatives import is_derivative
from limen.engine.store.folder import RunFolder
from limen.engine.study.reuse import usable_runs
from limen.engine.study.study import Study, require_analysable
from limen.report.formatting import spending
from limen.results.fitted_surrogate import ledger_of


def check_solver(
    study: Study, folder: RunFolder, placement: Placement, announce: Callable[[str], None] | None
) -> dict[str, Any]:
    """Runs every fidelity at the median, there again, and with each random variable moved.

    It returns the plain data that ``docs/solver-checks.md`` describes. ``announce`` is told how many runs
    to expect, before the first. A study that has run in ``folder`` keeps its record and its result.
    """
    require_analysable(study)
    with open_pilot(study, folder) as (stored, seed):
        check, ledger = _SolverCheck(study, usable_runs(study, stored)), ledger_of(study, stored)
        calls_before, failed_before = dict(ledger.calls), ledger.failed_calls
        if announce:
            counts = spending({name: plan.least_runs for name, plan in check.plans.items()}, failed=0)
            announce(f"Solver runs to make, unless stored: {counts}. One that looks odd adds up to three.")
        method = Scripted(RunCache(study), check.script())
        try:
            ended = run_method(study, folder, stored, ledger, seed, placement, lambda *_: None, method=method)
            complete, reason = ended.estimate.converged, ended.estimate.reason
        except (InputError, SolverError):
            if all(check.works(name) for name in check.plans) or ledger.failed_calls == failed_before:
                raise
            complete, reason = False, "the solver gives no result at the median"
        runs = folder.runs()
        warnings = [*solver_warnings(study, runs), *rounding_warnings(study, runs), *check.warnings()]
    return {
        "fidelities": check.findings(),
        "complete": complete,
        "stop_reason": reason,
        "calls": {name: count - calls_before[name] for name, count in ledger.calls.items()},
        "failed_calls": ledger.failed_calls - failed_before,
        "folder": str(folder.path),
        "warnings": without_repeats(warnings),
    }


class _SolverCheck:
    """Takes every fidelity's plan through its stages together."""

    def __init__(self, study: Study, stored: Runs) -> None:
        self._study, self._stored = study, stored.take(stored.ok & ~stored.imported)
        self._points = self._stored.requested_points(study.solver_inputs.names)
        self._unused = np.ones(len(self._stored), dtype=bool)
        self.plans = {fidelity.name: CheckPlan(study, fidelity.name) for fidelity in study.fidelities}
        self._runs: dict[str, dict[str, dict[str, Any]]] = {name: {} for name in self.plans}

    def script(self) -> Script[Outcome]:
        stages = {name: plan.stages() for name, plan in self.plans.items()}
        while True:
            upcoming = {name: next(own, None) for name, own in stages.items()}
            going = {name: stage for name, stage in upcoming.items() if stage is not None}
            if not going:
                break
            requests, waiting = [], list[tuple[str, CheckPoint]]()
            for name, stage in going.items():
                if fresh := [point for point in stage if not self._reused(name, point)]:
                    tickets = len(waiting) + np.arange(len(fresh))
                    requests.append(Request(name, np.array([each.point for each in fresh]), tickets))
                    waiting += [(name, point) for point in fresh]
            answers = (yield ScriptStep(requests)) if requests else []
            ended = {int(t): (runs, row) for runs, tickets in answers for row, t in enumerate(tickets)}
            for ticket in sorted(ended.keys() - {UNASKED}):
                self._enter(*waiting[ticket], *ended[ticket])
        return Outcome(Estimate(converged=True, reason="the check is complete"))

    def _reused(self, fidelity: str, point: CheckPoint) -> bool:
        """Enters a stored run at this point, if there is one. Each serves once, so a repeat is a real one."""
        rows = np.flatnonzero(self._unused & (self._stored.fidelity == fidelity))
        if (mesh := self._study.fidelity(fidelity).mesh) is not None:
            rows = rows[mesh.sizes_of(self._stored)[rows] == mesh.finest]
        for column, value in zip(self._points.T, point.point, strict=True):
            if not len(rows := rows[column[rows] == value]):
                return False
        self._unused[rows[0]] = False
        self._enter(fidelity, point, self._stored, int(rows[0]))
        return True

    def _enter(self, fidelity: str, point: CheckPoint, runs: Runs, row: int) -> None:
        values = {name: float(y[row]) for name, y in runs.outputs.items() if not is_derivative(name)}
        outputs = {name: value for name, value in values.items() if np.isfinite(value)}
        if runs.state[row] == OK:
            self.plans[fidelity].outputs[point.label] = outputs
        self._runs[fidelity][point.label] = {
            "point": point.label,
            "moved": _moved_value(point.moved, runs, row) if point.moved else {},
            "state": runs.state[row],
            "outputs": outputs,
            "message": runs.message[row],
            "seconds": float(runs.seconds[row]),
        }

    def works(self, fidelity: str) -> bool:
        return MEDIAN in self.plans[fidelity].outputs

    def warnings(self) -> list[str]:
        study, top = self._study, self.plans[self._study.top.name]
        found = median_run_warnings(study, top.outputs[MEDIAN]) if MEDIAN in top.outputs else []
        for name, plan in self.plans.items():
            found += repeatability_warnings(study, name, plan)
            if failed := len(self._runs[name]) - len(plan.outputs):
                found.append(f"Fidelity {name!r} gave no result at {failed:,} of the check's points.")
        return found

    def findings(self) -> dict[str, dict[str, Any]]:
        found = {}
        for name, plan in self.plans.items():
            differing = unrepeated_outputs(self._study, plan)
            repeatable = None if differing is None else not differing
            found[name] = {"repeatable": repeatable, "runs": list(self._runs[name].values())}
        return found


def _moved_value(name: str, runs: Runs, row: int) -> dict[str, float]:
    """A field is moved by its first term, and shown by the mean of its values."""
    if field := field_of_term(name):
        return {field: float(np.mean(runs.array_inputs[field][row]))}
    return {name: float(runs.inputs[name][row])}


def exit_code(found: Mapping[str, Any]) -> int:
    """For what ``check_solver`` returned: 1 if a fidelity failed at the median, 3 if cut short, else 0."""
    if any(own["runs"] and own["runs"][0]["state"] != OK for own in found["fidelities"].values()):
        return 1
    return 0 if found["complete"] else 3
