"""``limen.optimize``: reliability-based design optimisation (RBDO)."""

import sys
import time
from dataclasses import replace
from functools import partial
from typing import Any

from limen.actors.session import Placement, ray_for, run_method
from limen.api.folder_warnings import with_present_damage
from limen.api.mirroring import with_mirror
from limen.api.optimum import Optimum
from limen.api.optimum_correction import Check, Searched, corrected_optimum
from limen.api.result import Result
from limen.api.run import placement_for, solve
from limen.api.run_session import Place, RunSession, folder_for, open_session, stored_run_warnings
from limen.api.study_source import as_study
from limen.engine.core.errors import InputError
from limen.engine.diagnostics import run_warnings
from limen.engine.diagnostics.unread import is_unread_warning, unread_warnings
from limen.engine.diagnostics.wording import without_repeats
from limen.engine.rbdo.optimiser import Optimiser
from limen.engine.rbdo.space import searched_study
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study, changed
from limen.report.formatting import printable
from limen.report.optimum_formatting import step_line
from limen.report.page import report_if_possible
from limen.results.optimum import CHECK
from limen.results.rbdo_record import design_manifest, optimum_fields


def optimize(
    study: Study | Place,
    *,
    out: Place | None = None,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    samples: Any = None,
    same_solver: bool = False,
    retry_failed: bool = False,
    retest: bool = False,
    mirror: Place | None = None,
    progress: bool = False,
) -> Optimum:
    """Minimise the objective of the study's ``design``, and check the optimum by the study's own method.

    Where the check finds a target missed, the design is corrected and checked again.

    Args:
        study: A ``Study``, the path of a study file, or a bundled study's name.
        out: The run folder; the same one resumes. By default it is a new one under ``limen-runs``.
        seed: Fixes every random draw. By default it is the folder's, or random in a new folder.
        workers: The most solver runs at once, by default one a core. 0 stays in this process, with no Ray.
        address: The Ray cluster to join, as ``"HOST:PORT"`` or ``"auto"``.
        samples: Earlier runs to start from: a table, its file, or another run folder.
        same_solver: Whether to keep the stored runs of a solver whose change alters no result.
        retry_failed: Whether to run the points of failed runs again.
        retest: Whether to test the runs that an earlier Limen stored, by repeating two.
        mirror: A folder or URI that keeps a second copy of the run folder, and restores an empty one.
        progress: Whether to show each step of the search on stderr.

    Returns:
        The optimum, or the best design so far if the search has not converged.

    Raises:
        InputError: If the study has no ``design``, or it or an argument is bad.
        SolverError: If the solver never works, or stops working.
    """
    study = as_study(study)
    if study.design is None:
        raise InputError(
            f"the study {study.name!r} has no [design] table, so there is nothing to optimise. Give it an "
            "objective, and [design.variables] with their bounds."
        )
    folder, placement = folder_for(study, out), placement_for(study, workers, address)
    if not study.design.targets and study.target_beta is not None:
        study = changed(study, design=study.design.describe() | {"target_beta": study.target_beta})
    assert study.design is not None
    searched = searched_study(study, study.design)
    switches = {"same_solver": same_solver, "retry_failed": retry_failed, "retest": retest}
    work = partial(_optimize, study, searched, folder, placement, seed, samples, switches, progress)
    return with_mirror(mirror, study, folder, progress, work)


def _optimize(
    study: Study,
    searched: Study,
    folder: RunFolder,
    placement: Placement,
    seed: int | None,
    samples: Any,
    switches: dict[str, bool],
    progress: bool,
) -> Optimum:
    """One session of ``optimize``, and its report."""
    assert study.design is not None
    manifest = partial(design_manifest, study, searched)
    retry_failed, retest = switches["retry_failed"], switches["retest"]
    with open_session(searched, folder, seed, samples, manifest_for=manifest, **switches) as current:

        def analyse(built: Study) -> Result:
            inner = RunFolder(folder.path / CHECK)
            result = solve(built, inner, placement, current.seed, None, progress=progress, **switches)
            # The check has only some of the formulas, and the others read the rest of the variables.
            result = replace(result, warnings=tuple(w for w in result.warnings if not is_unread_warning(w)))
            inner.save_result({key: value for key, value in result.to_dict().items() if key != "folder"})
            report_if_possible(result)
            return result

        if current.answer:
            warnings = without_repeats([*current.answer["warnings"], *_solver_warnings(study, current)])
            data = current.answer | {"warnings": warnings}
        else:
            if progress:
                opening = [f"Optimising {study.name}, in {current.folder.path}", *current.warnings]
                print(printable("\n".join(opening)), file=sys.stderr)
            with ray_for(study, placement):
                note = _Recorder(current, progress)
                found, fixed = _search(study, current, placement, note, retry_failed, retest)
                if found["converged"] and study.design.targets and study.design.options.check:

                    def search_again(raised: Study) -> Searched:
                        note.go_on()
                        return _search(raised, replace(current, stored=folder.runs()), placement, note)

                    check = Check(study, RunFolder(folder.path / CHECK), analyse, current.seed)
                    found = corrected_optimum(check, (found, fixed), search_again)
            found["seconds"] = time.monotonic() - current.started
            data = optimum_fields(study, folder, current.manifest, found)
        data["warnings"] = with_present_damage(data["warnings"], folder)
        optimum = Optimum.from_dict(data, folder.path)
        current.save(optimum.to_dict())
    report_if_possible(optimum)
    return optimum


def _search(
    study: Study,
    current: RunSession,
    placement: Placement,
    note: "_Recorder",
    retry: bool = False,
    retest: bool = False,
) -> Searched:
    optimiser = Optimiser(study, current.study, current.seed, note)
    ended = run_method(
        current.study,
        current.folder,
        current.stored,
        current.ledger,
        current.seed,
        placement,
        lambda *_: None,
        retry_failed=retry,
        method=optimiser.method,
        retest=retest,
    ).estimate
    return optimiser.found() | {
        "converged": ended.converged,
        "stop_reason": ended.reason,
        "warnings": [*optimiser.warnings, *current.warnings, *_solver_warnings(study, current)],
    }, optimiser.fixed


def _solver_warnings(study: Study, current: RunSession) -> list[str]:
    """The median point is left to the check, since a search may well start from a design that fails."""
    runs, stored = stored_run_warnings(current.study, current.folder)
    return [*unread_warnings(study), *run_warnings(current.study, runs, median=False), *stored]


class _Recorder:
    """Adds each step of the search to the folder's history, and prints it if ``shown``."""

    def __init__(self, current: RunSession, shown: bool) -> None:
        self._current, self._shown, self._first = current, shown, True
        self._replays = current.manifest["study"]["design"].get("approach") != "surrogate"
        self._runs = self._earlier_runs = 0

    def go_on(self) -> None:
        """A further search begins. One that is not on a surrogate counts its runs from 0."""
        self._earlier_runs = self._runs if self._replays else 0

    def __call__(self, step: dict[str, Any]) -> None:
        self._runs = self._earlier_runs + step["runs"]
        step, current = step | {"runs": self._runs}, self._current
        place = {"problem": current.manifest["problem"], "first": self._first, "replays": self._replays}
        current.folder.note_progress({"time": time.time(), "step": step, **place})
        self._first = False
        if self._shown:
            print(time.strftime("%H:%M:%S"), step_line(step), file=sys.stderr, flush=True)
